"""Design, analysis and the largest delay."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.budget import BeyondBudget, Budget
from formulations.delay.synthesis.conclusion import Inquiry, conclude
from formulations.delay.synthesis.free_scalars import best_analysis
from formulations.delay.synthesis.longest_delay import longest_delay
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.synthesis.options import Options, Progress, Search, TimeScale
from formulations.delay.synthesis.result import DelayResult
from formulations.delay.synthesis.routes import choose_route, convex_route, route_by_steps
from formulations.delay.synthesis.sampled_search import can_discretise, sampled_limit, sampled_rate


def design(
    problem: DelayProblem,
    *,
    alpha: float | None = None,
    method: str = "jensen",
    parts: int = 1,
    functional: str = "auto",
    route: str = "auto",
    time_scale: TimeScale = "auto",
    max_gain: float | None = None,
    solver: str | lk.Solver = "auto",
    tol: float = 1e-3,
    time_limit: float | None = None,
    search: Search = "root",
    progress: Progress = None,
) -> DelayResult:
    """Find gains with the largest certified decay rate, or with the rate `alpha`.

    With a dwell time and no μ, μ is chosen for the best rate under that switching. At the time limit, or
    on Ctrl-C, the best result so far is returned.

    Parameters
    ----------
    problem : DelayProblem
        The plant and its network. Any gains in it are ignored.
    alpha : float, optional
        The decay rate to certify, per second.
    method : {"jensen", "wirtinger", "wirtinger-refined"}
        The integral inequality. The last two are tighter and slower: they start from the convex design and
        improve its gains.
    parts : int
        Cuts each mode into this many equal parts, for a tighter answer.
    functional : {"auto", "channel", "full-state"}
        What the functional's integrals act on: the delayed input alone, or the whole state. "auto" takes the
        channel wherever it is smaller, and then tries the whole state if that is quick.
    route : {"auto", "convex", "steps"}
        The convex design, or convex steps from Riccati gains. "auto" takes the steps for large plants.
    time_scale : float or "auto"
        1/λ of the convex design, in seconds, or "auto" for the best one.
    max_gain : float, optional
        A bound on each gain's spectral norm, in the plant's own units.
    time_limit : float, optional
        In seconds.
    solver, tol, search, progress
        As `solver`, `tol`, `method` and `progress` in `lmikit.bisect`.

    Returns
    -------
    DelayResult
        With `is_guaranteed`, its `gains` and `alpha` are checked. Otherwise `reason` says why not.

    Raises
    ------
    lmikit.TooLargeError
        At once, if the smallest model that would do does not fit in memory.
    """
    return _ask("design", _design, **locals())


def analyze(
    problem: DelayProblem,
    *,
    alpha: float | None = None,
    method: str = "jensen",
    parts: int = 1,
    functional: str = "auto",
    solver: str | lk.Solver = "auto",
    tol: float = 1e-3,
    time_limit: float | None = None,
    search: Search = "root",
    progress: Progress = None,
) -> DelayResult:
    """Find the largest certified decay rate of the problem's gains, or check the rate `alpha`.

    Parameters
    ----------
    problem : DelayProblem
        The plant and its network, with `gains`.
    alpha, method, parts, functional, solver, tol, time_limit, search, progress
        As in `design`.

    Returns
    -------
    DelayResult
        With `is_guaranteed`, its `alpha` is checked. Otherwise `reason` says why not.
    """
    return _ask("analyze", _analyze, **locals())


def max_delay(
    problem: DelayProblem,
    *,
    alpha: float = 0.0,
    method: str = "jensen",
    parts: int = 1,
    functional: str = "auto",
    vary: str = "delay",
    redesign: bool = False,
    time_scale: TimeScale = "auto",
    solver: str | lk.Solver = "auto",
    tol: float = 1e-3,
    time_limit: float | None = None,
    search: Search = "root",
    progress: Progress = None,
) -> DelayResult:
    """Find the largest last delay bound at which the problem's gains are certified to decay at `alpha`.

    With a dwell time, α is raised if that is what stability under such switching needs.

    Parameters
    ----------
    problem : DelayProblem
        The plant and its network. The search starts from its last delay bound.
    vary : {"delay", "period"}
        With "period", the search moves the longest period between packets instead.
    redesign : bool
        Frees the gains, in the convex design.
    alpha, method, parts, functional, time_scale, solver, tol, time_limit, search, progress
        As in `design`.

    Returns
    -------
    DelayResult
        Its `max_delay`, or `max_period`, is the limit in seconds.
    """
    return _ask("max-delay", _max_delay, **locals())


def _ask(
    question: str, work: Callable[[Inquiry], None], problem: DelayProblem, **options: Any
) -> DelayResult:
    if not isinstance(problem, DelayProblem):
        raise lk.LmiError(
            f"expected a DelayProblem, not a {type(problem).__name__}; build one, or use load_spec"
        )
    inquiry = Inquiry(question, problem, Budget(Options(**options)))
    try:
        work(inquiry)
    except KeyboardInterrupt:
        inquiry.budget.interrupted = True
    except BeyondBudget as obstacle:
        if obstacle.lacks_memory and not inquiry.budget.claims:
            raise lk.TooLargeError(str(obstacle)) from None
        inquiry.budget.shortage = str(obstacle)
    return conclude(inquiry)


def _design(inquiry: Inquiry) -> None:
    problem = inquiry.problem = replace(inquiry.problem, gains=None, input_gains=None)
    blueprint = Blueprint(problem, inquiry.budget.options)
    if can_discretise(problem) and blueprint.options.route != "steps":
        inquiry.route = "convex"
        inquiry.outcome = sampled_rate(inquiry.budget, problem)
    if inquiry.is_settled:
        return
    route = choose_route(inquiry.budget, blueprint)
    if inquiry.outcome is None:
        inquiry.route = route
    outcome, inquiry.is_local = (convex_route if route == "convex" else route_by_steps)(
        inquiry.budget, blueprint
    )
    if inquiry.consider(outcome):
        inquiry.route = route


def _analyze(inquiry: Inquiry) -> None:
    problem = inquiry.problem
    problem.require_gains()
    if can_discretise(problem):
        inquiry.outcome = sampled_rate(inquiry.budget, problem)
    if _ages_apply(inquiry):
        inquiry.consider(best_analysis(inquiry.budget, Blueprint(problem, inquiry.budget.options)))


def _max_delay(inquiry: Inquiry) -> None:
    options = inquiry.budget.options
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
    if inquiry.problem.packets is not None:
        inquiry.outcome = sampled_limit(inquiry.budget, inquiry.problem)
    if _ages_apply(inquiry):
        inquiry.consider(longest_delay(inquiry.budget, Blueprint(inquiry.problem, options)))


def _ages_apply(inquiry: Inquiry) -> bool:
    """Whether the functionals, which bound the age of the data, are still to be tried."""
    if not inquiry.problem.previous_input_gains.any():
        return not inquiry.is_settled
    if inquiry.outcome is None:
        inquiry.budget.shortage = (
            "input_gains are covered only by exact discretisation, which needs latencies within the period; "
            "design new gains for this problem"
        )
    return False
