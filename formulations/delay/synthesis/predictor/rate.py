"""The decay rate of given gains."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim, Stream
from formulations.delay.synthesis.clock import Clock
from formulations.delay.synthesis.predictor.guesses import first_guess
from formulations.delay.synthesis.predictor.models import model_size
from formulations.delay.synthesis.predictor.trials import Trial, attempt
from formulations.delay.theory.certificate import tick_certificate
from formulations.delay.theory.predictor.steady import steady_ceiling

_MOST_STEPS = 14
_FRAMES = 3  # a solve in poor units may miss what the next one, in the units of its answer, finds


def prove_rate(clock: Clock, problem: DelayProblem, alpha: float) -> Claim | None:
    """A checked claim of this very rate, if one is found."""
    if steady_ceiling(problem) <= alpha:
        return None
    if claim := _without_solver(clock, problem, alpha):
        return claim
    trial, shortfall = attempt(clock, problem, alpha), math.inf
    for _ in range(_FRAMES - 1):
        if trial is None or trial.claim or alpha - trial.reach > 0.8 * shortfall > 0:
            break
        shortfall, trial = alpha - trial.reach, attempt(clock, problem, alpha, trial.solved.next_guess)
    return None if trial is None else trial.claim


def best_rate(clock: Clock, problem: DelayProblem, tol: float) -> Stream[None]:
    """Claims up to the largest rate, to the tolerance of a search."""
    ceiling = steady_ceiling(problem)
    if ceiling <= 0:
        return
    if claim := _without_solver(clock, problem, ceiling - min(tol, 0.5) * min(1.0, ceiling) / 2):
        yield claim
    else:
        yield from climb(clock, problem, lambda alpha: tol * min(1.0, alpha), lowest=0.0)


def climb(
    clock: Clock, problem: DelayProblem, width: Callable[[float], float], lowest: float = -math.inf
) -> Stream[Trial | None]:
    """Newton's method on the rate. Gives the best trial that held, or else the last one.

    A failure does not bound the search, since it may come from poor units.
    """
    ceiling = steady_ceiling(problem)
    highest = ceiling - min(width(abs(ceiling)), abs(ceiling)) / 2
    alpha = highest if problem.error_box is None else ceiling - abs(ceiling) / 2
    low, best, last, failures, retreat = lowest, None, None, 0, 0.5
    for _ in range(_MOST_STEPS):
        trial = attempt(clock, problem, alpha, last and last.solved.next_guess)
        last, reach = trial or last, trial.reach if trial else alpha - abs(alpha) / 2
        if trial and trial.claim:
            best, reach, low = trial, _extrapolated(best, trial), alpha
            if alpha >= 0:
                yield trial.claim
            if min(reach, highest) - alpha < width(abs(reach)) / 2:
                break
            alpha = min(reach, highest)
            continue
        failures += alpha == lowest
        if (best and alpha - low < width(abs(alpha))) or failures == _FRAMES:
            break
        lower = min(reach, alpha) - retreat * width(abs(alpha))
        alpha, retreat = max(lower, (3 * low + alpha) / 4 if best else lowest), 2 * retreat
    return best or last


def _extrapolated(before: Trial | None, now: Trial) -> float:
    """Newton's steps fall short by a steady share, since the units move too. Two of them show that share."""
    if before is None or before.alpha is None or now.alpha is None or now.alpha <= before.alpha:
        return now.reach
    share = 1 - (now.reach - before.reach) / (now.alpha - before.alpha)
    return now.alpha + (now.reach - now.alpha) / float(np.clip(share, 1 / 3, 1))


def needs_solver(problem: DelayProblem) -> bool:
    """With no losses and no model error, the theorem is a Lyapunov equation."""
    return problem.ticks.max_losses > 0 or problem.error_box is not None


def _without_solver(clock: Clock, problem: DelayProblem, alpha: float) -> Claim | None:
    if needs_solver(problem):
        return None
    clock.admit(model_size(problem, 1))  # only the time counts
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            matrices = {"P0": first_guess(problem, alpha, 0.0)["P0"]}
    except (np.linalg.LinAlgError, FloatingPointError):
        return None
    claim = Claim(problem, alpha, tick_certificate("ticks", matrices, len(problem.A)))
    return claim if claim.verdict else None
