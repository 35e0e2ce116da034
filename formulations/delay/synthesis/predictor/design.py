"""Gains for the predictor: Riccati starts, and then local improvement."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim, Finding, Stream
from formulations.delay.synthesis.predictor.cost import cost_trial, least_cost
from formulations.delay.synthesis.predictor.improving import improved
from formulations.delay.synthesis.predictor.models import model_size
from formulations.delay.synthesis.predictor.rate import best_rate, climb, prove_rate
from formulations.delay.synthesis.predictor.starts import Riccati
from formulations.delay.synthesis.predictor.trials import Trial, flat_gains, horizon
from formulations.delay.synthesis.protocol import Question
from formulations.delay.theory.predictor.floor import noise_floor
from formulations.delay.theory.predictor.steady import steady_ceiling

_HEADROOM = (1.02, 1.3, 1.8, 2.5)  # of the model's rate over the one that is to be proved
_SHIFTS = (0.0, 1.0, 2.0, 4.0)  # over the age of the data
_ROUGHLY = 0.1  # of a rate, to compare starts
_WORTH_A_STEP = 5e-3
_NEAR_THE_FLOOR = 1.03
_SECONDS, _FEWEST_SOLVES, _MOST_SOLVES = 4.0, 3, 40  # of improvement, by the estimate of a solve's time
_KEPT_RATE = 0.8  # of a disturbance's estimate, which the cost alone would let come to a stop


def fastest_gains(question: Question) -> Iterator[Finding]:
    """The largest rate over the box of model errors."""
    riccati = Riccati(question.problem, question.options.max_gain)
    starts = (riccati.shifted(shift / horizon(question.problem)) for shift in _SHIFTS)
    best = yield from _best_start(question, [riccati.at_least(0.0), *starts], np.inf)
    if best is not None:
        best = yield from _faster(question, best, np.inf)
        yield from best_rate(question.clock, best.problem, question.options.tol)


def gains_for_rate(question: Question, alpha: float) -> Stream[Claim | None]:
    """The gentlest gains that are found for this rate."""
    riccati, tried = Riccati(question.problem, question.options.max_gain), np.zeros(0)
    starts: list[DelayProblem | None] = []
    for headroom in _HEADROOM if alpha > 0 else (0.0,):
        start = riccati.at_least(headroom * alpha)
        if start is None or np.array_equal(tried, tried := flat_gains(start)):
            continue
        if claim := prove_rate(question.clock, start, alpha):
            yield claim
            return claim
        starts.append(start)
    starts += [riccati.shifted(shift / horizon(question.problem)) for shift in _SHIFTS]
    best = yield from _best_start(question, starts, alpha)
    if best is None:
        return None
    best = yield from _faster(question, best, alpha)
    if claim := prove_rate(question.clock, best.problem, alpha):
        yield claim
    else:
        yield from best_rate(question.clock, best.problem, question.options.tol)
    return claim


def cheapest_gains(question: Question) -> Iterator[Finding]:
    """The least cost, at the rate that is asked for."""
    clock, alpha = question.clock, question.options.least_alpha
    claim = yield from gains_for_rate(question, alpha)
    if claim is None:
        return
    problem = claim.problem
    if problem.error_box is None:
        yield (claim := least_cost(clock, problem, claim) or claim)
        # The Riccati gains are the optimum, unless they had to be bent for a rate or a bound on K.
        is_bent = alpha > 0 or question.options.max_gain is not None
        if not is_bent or (claim.cost and claim.cost.cost < _NEAR_THE_FLOOR * (noise_floor(problem) or 0.0)):
            return
    if (trial := cost_trial(clock, problem)) is None or trial.claim is None:
        return
    yield trial.claim
    slowest = _KEPT_RATE * steady_ceiling(problem) if problem.reject_disturbance else 0.0

    def allows(other: DelayProblem) -> bool:
        is_allowed = _within_max_gain(question)(other) and steady_ceiling(other) > slowest
        return is_allowed and (alpha == 0 or prove_rate(clock, other, alpha) is not None)

    for better in improved(clock, trial, _solves(problem), allows, _WORTH_A_STEP):
        if better.claim:
            problem = better.problem
            yield better.claim
    if alpha > 0 and (claim := prove_rate(clock, problem, alpha)):
        yield claim


def _best_start(question: Question, starts: list[DelayProblem | None], enough: float) -> Stream[Trial | None]:
    best = None
    for start in filter(None, starts):
        if best is not None and (best.reach > enough or steady_ceiling(start) <= best.reach):
            continue
        trial = yield from climb(question.clock, start, lambda alpha: 2 * _ROUGHLY * alpha)
        if trial is not None and (best is None or trial.reach > best.reach):
            best = trial
    return best


def _faster(question: Question, start: Trial, enough: float) -> Stream[Trial]:
    """Until a rate is reached. It tries longer than for a cost, since there may be no guarantee yet."""
    best, solves = start, max(2 * _solves(start.problem), _MOST_SOLVES // 2)
    if start.reach <= enough:
        for best in improved(question.clock, start, solves, _within_max_gain(question), _WORTH_A_STEP):
            if best.claim and best.claim.alpha >= 0:
                yield best.claim
                if best.claim.alpha > enough:
                    break
    return best


def _within_max_gain(question: Question) -> Callable[[DelayProblem], bool]:
    return lambda problem: bool(np.linalg.norm(problem.gains[0], 2) <= (question.options.max_gain or np.inf))


def _solves(problem: DelayProblem) -> int:
    return int(np.clip(_SECONDS / model_size(problem).seconds, _FEWEST_SOLVES, _MOST_SOLVES))
