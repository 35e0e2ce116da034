"""Searching for the largest decay rate α of one model."""

from __future__ import annotations

from functools import partial
from typing import Any

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.coordinates import for_analysis, for_design
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.synthesis.search import ParameterSearch, SearchOutcome
from formulations.delay.theory.coordinates import Coordinates

ROUGH = 0.01  # the relative tolerance of the searches that only steer
_LARGEST_EXPONENT = 200.0  # of e^(αh), which enters squared
_VARYING = ("alpha", "mu", "time_scale")  # the last two only for their sensitivities


def search_alpha(
    budget: Budget,
    blueprint: Blueprint,
    start: float,
    coordinates: Coordinates | None = None,
    **settings: Any,
) -> SearchOutcome:
    """It stops at the question's own α, if there is one. Further settings are those of `lk.bisect`."""
    problem, target, time_scale = blueprint.problem, blueprint.options.alpha, blueprint.time_scale
    budget.admit(blueprint.size)  # before the coordinates, which take long for a huge plant
    upper = _LARGEST_EXPONENT / problem.longest_age
    if target is not None:
        upper = min(upper, target)
    lower = min(settings.pop("lower", 0.0), upper)
    start = min(max(start, lower), upper)
    search = ParameterSearch(budget, blueprint, "alpha", partial(blueprint.build, varying=_VARYING))
    if coordinates is None and time_scale is not None:
        search.guess = partial(for_design, problem, time_unit=time_scale)
        coordinates = search.guess(start)
    elif coordinates is None:
        coordinates = for_analysis(problem)
    return search.maximise(coordinates, start, lower=lower, upper=upper, **settings)


def steer_alpha(
    budget: Budget, blueprint: Blueprint, start: float, coordinates: Coordinates | None = None
) -> SearchOutcome:
    """A rough search. It may go below zero, since a growth rate still shows which way is up."""
    settings = {"tol": ROUGH * max(1.0, abs(start)), "until": _is_near_boundary}
    return search_alpha(
        budget, blueprint, start, coordinates, lower=growth_floor(blueprint.problem), **settings
    )


def finish(budget: Budget, rough: SearchOutcome) -> SearchOutcome:
    """A rough search, carried on to the user's tolerance."""
    if is_done(budget, rough) or not rough.claims:
        return rough
    start = max(rough.estimate - 0.4 * budget.options.width_at(rough.estimate), rough.value)
    final = search_alpha(budget, rough.blueprint, start, rough.coordinates, lower=rough.value)
    return final if final.claims else rough


def is_done(budget: Budget, outcome: SearchOutcome) -> bool:
    target = budget.options.alpha
    return budget.must_stop or (target is not None and outcome.value >= target)


def growth_floor(problem: DelayProblem) -> float:
    return -3.0 / problem.longest_age


def _is_near_boundary(step: lk.Step) -> bool:
    if step.certified is None or not step.margin or not step.slope:
        return False
    return abs(step.margin / step.slope) < ROUGH * abs(step.value)
