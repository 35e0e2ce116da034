"""The best decay rate over the time scale and μ, where the user leaves them free."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from formulations.delay.problem.switching import leaves_mu_open, switching_loss
from formulations.delay.results.findings import Shortfall, Stream
from formulations.delay.synthesis.functionals.decay_rate import ROUGH, finish, search_alpha, steer_alpha
from formulations.delay.synthesis.functionals.hill_climb import Sample, climb, most_at
from formulations.delay.synthesis.functionals.models import Blueprint, Outcome
from formulations.delay.synthesis.functionals.starts import likely_rate

_LOG_MU = (0.002, math.log(1e4))
_SOLVES_FOR_MU = 5  # the fewest that are worth starting


def best_over_mu(blueprint: Blueprint, start: float) -> Stream[Outcome]:
    if not leaves_mu_open(blueprint.problem):
        return (yield from search_alpha(blueprint, start))
    shared = yield from steer_alpha(blueprint.with_some_mu(), start)
    return (yield from finish((yield from tune_mu(shared))))


def best_convex_design(blueprint: Blueprint) -> Stream[Outcome]:
    """At the time scale of the options, which may be the best one."""
    problem, options = blueprint.problem, blueprint.options
    likely = likely_rate(problem)
    start = likely if options.alpha is None else options.alpha
    if options.fixed_time_scale is not None:
        return (yield from best_over_mu(replace(blueprint, time_scale=options.fixed_time_scale), start))
    growth = float(np.linalg.eigvals(problem.A).real.max())
    best = yield from steer_alpha(
        replace(blueprint, time_scale=1 / max(likely, growth)).with_some_mu(), start
    )
    best, samples = yield from _tune_time_scale(best)
    if leaves_mu_open(problem) and (tuned := (yield from tune_mu(best))) is not best:
        best, samples = yield from _tune_time_scale(tuned)
    best = yield from finish(best)
    if not leaves_mu_open(problem) and most_at(samples, 0.0) < best.value:
        return best  # the climb has passed time scale 1 already
    return (yield from _not_below_unit_scale(blueprint, best, start))


def _follow(near: Outcome, blueprint: Blueprint, change: float) -> Stream[Outcome]:
    """A rough search that starts from a neighbour's result."""
    size = abs(near.estimate)
    start = near.estimate + max(min(0.5 * change, 0.3 * size), -0.5 * size) - 0.5 * ROUGH * size
    return steer_alpha(blueprint, start, near.coordinates)


def _tune_time_scale(first: Outcome) -> Stream[tuple[Outcome, list[Sample]]]:
    """The best outcome, and what was seen over the logarithm of the time scale."""
    outcomes = [first]

    def sample(outcome: Outcome) -> Sample | None:
        slope, scale = outcome.search.sensitivity("time_scale"), outcome.question.time_scale
        if slope is None or scale is None or not outcome.claims:
            return None
        return Sample(math.log(scale), outcome.estimate, slope * scale)

    def evaluate(position: float) -> Stream[Sample | None]:
        best = max(outcomes, key=lambda outcome: outcome.estimate)
        known = sample(best)
        change = known.slope * (position - known.position) if known else 0.0
        outcomes.append(
            (yield from _follow(best, replace(first.question, time_scale=math.exp(position)), change))
        )
        return sample(outcomes[-1])

    if start := sample(first):
        tol = 0.5 * first.question.options.tol * max(abs(start.value), 1e-3 / first.problem.longest_age)
        yield from climb(evaluate, start, 0.5, (start.position - 12, start.position + 12), tol)
    return max(outcomes, key=lambda outcome: outcome.estimate), list(filter(None, map(sample, outcomes)))


def tune_mu(shared: Outcome) -> Stream[Outcome]:
    """The μ with the best α − ln μ / (2·dwell time); with a target for α, the least μ that reaches it."""
    if not shared.claims:
        return shared
    coupled = replace(shared.question, ignores_law=False)
    if obstacle := _obstacle_to_mu(coupled):
        yield Shortfall(f"mu was left at 1, since {obstacle}")
        return shared
    outcomes, target = [shared], coupled.options.alpha
    cost = switching_loss(replace(shared.problem, mu=math.e))

    def evaluate(position: float) -> Stream[Sample | None]:
        outcome = yield from _follow(outcomes[-1], coupled.with_problem(mu=math.exp(position)), 0.0)
        outcomes.append(outcome)
        slope = outcome.search.sensitivity("mu")
        if slope is None or not outcome.claims:
            return None
        return Sample(position, outcome.estimate - cost * position, slope * math.exp(position) - cost)

    if target is not None:
        for position in (0.02, 0.1, 0.3, 0.7, 1.5, 3.0, 6.0):
            if cost * position < target and outcomes[-1].claims and outcomes[-1].value < target:
                yield from evaluate(position)
        return max(outcomes, key=lambda outcome: outcome.value)
    if first := (yield from evaluate(0.05)):
        yield from climb(evaluate, first, 0.3, _LOG_MU, 0.5 * coupled.options.width_at(shared.estimate))
    return max(outcomes, key=lambda outcome: outcome.estimate - switching_loss(outcome.problem))


def _obstacle_to_mu(blueprint: Blueprint) -> Exception | None:
    return blueprint.clock.obstacle(blueprint.with_problem(mu=2.0).size, _SOLVES_FOR_MU)


def _not_below_unit_scale(blueprint: Blueprint, best: Outcome, start: float) -> Stream[Outcome]:
    """The climb is local and has a tolerance, so one solve asks whether time scale 1 does better."""
    unit = hopeful = replace(blueprint, time_scale=1.0)
    if leaves_mu_open(blueprint.problem):
        hopeful = unit.with_problem(mu=1.0 if _obstacle_to_mu(unit) else math.exp(_LOG_MU[1]))
    to_beat = max(best.rate + switching_loss(blueprint.problem), 0.0)
    coordinates = best.coordinates if best.value > 0 else None
    if not (
        yield from search_alpha(
            hopeful, to_beat, coordinates, lower=to_beat, max_solves=1, method="bisection"
        )
    ).claims:
        return best
    return max(best, (yield from best_over_mu(unit, start)), key=lambda outcome: outcome.rate)
