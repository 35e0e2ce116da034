"""Delays to simulate under. Each pattern gives the delay at the times asked for."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem

Pattern = Callable[[DelayProblem, np.ndarray, np.random.Generator, float], np.ndarray]


def _inside(problem: DelayProblem, modes: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return problem.delays[modes] + (1 - 1e-9) * shares * np.diff(problem.delays)[modes]


def _jitter(problem: DelayProblem, times: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Shares of an interval, drawn anew four times in each longest delay."""
    slots = (4 * times / problem.delays[-1]).astype(int)
    _, slots = np.unique(slots, return_inverse=True)
    return generator.random(slots[-1] + 1)[slots]


def _dwelling_modes(
    problem: DelayProblem, times: np.ndarray, generator: np.random.Generator, dwell_time: float
) -> np.ndarray:
    """One switch at a random moment in each period of the dwell time: the chatter bound is 2."""
    dwell_time = max(dwell_time, times[-1] / len(times))
    periods = math.ceil(times[-1] / dwell_time) + 1
    switches = dwell_time * (np.arange(periods) + generator.random(periods))
    hops = generator.integers(1, max(problem.modes, 2), periods + 1)
    return ((generator.integers(problem.modes) + hops.cumsum()) % problem.modes)[switches.searchsorted(times)]


def _markov_modes(problem: DelayProblem, times: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    if not problem.is_markov:
        raise lk.LmiError("Markov delays need a rate matrix; add rates to the problem")
    modes, ends = [int(generator.integers(problem.modes))], [0.0]
    leaving = np.maximum(problem.rates, 0.0).cumsum(axis=1)
    while leaving[modes[-1], -1] > 0 and ends[-1] <= times[-1]:
        row = leaving[modes[-1]]
        ends.append(ends[-1] + generator.exponential(1 / row[-1]))
        modes.append(int(row.searchsorted(generator.random() * row[-1], side="right")))
    return np.array(modes)[np.searchsorted(ends, times, side="right") - 1]


def _modes(
    problem: DelayProblem, times: np.ndarray, generator: np.random.Generator, dwell_time: float
) -> np.ndarray:
    if problem.is_markov:
        return _markov_modes(problem, times, generator)
    return _dwelling_modes(problem, times, generator, dwell_time)


PATTERNS: dict[str, Pattern] = {
    "dwell-time": lambda p, t, g, dwell: _inside(p, _dwelling_modes(p, t, g, dwell), _jitter(p, t, g)),
    "markov": lambda p, t, g, dwell: _inside(p, _markov_modes(p, t, g), _jitter(p, t, g)),
    # These two follow the problem's switching law, and are as hard as they can be within each mode.
    "fast": lambda p, t, g, dwell: _inside(p, _modes(p, t, g, dwell), g.integers(2, size=len(t))),
    "sawtooth": lambda p, t, g, dwell: _inside(p, m := _modes(p, t, g, dwell), t / np.diff(p.delays)[m] % 1),
}
