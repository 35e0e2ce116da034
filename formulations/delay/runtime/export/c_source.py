"""The supervisor in C99. The templates beside this file follow `Supervisor` step by step."""

from __future__ import annotations

from pathlib import Path
from string import Template

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.modes import mode_edges
from formulations.delay.problem.packets import SLACK_OF_CLOCK, time_slack
from formulations.delay.runtime.packet_order import PACKETS_OF_A_RESTART, latency_spread


def c_source(problem: DelayProblem, name: str, comment: list[str]) -> str:
    states, inputs = problem.B.shape
    values = {
        "name": name,
        "NAME": name.upper(),
        "comment": "\n".join(f" * {line}".rstrip() for line in comment),
        "states": str(states),
        "inputs": str(inputs),
        "modes": str(problem.modes),
        "edges": _numbers(mode_edges(problem.delays)),
        "gains": _numbers(problem.gains),
        "input_gains": _numbers(problem.previous_input_gains),
        "packet_declarations": "",
        "packet_functions": "",
    }
    if (packets := problem.packets) is not None:
        constants = {
            "shortest_period": packets.shortest,
            "longest_gap": packets.longest_gap,
            "longest_age": problem.longest_age,
            "spread": latency_spread(problem),
            "slack": time_slack(packets, 0.0),
            "slack_of_clock": SLACK_OF_CLOCK,
        }
        values |= {key: float(value).hex() for key, value in constants.items()}
        values["packets_of_a_restart"] = str(PACKETS_OF_A_RESTART)
        values["can_overtake"] = str(int(problem.can_overtake))
        declarations, functions = _filled("packets", values).split("/* Definitions */\n")
        values |= {"packet_declarations": declarations, "packet_functions": functions}
    return _filled("supervisor", values)


def _filled(template: str, values: dict[str, str]) -> str:
    return Template(Path(__file__).with_name(f"{template}.c.in").read_text()).substitute(values)


def _numbers(array: np.ndarray, indent: str = "") -> str:
    """In hexadecimal, which C reads exactly, with the decimal value beside it."""
    inner = indent + "    "
    if array.ndim == 1:
        rows = [f"{inner}{value.hex()}, /* {value!r} */" for value in array.tolist()]
    else:
        rows = [f"{inner}{_numbers(part, inner)}," for part in array]
    return "\n".join(["{", *rows, indent + "}"])
