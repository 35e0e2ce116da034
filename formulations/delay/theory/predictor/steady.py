"""What a loop on ticks really does when its losses come in a fixed rhythm. These figures are estimates."""

from __future__ import annotations

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import FLOATS
from formulations.delay.theory.predictor.loops import closed_loop, held_plant

FASTEST_DECAY = 6.0  # of ln|x| in one tick; deadbeat gains would have no end to their rate


def rhythms(steps: list[np.ndarray], max_losses: int) -> list[np.ndarray]:
    """The map from one arrival to the next, for each count of losses in between."""
    maps = [steps[1]]
    for _ in range(max_losses):
        maps.append(maps[-1] @ steps[0])
    return maps


def slowest_decay(steps: list[np.ndarray], max_losses: int) -> float:
    """Of ln|ξ| in one tick, at the worst count of losses between arrivals."""
    with np.errstate(all="ignore"):
        rates = [
            -np.log(abs(np.linalg.eigvals(each)).max()) / ticks if np.isfinite(each).all() else -700.0
            for ticks, each in enumerate(rhythms(steps, max_losses), 1)
        ]
    return float(min(*rates, FASTEST_DECAY))


def steady_ceiling(problem: DelayProblem) -> float:
    """The decay rate on the exact model, at the worst steady rhythm of losses. No proof can exceed it."""
    with np.errstate(all="ignore"):
        loop = closed_loop(problem, held_plant(problem, FLOATS), FLOATS)
    return slowest_decay(loop.A, problem.ticks.max_losses) / problem.period
