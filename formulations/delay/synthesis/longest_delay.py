"""Searching for the largest last delay bound, or the longest period, with a functional."""

from __future__ import annotations

from dataclasses import replace

from formulations.delay.problem.switching import leaves_mu_open, switching_loss
from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.coordinates import for_analysis, for_design
from formulations.delay.synthesis.free_scalars import with_mu
from formulations.delay.synthesis.limits import limit_range, with_limit
from formulations.delay.synthesis.models import Blueprint, DelayModel
from formulations.delay.synthesis.rivals import rivals_of
from formulations.delay.synthesis.routes import design_for_rate
from formulations.delay.synthesis.search import ParameterSearch, SearchOutcome
from formulations.delay.synthesis.starting_points import likely_rate
from formulations.delay.theory.coordinates import Coordinates

_MOST_TURNS = 8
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
            # With fixed gains, a rival starts at the best limit so far, and stops if it fails there.
            outcome = _over_time_scale(budget, rival, at_least=best.value)
            best = max(best, outcome, key=lambda outcome: outcome.value)
    return best


def longest_robust_delay(budget: Budget, blueprint: Blueprint) -> SearchOutcome | None:
    """New gains under model error: in turns, the fastest gains at a limit, and those gains' limit."""
    problem, options, best = blueprint.problem, replace(blueprint.options, redesign=False), None
    for _ in range(_MOST_TURNS):
        with budget.aside(alpha=None, tol=max(options.tol, 0.02), redesign=False) as aside:
            fastest = design_for_rate(aside, Blueprint(problem, aside.options)).outcome
        if fastest is None or fastest.confirmed is None or budget.must_stop:
            break
        outcome = longest_delay(
            budget, Blueprint(replace(problem, gains=fastest.confirmed.problem.gains), options)
        )
        has_gained = best is None or outcome.value > 1.02 * best.value
        if best is None or outcome.value > best.value:
            best = outcome
        if not (outcome.claims and has_gained):
            break
        problem = with_limit(problem, options.vary, outcome.value)
    return best


def _over_time_scale(budget: Budget, blueprint: Blueprint, at_least: float = 0.0) -> SearchOutcome:
    problem, options = blueprint.problem, blueprint.options
    alpha = max(options.least_alpha, 1.001 * switching_loss(problem))
    start = limit_range(problem, options.vary, alpha)[1]
    if not options.redesign:
        budget.admit(blueprint.size)
        return _search(budget, blueprint, alpha, start, for_analysis(problem), at_least)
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
    budget: Budget,
    blueprint: Blueprint,
    alpha: float,
    start: float,
    coordinates: Coordinates,
    at_least: float = 0.0,
) -> SearchOutcome:
    vary = blueprint.options.vary
    lower, _, upper = limit_range(blueprint.problem, vary, alpha)
    lower = max(lower, at_least)

    def build(coordinates: Coordinates, value: float) -> DelayModel:
        longer = replace(blueprint, problem=with_limit(blueprint.problem, vary, value))
        return longer.build(coordinates, alpha, varying=(vary,))

    search = ParameterSearch(budget, blueprint, vary, build)
    return search.maximise(coordinates, min(max(start, lower), upper), lower=lower, upper=upper)
