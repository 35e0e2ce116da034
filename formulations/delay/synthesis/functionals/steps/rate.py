"""The decay rate as the objective of a descent."""

from __future__ import annotations

import numpy as np

from formulations.delay.results.findings import Stream
from formulations.delay.synthesis.functionals.coordinates import for_analysis
from formulations.delay.synthesis.functionals.decay_rate import search_alpha, steer_alpha
from formulations.delay.synthesis.functionals.models import Blueprint, Outcome
from formulations.delay.synthesis.functionals.starts import rough_ceiling
from formulations.delay.synthesis.functionals.steps.descent import descend
from formulations.delay.synthesis.functionals.steps.linearised import (
    LinearisedModel,
    StepLimits,
    step_for_rate,
)

_DEGENERATE = 30.0  # how much longer P's ellipsoid is one way than the loop's own suggests
_KICKS = (0.05, -0.05, 0.01, -0.01)  # relative to the gains


class _Rate:
    def assess(self, start: Blueprint, to_beat: Outcome | None) -> Stream[Outcome | None]:
        floor = 0.0 if to_beat is None else max(to_beat.value, 0.0)
        ceiling = rough_ceiling(start.problem, start.problem.gains)
        if ceiling <= floor:
            return None
        if floor == 0:
            outcome = yield from steer_alpha(start, 0.7 * ceiling)
        else:  # one solve tells whether it is any better
            outcome = yield from search_alpha(start, floor, lower=floor, tol=0.1, max_solves=5)
        return outcome if outcome.claims else None

    def step_from(self, point: Outcome, limits: StepLimits) -> LinearisedModel:
        return step_for_rate(point.claims[-1], limits)

    def assess_step(self, moved: Blueprint, origin: Outcome, hoped: float) -> Stream[Outcome | None]:
        """A short search, which only has to show how much of the hoped rise came true."""
        alpha, hoped = origin.value, max(hoped, 0.0)
        scale = min(1.0, abs(alpha)) if alpha != 0 else 1.0
        tol, start = max(moved.options.tol / 10, 0.1 * hoped / scale), alpha + 0.3 * hoped
        outcome = yield from search_alpha(
            moved, start, origin.coordinates, lower=alpha, max_solves=3, tol=tol
        )
        return outcome if outcome.value > alpha and outcome.claims[-1].verdict else None

    def tolerance(self, point: Outcome) -> float:
        return point.question.options.width_at(point.value)


RATE = _Rate()


def faster(best: Outcome, one_gain: bool = False) -> Stream[Outcome]:
    """The best analysis reached from `best`, which is never worse than it."""
    for attempt in range(len(best.problem.A) + 1):
        kicked = yield from _off_cancellation(best)
        if attempt and kicked is None:
            break
        best = yield from descend(RATE, kicked or best, one_gain)
    return best


def _off_cancellation(best: Outcome) -> Stream[Outcome | None]:
    """Better gains that feed back the state which the certificate all but ignores, if it has one.

    The convex design tends to cancel a stable pole. P then vanishes along that state, and with it the trust
    region, so linearised steps cannot leave the cancellation.
    """
    problem, alpha = best.problem, best.value
    plain = for_analysis(problem).states
    directions, stretches, _ = np.linalg.svd(np.linalg.solve(plain, best.coordinates.states))
    if stretches[0] < _DEGENERATE * stretches[-1]:
        return None
    gains = problem.gains @ plain
    strongest = gains @ np.linalg.svd(np.concatenate(gains))[2][0]
    kick = strongest[:, :, None] * np.linalg.solve(plain.T, directions[:, 0])
    for size in _KICKS:
        kicked = best.question.with_gains(problem.gains + size * kick)
        outcome = yield from search_alpha(kicked, alpha, lower=alpha, max_solves=4)
        if outcome.value > alpha + RATE.tolerance(best) and outcome.claims[-1].verdict:
            return outcome
    return None
