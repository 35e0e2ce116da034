"""Searching for the largest last delay bound."""

from __future__ import annotations

import math
from dataclasses import replace

import lmikit as lk
from formulations.delay.problem.switching import leaves_mu_open, switching_loss
from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.coordinates import for_analysis, for_design
from formulations.delay.synthesis.free_scalars import with_mu
from formulations.delay.synthesis.models import Blueprint, DelayModel
from formulations.delay.synthesis.rivals import rivals_of
from formulations.delay.synthesis.search import ParameterSearch, SearchOutcome
from formulations.delay.synthesis.starting_points import likely_rate
from formulations.delay.theory.coordinates import Coordinates

_DELAY_RANGE = 1e4  # how many times the spec's last bound the search may reach
_MU_CANDIDATES = (1.0, 1.02, 1.1, 1.3, 2.0, 5.0)


def longest_delay(budget: Budget, blueprint: Blueprint) -> SearchOutcome:
    """Over the μ that a dwell time leaves open, for as long as a larger one helps, and then over rivals."""
    blueprints = [blueprint]
    if leaves_mu_open(blueprint.problem):
        blueprints = [with_mu(blueprint, mu) for mu in _MU_CANDIDATES]
    best = _over_time_scale(budget, blueprints[0])
    for larger in blueprints[1:]:
        if budget.must_stop:
            break
        outcome = _over_time_scale(budget, larger)
        if best.claims and outcome.value <= best.value:
            break
        best = outcome
    for rival in rivals_of(budget, best.blueprint, may_be_far_off=not best.claims):
        if not budget.must_stop:
            best = max(best, _over_time_scale(budget, rival), key=lambda outcome: outcome.value)
    return best


def _over_time_scale(budget: Budget, blueprint: Blueprint) -> SearchOutcome:
    problem, options = blueprint.problem, blueprint.options
    alpha, start = max(options.least_alpha, 1.001 * switching_loss(problem)), problem.delays[-1]
    if not options.redesign:
        budget.admit(blueprint.size)
        return _search(budget, blueprint, alpha, start, for_analysis(problem))
    budget.admit(replace(blueprint, time_scale=1.0).size)
    scale = options.fixed_time_scale
    if scale is None:
        scale = 1 / (alpha if alpha > 0 else likely_rate(problem))
    best = _search(
        budget, replace(blueprint, time_scale=scale), alpha, start, for_design(problem, alpha, scale)
    )
    for factor in (1.5, 1 / 1.5) if options.fixed_time_scale is None else ():
        for _ in range(8):
            near = best.value if best.claims else start
            rival = _search(
                budget, replace(blueprint, time_scale=scale * factor), alpha, near, best.coordinates
            )
            if budget.must_stop or not rival.value > best.value * (1 + options.tol):
                break
            best, scale = rival, scale * factor
    return best


def _search(
    budget: Budget, blueprint: Blueprint, alpha: float, start: float, coordinates: Coordinates
) -> SearchOutcome:
    *fixed, stated = blueprint.problem.delays
    lower = fixed[-1] + 1e-4 * (stated - fixed[-1])
    upper = min(_DELAY_RANGE * stated, 100 / alpha if alpha > 0 else math.inf)
    if upper < lower:
        raise lk.LmiError(
            f"alpha = {alpha:g} /s over a delay of {lower:.4g} s is beyond floating point; "
            "the delays must be in seconds"
        )

    def build(coordinates: Coordinates, last: float) -> DelayModel:
        longer = replace(blueprint, problem=replace(blueprint.problem, delays=[*fixed, last]))
        return longer.build(coordinates, alpha, varying=("last_delay",))

    search = ParameterSearch(budget, blueprint, "last_delay", build)
    return search.maximise(coordinates, min(max(start, lower), upper), lower=lower, upper=upper)
