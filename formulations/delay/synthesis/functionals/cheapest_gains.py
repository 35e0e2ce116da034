"""Gains with the least guaranteed cost, by steps from the LQR's. The question's α is a constraint."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from formulations.delay.results.findings import Claim, Route, Stream
from formulations.delay.synthesis.functionals.cost_bound import (
    cost_blueprints,
    cost_coordinates,
    least_cost_bound,
)
from formulations.delay.synthesis.functionals.decay_rate import search_alpha
from formulations.delay.synthesis.functionals.fastest_gains import fastest_gains
from formulations.delay.synthesis.functionals.models import Blueprint
from formulations.delay.synthesis.functionals.starts import predicted, regulator_gains
from formulations.delay.synthesis.functionals.steps.descent import best_start, descend
from formulations.delay.synthesis.functionals.steps.linearised import (
    LinearisedModel,
    StepLimits,
    step_for_cost,
)
from formulations.delay.theory.certificate import CostBound

_DEARER_INPUTS = (4.0, 30.0, 1e3)  # factors on R, for gains that are gentle enough for the delays
_SHIFTS = (1.0, 1.1, 1.4)  # of the LQR's poles, in units of the α that is asked for


class _Costed(NamedTuple):
    """`decay` shows the α that is asked for, if it binds."""

    question: Blueprint
    bound: CostBound
    decay: Claim | None

    @property
    def value(self) -> float:
        return -self.bound.cost


@dataclass(frozen=True)
class _Cost:
    """The objective of a descent, among gains that decay at `alpha`."""

    alpha: float

    def assess(self, start: Blueprint, to_beat: _Costed | None) -> Stream[_Costed | None]:
        claim = least_cost_bound(start)
        if claim is None or claim.cost is None:
            return None
        yield claim
        decay = (yield from _decay(start, self.alpha)) if self.alpha > 0 else None
        return None if self.alpha > 0 and decay is None else _Costed(start, claim.cost, decay)

    def step_from(self, point: _Costed, limits: StepLimits) -> LinearisedModel:
        return step_for_cost(point.question.problem, point.bound, point.decay, limits)

    def assess_step(self, moved: Blueprint, origin: _Costed, hoped: float) -> Stream[_Costed | None]:
        return self.assess(moved, origin)

    def tolerance(self, point: _Costed) -> float:
        return point.question.options.tol * point.bound.cost


def cheapest_gains(asked: Blueprint) -> Stream[None]:
    yield Route("steps", is_local=True)
    alpha, best = asked.options.least_alpha, None
    for conditions in cost_blueprints(asked):
        best = yield from _cheapest(_Cost(0.0), conditions, best)
        if best is not None and alpha > 0 and (yield from _decay(best.question, alpha)) is None:
            best = yield from _cheapest(_Cost(alpha), conditions, None)


def _cheapest(cost: _Cost, conditions: Blueprint, earlier: _Costed | None) -> Stream[_Costed | None]:
    """From the earlier gains, or else from the first Riccati gains that are certified."""
    problem, start = conditions.problem, None
    if earlier is not None:
        start = yield from best_start(cost, [conditions.with_gains(earlier.question.problem.gains)])
    if cost.alpha > 0:
        regulators = [regulator_gains(problem, shift=factor * cost.alpha) for factor in _SHIFTS]
    else:
        regulators = [regulator_gains(problem, input_factor=factor) for factor in (1.0, *_DEARER_INPUTS)]
    for gains in regulators:
        if start is None and gains is not None:
            start = yield from best_start(
                cost, map(conditions.with_gains, [gains, predicted(problem, gains[0])])
            )
    if start is None:
        start = yield from best_start(
            cost, map(conditions.with_gains, _just_fast_enough(conditions, cost.alpha))
        )
    return None if start is None else (yield from descend(cost, start))


def _just_fast_enough(conditions: Blueprint, alpha: float) -> list[np.ndarray]:
    """The gains of a design for the rate. Its claims answer another question, so they stay here."""
    aside = conditions.with_problem(Q=None, R=None).with_options(alpha=1.02 * alpha or None, tol=0.02)
    best = aside.goal.best(list(aside.until_answered(fastest_gains(aside))))
    return [] if best is None else [best.problem.gains]


def _decay(analysis: Blueprint, alpha: float) -> Stream[Claim | None]:
    """In the cost's own coordinates, so that one step can move both certificates."""
    if analysis.formulation.shared:
        analysis = analysis.with_problem(mu=analysis.problem.with_mu_of_one().mu)
    coordinates = cost_coordinates(analysis.problem)
    return (yield from search_alpha(analysis, alpha, coordinates, lower=alpha, max_solves=1)).confirmed
