"""Checking a result again, with no solver."""

from __future__ import annotations

import math

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.rounding import rounded
from formulations.delay.problem.switching import jump_factor, switching_loss
from formulations.delay.results.result import DelayResult
from formulations.delay.theory.certificate import (
    Verdict,
    check_certificate,
    check_cost,
)


def verify(result: DelayResult, *, exact: bool = False) -> Verdict:
    """Check a result's certificates against its own plant, network and gains, with no solver.

    Parameters
    ----------
    result : DelayResult
        Its decay rate is checked, and so are its cost, overshoot and peaks.
    exact : bool
        Makes the check a proof in ball arithmetic, which round-off cannot fool.

    Returns
    -------
    Verdict
        True if the guarantee holds.
    """
    if result.certificate is None or result.alpha is None:
        return Verdict(False, exact, reason=f"the result holds no certificate ({result.reason})")
    verdict = check_certificate(result.problem, result.alpha, result.certificate, exact)
    if not verdict:
        return verdict
    if result.cost_bound and not (of_cost := check_cost(result.problem, result.cost_bound, exact)):
        return Verdict(False, exact, reason=f"for the cost, {of_cost.reason}")
    for alpha, certificate in result.supports:
        if not (of_support := check_certificate(result.problem, alpha, certificate, exact)):
            return Verdict(False, exact, reason=f"for the overshoot and the peaks, {of_support.reason}")
    if flaw := why_unstable(result.problem, result.alpha):
        return Verdict(False, exact, verdict.margin, flaw)
    return verdict


def why_unstable(problem: DelayProblem, alpha: float) -> str:
    """Why a valid certificate for α still does not show stability, or nothing if it does."""
    loss = switching_loss(problem)
    if alpha < 0:
        return f"alpha = {alpha:.4g} is negative, which bounds growth and shows no decay"
    if loss == 0 or alpha > loss:
        return ""
    reason = f"the average dwell time of {problem.dwell_time:g} s is too short for mu = {problem.mu:g}"
    if alpha > 0:
        reason += f"; it must exceed {rounded(math.log(jump_factor(problem)) / (2 * alpha), up=True)} s"
    return f"{reason}. Lower mu, or leave it out to have it chosen"
