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
        **heading(name, comment),
        "states": str(states),
        "inputs": str(inputs),
        "modes": str(problem.modes),
        "edges": c_numbers(mode_edges(problem.delays)),
        "gains": c_numbers(problem.gains),
        "input_gains": c_numbers(problem.previous_input_gains),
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
        declarations, functions = filled("packets.c", values).split("/* Definitions */\n")
        values |= {"packet_declarations": declarations, "packet_functions": functions}
    return filled("supervisor.c", values)


def heading(name: str, comment: list[str]) -> dict[str, str]:
    return {
        "name": name,
        "NAME": name.upper(),
        "comment": "\n".join(f" * {line}".rstrip() for line in comment),
    }


def filled(template: str, values: dict[str, str]) -> str:
    return Template(Path(__file__).with_name(f"{template}.in").read_text()).substitute(values)


def c_numbers(array: np.ndarray, indent: str = "") -> str:
    """In hexadecimal, which C reads exactly, with the decimal value beside it."""
    inner = indent + "    "
    if array.ndim == 1:
        rows = [f"{inner}{value.hex()}, /* {value!r} */" for value in array.tolist()]
    else:
        rows = [f"{inner}{c_numbers(part, inner)}," for part in array]
    return "\n".join(["{", *rows, indent + "}"])
