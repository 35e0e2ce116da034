"""Better gains by sequential convex steps against an analysis condition. Each accepted step is certified."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.coordinates import for_analysis
from formulations.delay.synthesis.decay_rate import is_done, search_alpha
from formulations.delay.synthesis.linearised import Proposal, StepLimits, step_for_rate
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.synthesis.rivals import on_whole_state
from formulations.delay.synthesis.search import SearchOutcome

_FIRST_RADIUS, _SMALLEST_RADIUS, _LARGEST_RADIUS = 0.25, 1e-3, 0.5
_STEPS = 150
_FEW_UNKNOWNS = 500  # then the whole state costs no more time than the channel, and loses nothing
_WINDOW = 6  # accepted steps that must together gain a tolerance
_DEGENERATE = 30.0  # how much longer P's ellipsoid is one way than the loop's own suggests
_KICKS = (0.05, -0.05, 0.01, -0.01)  # relative to the gains


class TrustRegion:
    """How far the next step may move the gains, and whether the steps still pay."""

    def __init__(self) -> None:
        self.radius, self._steps, self._gains = _FIRST_RADIUS, 0, list[float]()

    def goes_on(self, tolerance: float) -> bool:
        has_stalled = len(self._gains) >= _WINDOW and sum(self._gains[-_WINDOW:]) < tolerance
        return self._steps < _STEPS and self.radius >= _SMALLEST_RADIUS and not has_stalled

    def update(self, gained: float, hoped: float) -> None:
        """The region grows while the linearisation keeps its promise."""
        self._steps += 1
        if gained > 0:
            self._gains.append(gained)
        if gained > 0.6 * hoped > 0:
            self.radius = min(1.5 * self.radius, _LARGEST_RADIUS)
        elif not gained > 0.25 * hoped > 0:
            self.radius /= 2


def with_gains(blueprint: Blueprint, gains: np.ndarray) -> Blueprint:
    """The analysis of these gains, shrunk to the bound on their norm if there is one."""
    if (max_gain := blueprint.options.max_gain) is not None:
        norms = np.maximum(np.linalg.norm(gains, 2, axis=(1, 2)), 1e-300)
        gains = gains * np.minimum(1.0, (1 - 1e-12) * max_gain / norms)[:, None, None]
    analysis = replace(blueprint, problem=replace(blueprint.problem, gains=gains), time_scale=None)
    if blueprint.options.functional == "auto" and on_whole_state(analysis).size.unknowns < _FEW_UNKNOWNS:
        return on_whole_state(analysis)
    return analysis


def improve(budget: Budget, best: SearchOutcome, one_gain: bool = False) -> SearchOutcome:
    """The best analysis reached from `best`, which is never worse than it."""
    for attempt in range(len(best.problem.A) + 1):
        kicked = None if is_done(budget, best) else _off_cancellation(budget, best)
        if attempt and kicked is None:
            break
        best = _step_until_stalled(budget, best if kicked is None else kicked, one_gain)
    return best


def _off_cancellation(budget: Budget, best: SearchOutcome) -> SearchOutcome | None:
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
        if budget.must_stop:
            break
        kicked = with_gains(best.blueprint, problem.gains + size * kick)
        outcome = search_alpha(budget, kicked, alpha, lower=alpha, max_solves=4)
        if outcome.value > alpha + budget.options.width_at(alpha) and outcome.claims[-1].verdict:
            return outcome
    return None


def _step_until_stalled(budget: Budget, best: SearchOutcome, one_gain: bool) -> SearchOutcome:
    region = TrustRegion()
    while not is_done(budget, best) and region.goes_on(budget.options.width_at(best.value)):
        limits = StepLimits(region.radius, budget.options.max_gain, one_gain)
        proposal = step_for_rate(best.claims[-1], limits).propose(budget, best.blueprint.size)
        if proposal is None or budget.must_stop:
            region.update(0.0, 0.0)
            continue
        outcome, gained = _analyse(budget, best, proposal), 0.0
        if outcome.value > best.value and outcome.claims[-1].verdict:
            best, gained = outcome, outcome.value - best.value
        region.update(gained, proposal.hoped)
    return best


def _analyse(budget: Budget, best: SearchOutcome, proposal: Proposal) -> SearchOutcome:
    """A short search, which only has to show how much of the hoped rise came true."""
    alpha, hoped = best.value, max(proposal.hoped, 0.0)
    scale = min(1.0, abs(alpha)) if alpha != 0 else 1.0
    settings = {"lower": alpha, "max_solves": 3, "tol": max(budget.options.tol / 10, 0.1 * hoped / scale)}
    blueprint = with_gains(best.blueprint, proposal.gains)
    return search_alpha(budget, blueprint, alpha + 0.3 * hoped, best.coordinates, **settings)
