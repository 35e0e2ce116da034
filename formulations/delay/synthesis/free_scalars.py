"""The best decay rate over the time scale and μ, where the user leaves them free."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from formulations.delay.problem.switching import leaves_mu_open, switching_loss
from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.decay_rate import ROUGH, finish, is_done, search_alpha, steer_alpha
from formulations.delay.synthesis.hill_climb import Sample, climb
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.synthesis.rivals import best_of_rivals
from formulations.delay.synthesis.search import SearchOutcome
from formulations.delay.synthesis.starting_points import likely_rate, rough_ceiling

_LOG_MU = (0.002, math.log(1e4))
_SOLVES_FOR_MU = 5  # the fewest that are worth starting


def best_analysis(budget: Budget, blueprint: Blueprint) -> SearchOutcome:
    start = blueprint.options.alpha
    if start is None:
        budget.admit(with_mu(blueprint, 1.0).size if leaves_mu_open(blueprint.problem) else blueprint.size)
        start = 0.8 * max(rough_ceiling(blueprint.problem, blueprint.problem.gains), 0.0)
    return best_of_rivals(budget, _best_over_mu(budget, blueprint, start))


def best_convex_design(budget: Budget, blueprint: Blueprint) -> SearchOutcome:
    """At the time scale of the options, which may be the best one."""
    problem, options = blueprint.problem, blueprint.options
    likely = likely_rate(problem)
    start = likely if options.alpha is None else options.alpha
    if options.fixed_time_scale is not None:
        best = _best_over_mu(budget, replace(blueprint, time_scale=options.fixed_time_scale), start)
        return best_of_rivals(budget, best)
    growth = float(np.linalg.eigvals(problem.A).real.max())
    first = replace(blueprint, time_scale=1 / max(likely, growth))
    if leaves_mu_open(problem):
        first = with_mu(first, 1.0)
    best = _tune_time_scale(budget, steer_alpha(budget, first, start))
    if leaves_mu_open(problem) and (tuned := tune_mu(budget, best)) is not best:
        best = _tune_time_scale(budget, tuned)
    best = _not_below_unit_scale(budget, blueprint, finish(budget, best), start)
    return best_of_rivals(budget, best)


def with_mu(blueprint: Blueprint, mu: float) -> Blueprint:
    return replace(blueprint, problem=replace(blueprint.problem, mu=mu))


def _best_over_mu(budget: Budget, blueprint: Blueprint, start: float) -> SearchOutcome:
    if not leaves_mu_open(blueprint.problem):
        return search_alpha(budget, blueprint, start)
    return finish(budget, tune_mu(budget, steer_alpha(budget, with_mu(blueprint, 1.0), start)))


def _follow(budget: Budget, near: SearchOutcome, blueprint: Blueprint, change: float) -> SearchOutcome:
    """A rough search that starts from a neighbour's result."""
    size = abs(near.estimate)
    start = near.estimate + max(min(0.5 * change, 0.3 * size), -0.5 * size) - 0.5 * ROUGH * size
    return steer_alpha(budget, blueprint, start, near.coordinates)


def _tune_time_scale(budget: Budget, first: SearchOutcome) -> SearchOutcome:
    outcomes = [first]

    def sample(outcome: SearchOutcome) -> Sample | None:
        slope, scale = outcome.search.sensitivity("time_scale"), outcome.blueprint.time_scale
        if slope is None or scale is None or is_done(budget, outcome) or not outcome.claims:
            return None
        return Sample(math.log(scale), outcome.estimate, slope * scale)

    def evaluate(position: float) -> Sample | None:
        best = max(outcomes, key=lambda outcome: outcome.estimate)
        known = sample(best)
        change = known.slope * (position - known.position) if known else 0.0
        outcomes.append(
            _follow(budget, best, replace(first.blueprint, time_scale=math.exp(position)), change)
        )
        return sample(outcomes[-1])

    if start := sample(first):
        tol = 0.5 * budget.options.tol * max(abs(start.value), 1e-3 / first.problem.longest_age)
        climb(evaluate, start, 0.5, (start.position - 12, start.position + 12), tol)
    return max(outcomes, key=lambda outcome: outcome.estimate)


def tune_mu(budget: Budget, shared: SearchOutcome) -> SearchOutcome:
    """The μ with the best α − ln μ / (2·dwell time); with a target for α, the least μ that reaches it."""
    if is_done(budget, shared) or not shared.claims:
        return shared
    coupled = replace(shared.blueprint, ignores_law=False)
    if obstacle := budget.obstacle(with_mu(coupled, 2.0).size, _SOLVES_FOR_MU):
        budget.shortage = f"mu was left at 1, since {obstacle}"
        return shared
    outcomes, cost, target = (
        [shared],
        switching_loss(replace(shared.problem, mu=math.e)),
        budget.options.alpha,
    )

    def evaluate(position: float) -> Sample | None:
        outcome = _follow(budget, outcomes[-1], with_mu(coupled, math.exp(position)), 0.0)
        outcomes.append(outcome)
        slope = outcome.search.sensitivity("mu")
        if slope is None or is_done(budget, outcome) or not outcome.claims:
            return None
        return Sample(position, outcome.estimate - cost * position, slope * math.exp(position) - cost)

    if target is not None:
        for position in (0.02, 0.1, 0.3, 0.7, 1.5, 3.0, 6.0):
            if is_done(budget, outcomes[-1]) or cost * position >= target or not outcomes[-1].claims:
                break
            evaluate(position)
        return max(outcomes, key=lambda outcome: outcome.value)
    if first := evaluate(0.05):
        climb(evaluate, first, 0.3, _LOG_MU, 0.5 * budget.options.width_at(shared.estimate))
    return max(outcomes, key=lambda outcome: outcome.estimate - switching_loss(outcome.problem))


def _not_below_unit_scale(
    budget: Budget, blueprint: Blueprint, best: SearchOutcome, start: float
) -> SearchOutcome:
    """The climb is local and has a tolerance, so one solve asks whether time scale 1 does better."""
    if is_done(budget, best):
        return best
    unit = hopeful = replace(blueprint, time_scale=1.0)
    if leaves_mu_open(blueprint.problem):
        hopeful = with_mu(unit, 1.0 if budget.shortage else math.exp(_LOG_MU[1]))
    to_beat = max(best.rate + switching_loss(blueprint.problem), 0.0)
    coordinates = best.coordinates if best.value > 0 else None
    if not search_alpha(budget, hopeful, to_beat, coordinates, lower=to_beat, max_solves=1).claims:
        return best
    return max(best, _best_over_mu(budget, unit, start), key=lambda outcome: outcome.rate)
