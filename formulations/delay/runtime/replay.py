"""How far the state grows when a log's own delays act on the loop."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.runtime.integration import integrate_delays

_MOST_STEPS = 200_000  # of one stretch
_MOST_NUMBERS = 2e7
_FEWEST_STRETCHES = 8
_TIME_CONSTANTS = 10.0  # in a stretch


class Replay(NamedTuple):
    """The largest |x| over |x(0)|: at any time of any stretch, and at the end of the first stretch."""

    peak: float
    end: float
    share: float  # of the log that the stretches hold


def replay(problem: DelayProblem, alpha: float, trace: DelayTrace) -> Replay:
    """In overlapping stretches, each from a constant past, since early decay would hide a late burst."""
    states, age = len(problem.A), problem.longest_age
    fastest_turn = max(abs(np.linalg.eigvals(problem.A + problem.B @ problem.gains).imag).max(), 1e-300)
    step = float(np.clip(min(0.2 / fastest_turn, trace.spacing), age / 200, age / 10))
    length = min(trace.duration, _TIME_CONSTANTS / max(alpha, 1e-300))
    steps = math.ceil(min(length / step, _MOST_STEPS, _MOST_NUMBERS / states**2))
    wanted = max(_FEWEST_STRETCHES, math.ceil(2 * trace.duration / (steps * step)))
    count = max(1, min(wanted, int(_MOST_NUMBERS / (steps * states**2))))
    times = step * (np.arange(steps + 1)[:, None] + 0.5) + trace.duration * np.arange(count) / count
    delays, starts = np.repeat(trace.at(times), states, axis=1), np.tile(np.eye(states), (count, 1))
    with np.errstate(all="ignore"):
        paths = integrate_delays(problem, [(problem.A, problem.B)], starts, step, delays, lambda share: None)
        flows = np.nan_to_num(paths.states, nan=1e150).clip(-1e150, 1e150).reshape(-1, count, states, states)
        squares = np.where(times <= trace.duration + step, (flows**2).sum(axis=(2, 3)), 0.0)
    largest = np.unravel_index(squares.argmax(), squares.shape)
    peak, end = (float(np.linalg.norm(flow, 2)) for flow in (flows[largest], flows[-1, 0]))
    return Replay(peak, end, min(1.0, count * steps * step / trace.duration))
