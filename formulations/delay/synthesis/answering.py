"""Which searches answer each question."""

from __future__ import annotations

from dataclasses import replace

import lmikit as lk
from formulations.delay.synthesis.conclusion import Inquiry
from formulations.delay.synthesis.convex_steps import with_gains
from formulations.delay.synthesis.cost_bound import bound_cost, cost_blueprints
from formulations.delay.synthesis.cost_design import design_for_cost
from formulations.delay.synthesis.free_scalars import best_analysis
from formulations.delay.synthesis.limits import limit_of
from formulations.delay.synthesis.longest_delay import longest_delay, longest_robust_delay
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.synthesis.routes import choose_route, design_for_rate
from formulations.delay.synthesis.sampled_search import can_discretise, sampled_limit, sampled_rate


def find_gains(inquiry: Inquiry) -> None:
    problem = inquiry.problem = replace(inquiry.problem, gains=None, input_gains=None)
    budget, blueprint = inquiry.budget, Blueprint(problem, inquiry.budget.options)
    if blueprint.options.route == "convex" and (problem.Q is not None or problem.error_box is not None):
        raise lk.LmiError("the convex design takes neither uncertainty nor Q and R; leave the route at auto")
    if problem.Q is not None:
        _find_cheapest_gains(inquiry, blueprint)
        return
    if can_discretise(problem) and blueprint.options.route != "steps":
        inquiry.route = "convex"
        inquiry.outcome = sampled_rate(budget, problem)
    else:
        inquiry.route = choose_route(budget, blueprint)
    if not inquiry.is_settled:
        outcome, inquiry.is_local, route = design_for_rate(budget, blueprint)
        if inquiry.consider(outcome):
            inquiry.route = route


def _find_cheapest_gains(inquiry: Inquiry, blueprint: Blueprint) -> None:
    """Their α then gets a search and a certificate of its own."""
    inquiry.route, inquiry.is_local, budget = "steps", True, inquiry.budget
    costed = design_for_cost(budget, blueprint)
    if costed is None or budget.must_stop:
        return
    with budget.aside(alpha=None) as aside:
        aside.claims = budget.claims
        _find_rate(Inquiry("analyze", costed.blueprint.problem, aside))


def analyse_gains(inquiry: Inquiry) -> None:
    problem, budget = inquiry.problem, inquiry.budget
    _find_rate(inquiry)
    if problem.Q is None or not budget.claims or problem.previous_input_gains.any():
        return
    for blueprint in cost_blueprints(with_gains(Blueprint(problem, budget.options), problem.gains)):
        if not budget.must_stop and (costed := bound_cost(budget, blueprint)):
            budget.costs[problem.gains.tobytes()] = costed.bound
            return


def _find_rate(inquiry: Inquiry) -> None:
    problem = inquiry.problem
    problem.require_gains()
    if can_discretise(problem):
        inquiry.outcome = sampled_rate(inquiry.budget, problem)
    if _functionals_apply(inquiry):
        inquiry.consider(best_analysis(inquiry.budget, Blueprint(problem, inquiry.budget.options)))


def find_limit(inquiry: Inquiry) -> None:
    options = inquiry.budget.options
    limit_of(inquiry.problem, options.vary)
    if options.redesign and options.method != "jensen":
        raise lk.LmiError(
            "the largest delay with new gains uses the convex design, "
            f"so the method must be jensen, not {options.method}"
        )
    if not options.redesign and inquiry.problem.gains is None:
        raise lk.LmiError(
            "the problem has no gains; add them as `gains`, or have them designed (redesign=True, --redesign)"
        )
    if options.redesign:
        inquiry.problem = replace(inquiry.problem, gains=None, input_gains=None)
    problem = inquiry.problem
    if problem.packets is not None:
        inquiry.outcome = sampled_limit(inquiry.budget, problem)
    if _functionals_apply(inquiry):
        inquiry.is_local = options.redesign and problem.error_box is not None
        search = longest_robust_delay if inquiry.is_local else longest_delay
        inquiry.consider(search(inquiry.budget, Blueprint(problem, options)))


def _functionals_apply(inquiry: Inquiry) -> bool:
    """Whether the functionals are still to be tried. With packets, they bound the age of the data."""
    if not inquiry.problem.previous_input_gains.any():
        return not inquiry.is_settled
    if inquiry.outcome is None:
        inquiry.budget.shortage = (
            "input_gains are covered only by exact discretisation, which needs latencies within the period "
            "and no uncertainty; design new gains for this problem"
        )
    return False
