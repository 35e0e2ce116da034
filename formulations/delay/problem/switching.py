"""Switching laws: an average dwell time, a Markov chain, or none."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

import lmikit as lk
from formulations.inputs import as_matrix

if TYPE_CHECKING:
    from formulations.delay.problem.loop import DelayProblem

HARMFUL_BURST = 100.0  # a factor on the overshoot, beside which a decay rate alone misleads


def as_rates(value: Any, modes: int) -> np.ndarray:
    rates = as_matrix(value, f"rates (a row and a column for each of the {modes} modes)", modes, modes)
    for i, row in enumerate(rates):
        leaving = np.delete(row, i)
        if (leaving < 0).any():
            raise lk.LmiError(
                f"row {i + 1} of rates has a negative entry off the diagonal; rates of jumps are at least 0"
            )
        if abs(row.sum()) > 1e-9 * abs(row).sum():
            raise lk.LmiError(
                f"row {i + 1} of rates sums to {row.sum():g}, "
                "but each row must sum to zero: set its diagonal "
                f"entry to {-leaving.sum():.12g} (entries are jumps per second, not probabilities)"
            )
    # A row that misses zero by round-off would otherwise leak probability, which can pass for decay.
    np.fill_diagonal(rates, 0.0)
    return rates - np.diag(rates.sum(axis=1))


def jump_factor(problem: DelayProblem) -> float:
    """μ: how much the functional may grow at a switch. It is 1 where nothing says otherwise."""
    return 1.0 if problem.mu is None or problem.modes == 1 else problem.mu


def leaves_mu_open(problem: DelayProblem) -> bool:
    return problem.mu is None and problem.dwell_time is not None and problem.modes > 1


def burst_factor(problem: DelayProblem, mu: float) -> float:
    """How much the switches that the chatter bound allows can raise the bound on |x|."""
    if problem.chatter_bound is None or problem.dwell_time is None:
        return 1.0
    switches = problem.chatter_bound
    if problem.packets is not None:  # packets that were sent apart can arrive together
        switches += (problem.delays[-1] - problem.delays[0]) / problem.dwell_time
    exponent = switches * math.log(mu) / 2
    return math.exp(exponent) if exponent < 700 else math.inf


def switching_loss(problem: DelayProblem) -> float:
    """What switching at the stated average dwell time takes from α."""
    if problem.dwell_time is None:
        return 0.0
    return math.log(jump_factor(problem)) / (2 * problem.dwell_time)
