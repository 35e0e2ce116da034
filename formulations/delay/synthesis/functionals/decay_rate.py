"""Searching for the largest decay rate α of one model."""

from __future__ import annotations

from functools import partial
from typing import Any

import lmikit as lk
from formulations.delay.results.findings import Stream
from formulations.delay.synthesis.functionals.coordinates import for_analysis, for_design
from formulations.delay.synthesis.functionals.models import Blueprint, Outcome
from formulations.delay.synthesis.parameter_search import Family, maximise
from formulations.delay.theory.coordinates import Coordinates

ROUGH = 0.01  # the relative tolerance of the searches that only steer
_LARGEST_EXPONENT = 200.0  # of e^(αh), which enters squared
_FASTEST_GROWTH = 3.0  # of ln|x| over the longest age, that is still worth steering by
_VARYING = ("alpha", "mu", "time_scale")  # the last two only for their sensitivities


def search_alpha(
    blueprint: Blueprint, start: float, coordinates: Coordinates | None = None, **settings: Any
) -> Stream[Outcome]:
    """It stops at the question's own α, if there is one. Further settings are those of `lk.bisect`."""
    problem, target, time_scale = blueprint.problem, blueprint.options.alpha, blueprint.time_scale
    blueprint.clock.admit(blueprint.size)  # before the coordinates, which take long for a huge plant
    upper = _LARGEST_EXPONENT / problem.longest_age
    if target is not None:
        upper = min(upper, target)
    lower = min(settings.pop("lower", 0.0), upper)
    start = min(max(start, lower), upper)
    guess = None
    if coordinates is None and time_scale is not None:
        guess = partial(for_design, problem, time_unit=time_scale)
        coordinates = guess(start)
    elif coordinates is None:
        coordinates = for_analysis(problem)
    family = Family("alpha", blueprint.size, partial(blueprint.build, varying=_VARYING), guess)
    return maximise(blueprint, family, coordinates, start, lower=lower, upper=upper, **settings)


def steer_alpha(
    blueprint: Blueprint, start: float, coordinates: Coordinates | None = None
) -> Stream[Outcome]:
    """A rough search. It may go below zero, since a growth rate still shows which way is up."""
    lower, tol = -_FASTEST_GROWTH / blueprint.problem.longest_age, ROUGH * max(1.0, abs(start))
    return search_alpha(blueprint, start, coordinates, lower=lower, tol=tol, until=_is_near_boundary)


def finish(rough: Outcome) -> Stream[Outcome]:
    """A rough search, carried on to the user's tolerance."""
    if not rough.claims:
        return rough
    start = max(rough.estimate - 0.4 * rough.question.options.width_at(rough.estimate), rough.value)
    final = yield from search_alpha(rough.question, start, rough.coordinates, lower=rough.value)
    return final if final.claims else rough


def _is_near_boundary(step: lk.Step) -> bool:
    if step.certified is None or not step.margin or not step.slope:
        return False
    return abs(step.margin / step.slope) < ROUGH * abs(step.value)
