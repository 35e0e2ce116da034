"""Searching for the largest last delay bound, or the longest period, with a functional."""

from __future__ import annotations

from dataclasses import replace

from formulations.delay.problem.switching import leaves_mu_open, switching_loss
from formulations.delay.results.findings import Stream
from formulations.delay.synthesis.functionals.coordinates import for_analysis, for_design
from formulations.delay.synthesis.functionals.fastest_gains import fastest_gains
from formulations.delay.synthesis.functionals.models import Blueprint, DelayModel, Outcome
from formulations.delay.synthesis.functionals.other_conditions import other_conditions
from formulations.delay.synthesis.functionals.starts import likely_rate
from formulations.delay.synthesis.parameter_search import Family, maximise
from formulations.delay.synthesis.varied_limit import limit_range, with_limit
from formulations.delay.theory.coordinates import Coordinates

_MOST_TURNS = 8
_LARGER_MUS = (1.02, 1.1, 1.3, 2.0, 5.0)


def longest_delay(blueprint: Blueprint) -> Stream[Outcome]:
    """Over the μ that a dwell time leaves open, while a larger one helps, and then over other conditions."""
    best = yield from _over_time_scale(blueprint.with_some_mu())
    for mu in _LARGER_MUS if leaves_mu_open(blueprint.problem) else ():
        outcome = yield from _over_time_scale(blueprint.with_problem(mu=mu))
        if best.claims and outcome.value <= best.value:
            break
        best = outcome
    for other in other_conditions(best.question, may_be_far_off=not best.claims):
        # With fixed gains, the search starts at the best limit so far, and stops if it fails there.
        outcome = yield from _over_time_scale(other, at_least=best.value)
        best = max(best, outcome, key=lambda outcome: outcome.value)
    return best


def longest_robust_delay(blueprint: Blueprint) -> Stream[Outcome | None]:
    """New gains under model error: in turns, the fastest gains at a limit, and those gains' limit."""
    blueprint, best = blueprint.with_options(redesign=False), None
    for _ in range(_MOST_TURNS):
        aside = replace(blueprint, kind="design").with_options(
            alpha=None, tol=max(blueprint.options.tol, 0.02)
        )
        if (fastest := aside.goal.best(list(fastest_gains(aside)))) is None:
            break
        outcome = yield from longest_delay(blueprint.with_problem(gains=fastest.problem.gains))
        has_gained = best is None or outcome.value > 1.02 * best.value
        if best is None or outcome.value > best.value:
            best = outcome
        if not (outcome.claims and has_gained):
            break
        blueprint = replace(
            blueprint, problem=with_limit(blueprint.problem, blueprint.options.vary, outcome.value)
        )
    return best


def _over_time_scale(blueprint: Blueprint, at_least: float = 0.0) -> Stream[Outcome]:
    problem, options = blueprint.problem, blueprint.options
    alpha = max(options.least_alpha, 1.001 * switching_loss(problem))
    start = limit_range(problem, options.vary, alpha)[1]
    if not options.redesign:
        blueprint.clock.admit(blueprint.size)
        return (yield from _search(blueprint, alpha, start, for_analysis(problem), at_least))
    blueprint.clock.admit(replace(blueprint, time_scale=1.0).size)
    scale = options.fixed_time_scale or 1 / (alpha if alpha > 0 else likely_rate(problem))
    best = yield from _search(
        replace(blueprint, time_scale=scale), alpha, start, for_design(problem, alpha, scale)
    )
    for factor in (1.5, 1 / 1.5) if options.fixed_time_scale is None else ():
        for _ in range(8):
            near = best.value if best.claims else start
            other = yield from _search(
                replace(blueprint, time_scale=scale * factor), alpha, near, best.coordinates
            )
            if not other.value > best.value * (1 + options.tol):
                break
            best, scale = other, scale * factor
    return best


def _search(
    blueprint: Blueprint, alpha: float, start: float, coordinates: Coordinates, at_least: float = 0.0
) -> Stream[Outcome]:
    vary = blueprint.options.vary
    lower, _, upper = limit_range(blueprint.problem, vary, alpha)
    lower = max(lower, at_least)

    def build(coordinates: Coordinates, value: float) -> DelayModel:
        longer = replace(blueprint, problem=with_limit(blueprint.problem, vary, value))
        return longer.build(coordinates, alpha, varying=(vary,))

    family, start = Family(vary, blueprint.size, build), min(max(start, lower), upper)
    return maximise(blueprint, family, coordinates, start, lower=lower, upper=upper)
