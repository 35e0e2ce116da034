"""The two routes to gains with the largest decay rate, and the choice between them.

The convex route solves the convex design. The route by steps starts from Riccati gains and improves them. It
is for large plants, whose models on the input channel are far smaller, and for plants with model error.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from formulations.delay.problem.switching import leaves_mu_open
from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.convex_steps import improve, with_gains
from formulations.delay.synthesis.decay_rate import finish, growth_floor, is_done, search_alpha, steer_alpha
from formulations.delay.synthesis.free_scalars import best_convex_design, tune_mu, with_mu
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.synthesis.rivals import best_of_rivals
from formulations.delay.synthesis.search import SearchOutcome
from formulations.delay.synthesis.size import model_size
from formulations.delay.synthesis.starting_points import predictor_gains, regulator_gains, rough_ceiling

_LONGEST_CONVEX_SOLVE = 5.0  # seconds, by the estimate; a design takes some tens of solves
_SOLVES_OF_A_DESIGN = 20


class Design(NamedTuple):
    """A local search that finds nothing has not shown that there is nothing."""

    outcome: SearchOutcome | None
    is_local: bool
    route: str


def design_for_rate(budget: Budget, blueprint: Blueprint) -> Design:
    if choose_route(budget, blueprint) == "convex":
        return _convex_route(budget, blueprint)
    return (_route_by_steps if blueprint.problem.error_box is None else _robust_route)(budget, blueprint)


def choose_route(budget: Budget, blueprint: Blueprint) -> str:
    if blueprint.problem.error_box is not None:
        return "steps"
    if blueprint.options.route != "auto":
        return blueprint.options.route
    size = replace(blueprint, time_scale=1.0).size
    states, inputs = blueprint.problem.B.shape
    has_small_channel = inputs < states
    is_slow = size.seconds > _LONGEST_CONVEX_SOLVE and has_small_channel
    return "steps" if is_slow or budget.obstacle(size, _SOLVES_OF_A_DESIGN) else "convex"


def _convex_route(budget: Budget, blueprint: Blueprint) -> Design:
    options = blueprint.options
    budget.admit(replace(blueprint, time_scale=1.0).size)
    if options.time_limit is not None and options.fixed_time_scale is None:
        # The convex design may use up the time, and then these claims are there to fall back on.
        start = _best_start(budget, _with_some_mu(blueprint), [regulator_gains(blueprint.problem)], 0.0)
        if budget.must_stop:
            return Design(start, is_local=True, route="convex")
    best = best_convex_design(budget, replace(blueprint, options=replace(options, max_gain=None)))
    is_local = options.method != "jensen" or options.max_gain is not None
    if is_local:
        best = _from_convex(budget, replace(best.blueprint, options=options), best)
    if is_done(budget, best):
        return Design(best, is_local, "convex")
    # The convex design is cautious, and at long delays it can point the wrong way altogether.
    starts = [regulator_gains(blueprint.problem)] if options.fixed_time_scale is None else []
    if is_local and best.rate <= 0:
        starts += predictor_gains(blueprint.problem)
    analysis = replace(best.blueprint, options=options)
    rival = _best_start(budget, analysis, starts, to_beat=max(best.value, 0.0))
    if rival is not None and (rival.estimate > best.value or is_local):
        rival = _improved(budget, rival)
        best = max(best, rival, key=lambda outcome: outcome.rate)
    return Design(best, is_local, "convex")


def _route_by_steps(budget: Budget, blueprint: Blueprint) -> Design:
    """First one gain and one functional for all modes, which is cheap, and then the problem in full."""
    problem = blueprint.problem
    full = _with_some_mu(blueprint)
    cheap = replace(full, ignores_law=True)
    states, inputs = problem.B.shape
    budget.admit(model_size(problem, cheap.formulation, min(states, inputs), is_design=False))
    best = _best_start(budget, cheap, list(predictor_gains(problem, one_gain=True)), to_beat=0.0)
    to_beat = 0.0 if best is None else max(best.value, 0.0)
    if best is None or not is_done(budget, best):
        regulator = _best_start(budget, cheap, [regulator_gains(problem)], to_beat)
        if regulator is not None and (best is None or regulator.value > best.value):
            best = regulator
    if best is None:
        return Design(None, is_local=True, route="steps")
    best = improve(budget, best, one_gain=True)
    if problem.modes > 1 and not is_done(budget, best):
        best = _with_own_gains(budget, full, best)
    if leaves_mu_open(problem):
        best = tune_mu(budget, best)
    return Design(best_of_rivals(budget, finish(budget, best)), is_local=True, route="steps")


def _robust_route(budget: Budget, blueprint: Blueprint) -> Design:
    """The gains that are fastest on the model are often the most fragile, so several starts are analysed."""
    problem = blueprint.problem
    full = _with_some_mu(blueprint)
    states, inputs = problem.B.shape
    budget.admit(model_size(problem, full.formulation, min(states, inputs), is_design=False))
    best = None
    for gains in [regulator_gains(problem), *list(predictor_gains(problem))[::-2]]:
        if gains is None or budget.must_stop or (best is not None and is_done(budget, best)):
            continue
        start = with_gains(full, gains)
        ceiling = rough_ceiling(problem, start.problem.gains)
        if best is None or best.value <= 0:
            outcome = steer_alpha(budget, start, 0.5 * max(ceiling, 0.0))
        elif ceiling > best.value:  # one solve tells whether it is any better
            outcome = search_alpha(budget, start, best.value, lower=best.value, tol=0.1, max_solves=5)
        else:
            continue
        if outcome.claims and (best is None or outcome.value > best.value):
            best = outcome
    if best is not None:
        best = improve(budget, best)
        best = tune_mu(budget, best) if leaves_mu_open(problem) else best
        best = best_of_rivals(budget, finish(budget, best))
    return Design(best, is_local=True, route="steps")


def _with_some_mu(blueprint: Blueprint) -> Blueprint:
    return with_mu(blueprint, 1.0) if leaves_mu_open(blueprint.problem) else blueprint


def _improved(budget: Budget, start: SearchOutcome) -> SearchOutcome:
    return best_of_rivals(budget, finish(budget, improve(budget, start)))


def _with_own_gains(budget: Budget, full: Blueprint, common: SearchOutcome) -> SearchOutcome:
    states, inputs = full.problem.B.shape
    size = model_size(
        full.problem, full.formulation, min(states, full.problem.modes * inputs), is_design=False
    )
    if obstacle := budget.obstacle(size, _SOLVES_OF_A_DESIGN):
        budget.shortage = f"all modes have one gain, since {obstacle}"
        return common
    blueprint = with_gains(full, common.problem.gains)
    start = search_alpha(
        budget, blueprint, common.value, common.coordinates, lower=common.value, max_solves=2
    )
    return improve(budget, start) if start.claims else common


def _best_start(
    budget: Budget, blueprint: Blueprint, starts: list[np.ndarray | None], to_beat: float
) -> SearchOutcome | None:
    """A rough analysis of the gains whose ceiling is highest, or of the next ones if nothing is certified."""
    problem = blueprint.problem
    rivals = [with_gains(blueprint, gains) for gains in starts if gains is not None and not budget.must_stop]
    ceilings = [rough_ceiling(problem, rival.problem.gains) for rival in rivals]
    for index in np.argsort(ceilings)[::-1][:3]:
        if ceilings[index] <= to_beat or budget.must_stop:
            break
        outcome = steer_alpha(budget, rivals[index], max(0.7 * ceilings[index], to_beat))
        if outcome.claims:
            return outcome
    return None


def _from_convex(budget: Budget, blueprint: Blueprint, convex: SearchOutcome) -> SearchOutcome:
    """From the convex design to the best gains for the method, within the bound on the gains."""
    start = convex.confirmed
    if start is None:
        return convex
    analysis = with_gains(blueprint, start.problem.gains)
    if not np.array_equal(analysis.problem.gains, start.problem.gains):
        return _within_bound(budget, blueprint, analysis, 0.3 * convex.value)
    if blueprint.options.method == "jensen" or is_done(budget, convex):
        return convex
    lower = min(start.alpha, growth_floor(start.problem))
    first = search_alpha(budget, analysis, start.alpha, start.certificate.coordinates, lower=lower)
    if not first.claims:
        return convex
    return max(convex, _improved(budget, first), key=lambda outcome: outcome.value)


def _within_bound(budget: Budget, design: Blueprint, clipped: Blueprint, likely: float) -> SearchOutcome:
    """Start from the better of the clipped gains and a convex design whose bound is safe but not tight."""
    starts = [clipped]
    if cautious := steer_alpha(budget, design, likely).confirmed:
        starts.append(with_gains(design, cautious.problem.gains))
    outcomes = []
    for start in starts:
        ceiling = rough_ceiling(start.problem, start.problem.gains)
        outcomes.append(steer_alpha(budget, start, min(likely, 0.8 * ceiling)))
    best = max(outcomes, key=lambda outcome: outcome.value)
    return _improved(budget, best) if best.claims else best
