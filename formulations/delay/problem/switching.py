"""Switching laws: an average dwell time, a Markov chain, or none."""

from __future__ import annotations

import math

from formulations.delay.problem.loop import DelayProblem

HARMFUL_BURST = 100.0  # a factor on the overshoot, beside which a decay rate alone misleads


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
