"""The predictor in C99. The templates beside this file follow `Predictor` and `Actuator` step by step."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.set_points import MISS_ALLOWED
from formulations.delay.problem.ticks import ticks_in
from formulations.delay.runtime.export.c_source import c_numbers, filled, heading
from formulations.delay.runtime.packet_order import PACKETS_OF_A_RESTART
from formulations.delay.runtime.ticks.buffer import LARGEST_TICK
from formulations.delay.runtime.ticks.law import law_of


def predictor_source(problem: DelayProblem, name: str, comment: list[str]) -> str:
    law, (period, wait, lead, max_losses) = law_of(problem), problem.ticks
    (inputs, outputs), command_losses = law.N.shape, problem.command_losses or 0
    limit = np.full(inputs, sys.float_info.max) if problem.input_limit is None else problem.input_limit
    arrays = {key: getattr(law, key) for key in "FGCLKN"}
    arrays |= {"limit": limit, "miss": law.rest.miss, "allowed": MISS_ALLOWED * law.rest.sizes}
    values: dict[str, Any] = heading(name, comment) | {key: c_numbers(array) for key, array in arrays.items()}
    values |= {
        "inputs": inputs,
        "outputs": outputs,
        "estimates": problem.estimates,
        "buffer_ticks": wait + lead,
        "command_losses": command_losses,
        "packet": (command_losses + 1) * inputs,
        "largest_tick": f"{LARGEST_TICK}LL",
        "packets_of_a_restart": PACKETS_OF_A_RESTART,
    }

    def part(key: str, template: str, **own: Any) -> dict[str, str]:
        endings = {"declarations": "h", "functions": "c"}
        return {
            f"{key}_{kind}": filled(f"{template}.{ending}", values | own) for kind, ending in endings.items()
        }

    youngest = ticks_in(problem.delays[0], period)
    values |= part(
        "sample",
        "buffer",
        buffer="samples",
        width=outputs,
        wait=wait,
        max_losses=max_losses,
        youngest=youngest,
    )
    values |= part("command", "buffer", buffer="commands", width=inputs, wait=lead, max_losses=0, youngest=0)
    values |= {key: text if lead else "" for key, text in part("actuator", "actuator").items()}
    return filled("predictor.c", values)
