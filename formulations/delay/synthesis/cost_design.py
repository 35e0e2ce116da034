"""Gains with the least guaranteed cost, by convex steps from the LQR's. The question's α is a constraint."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.claim import Claim
from formulations.delay.synthesis.convex_steps import TrustRegion, with_gains
from formulations.delay.synthesis.cost_bound import CostedGains, bound_cost, cost_blueprints, keep
from formulations.delay.synthesis.decay_rate import search_alpha
from formulations.delay.synthesis.linearised import StepLimits, step_for_cost
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.synthesis.routes import design_for_rate
from formulations.delay.synthesis.starting_points import predicted, regulator_gains

_DEARER_INPUTS = (4.0, 30.0, 1e3)  # factors on R, for gains that are gentle enough for the delays
_SHIFTS = (1.0, 1.1, 1.4)  # of the LQR's poles, in units of the α that is asked for


class _Point(NamedTuple):
    """`decay` shows the α that is asked for, if it binds."""

    costed: CostedGains
    decay: Claim | None


def design_for_cost(budget: Budget, blueprint: Blueprint) -> CostedGains | None:
    for conditions in cost_blueprints(blueprint):
        best = _descend(budget, conditions, alpha=0.0)
        alpha = budget.options.least_alpha
        if best is not None and alpha > 0 and _decay_of(budget, best, alpha) is None:
            best = _descend(budget, conditions, alpha)
        if best is not None or budget.must_stop:
            return best
    return None


def _descend(budget: Budget, blueprint: Blueprint, alpha: float) -> CostedGains | None:
    best = _first_point(budget, blueprint, alpha)
    if best is None:
        return None
    keep(budget, best.costed)
    region, tol = TrustRegion(), budget.options.tol
    while not budget.must_stop and region.goes_on(tol * best.costed.bound.cost):
        (analysed, bound, _), limits = best.costed, StepLimits(region.radius, budget.options.max_gain)
        proposal = step_for_cost(analysed.problem, bound, best.decay, limits).propose(budget, analysed.size)
        if proposal is None or budget.must_stop:
            region.update(0.0, 0.0)
            continue
        if 0 <= proposal.hoped < 0.1 * tol * bound.cost:
            break
        point = _evaluate(budget, with_gains(analysed, proposal.gains), alpha)
        gained = 0.0 if point is None else bound.cost - point.costed.bound.cost
        if point is not None and gained > 0:
            best = point
            keep(budget, best.costed)
        region.update(gained, proposal.hoped)
    return best.costed


def _first_point(budget: Budget, blueprint: Blueprint, alpha: float) -> _Point | None:
    """The cheapest of the first group of starts in which any is certified."""
    for group in _starts(budget, blueprint, alpha):
        tried = [
            _evaluate(budget, with_gains(blueprint, gains), alpha) for gains in group if not budget.must_stop
        ]
        if points := [point for point in tried if point is not None]:
            return min(points, key=lambda point: point.costed.bound.cost)
    return None


def _starts(budget: Budget, blueprint: Blueprint, alpha: float) -> Iterator[list[np.ndarray]]:
    problem = blueprint.problem
    if alpha > 0:
        regulators = [regulator_gains(problem, shift=factor * alpha) for factor in _SHIFTS]
    else:
        regulators = [regulator_gains(problem, input_factor=factor) for factor in (1.0, *_DEARER_INPUTS)]
    for gains in regulators:
        if gains is not None:
            yield [gains, predicted(problem, gains[0])]
    if budget.must_stop:
        return
    # Last, gains from the design for the rate, just fast enough.
    with budget.aside(alpha=1.02 * alpha if alpha > 0 else None, tol=0.02) as aside:
        outcome = design_for_rate(aside, replace(blueprint, options=aside.options)).outcome
    if outcome is not None and outcome.confirmed is not None:
        yield [outcome.confirmed.problem.gains]


def _evaluate(budget: Budget, blueprint: Blueprint, alpha: float) -> _Point | None:
    costed = bound_cost(budget, blueprint)
    if costed is None:
        return None
    decay = _decay_of(budget, costed, alpha) if alpha > 0 else None
    return None if alpha > 0 and decay is None else _Point(costed, decay)


def _decay_of(budget: Budget, costed: CostedGains, alpha: float) -> Claim | None:
    """In the cost's own coordinates, so that one step can move both certificates."""
    blueprint = costed.blueprint
    if blueprint.formulation.shared:
        blueprint = replace(blueprint, problem=blueprint.problem.with_mu_of_one())
    return search_alpha(budget, blueprint, alpha, costed.coordinates, lower=alpha, max_solves=1).confirmed
