"""Searches with the sampled theorem: for the decay rate, and for the longest latency or period."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.limits import limit_range, with_limit
from formulations.delay.synthesis.sampled_models import (
    SampledBlueprint,
    SampledDesignModel,
    SampledModel,
    sampled_coordinates,
)
from formulations.delay.synthesis.search import ParameterSearch, SearchOutcome
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.roots import constant_delay_ceiling

_FASTEST_DECAY = 6.0  # of ln|x| in one period; steady packets allow deadbeat gains, whose α has no end
_BELOW_CEILING = 1 - 1e-5  # at the ceiling itself, round-off decides
_LARGEST_GROWTH = 30.0  # of ln|x| in one period without feedback, beyond which floats have no digits left


def can_discretise(problem: DelayProblem) -> bool:
    if problem.packets is None or problem.can_overtake or problem.error_box is not None:
        return False
    return problem.packets.longest_gap < _longest_gap(problem, 0.0)


def sampled_rate(budget: Budget, problem: DelayProblem, to_beat: float = 0.0) -> SearchOutcome:
    """The best α of the problem's gains, or of a design if it has none."""
    assert problem.packets is not None
    blueprint, target = SampledBlueprint(problem.with_mu_of_one(), budget.options), budget.options.alpha
    budget.admit(blueprint.size)
    upper = _FASTEST_DECAY / problem.packets.longest_gap
    start = upper / 12
    if problem.gains is not None:
        upper = min(upper, _BELOW_CEILING * max(constant_delay_ceiling(problem), 0.0))
        start = 0.97 * upper
    if target is not None:
        start = upper = min(target, _LARGEST_GROWTH / problem.packets.longest_gap)
    lower = min(to_beat, upper)
    start = lower if lower > 0 else start
    outcome = _search(
        budget, blueprint, lambda alpha: (blueprint.problem, alpha), start, lower=lower, upper=upper
    )
    if problem.gains is None and outcome.claims and not outcome.claims[-1].verdict and not budget.must_stop:
        return sampled_rate(budget, outcome.claims[-1].problem, to_beat)
    return outcome


def sampled_limit(budget: Budget, problem: DelayProblem) -> SearchOutcome | None:
    """The longest latency or period, as far as latencies stay within the period. None if they cannot."""
    assert problem.packets is not None
    blueprint, alpha, vary = (
        SampledBlueprint(problem.with_mu_of_one(), budget.options),
        budget.options.least_alpha,
        budget.options.vary,
    )
    lower, start, upper = limit_range(problem, vary, alpha)
    if vary == "period":
        lower = max(lower, problem.delays[-1])
        upper = min(upper, _longest_gap(problem, alpha) / (problem.packets.max_losses + 1))
    else:
        upper = min(upper, problem.packets.shortest)
    if upper < lower or not can_discretise(with_limit(problem, vary, lower)):
        return None
    start = min(max(start, lower), upper)
    return _search(
        budget,
        blueprint,
        lambda value: (with_limit(blueprint.problem, vary, value), alpha),
        start,
        lower=lower,
        upper=upper,
    )


def _longest_gap(problem: DelayProblem, alpha: float) -> float:
    growth = max(np.linalg.eigvals(problem.A).real.max(), 0.0) + alpha
    return _LARGEST_GROWTH / growth if growth > 0 else np.inf


def _search(
    budget: Budget,
    blueprint: SampledBlueprint,
    question_at: Callable[[float], tuple[DelayProblem, float]],
    start: float,
    **settings: Any,
) -> SearchOutcome:
    """`question_at` gives the problem and the α that a value stands for."""
    is_design = blueprint.problem.gains is None

    def build(coordinates: Coordinates, value: float) -> SampledModel:
        problem, alpha = question_at(value)
        kind = SampledDesignModel if is_design else SampledModel
        model = kind(replace(blueprint, problem=problem), coordinates, alpha)
        model.model.parameter("value", value)  # only for the search to hold on to
        return model

    def guess(value: float) -> Coordinates:
        return sampled_coordinates(*question_at(value))

    search = ParameterSearch(budget, blueprint, "value", build, guess, is_new_each_step=True)
    return search.maximise(guess(start), start, method="bisection", **settings)
