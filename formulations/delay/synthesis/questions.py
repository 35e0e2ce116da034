"""Design, analysis and the largest delay."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import lmikit as lk
from formulations.delay.problem.discrete import warn_if_discrete
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.answering import analyse_gains, find_gains, find_limit
from formulations.delay.synthesis.budget import BeyondBudget, Budget
from formulations.delay.synthesis.conclusion import Inquiry, conclude
from formulations.delay.synthesis.options import Options, Progress, Search, TimeScale
from formulations.delay.synthesis.result import DelayResult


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

    If the problem has `Q` and `R`, the gains minimise the guaranteed cost, and `alpha` is a constraint.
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
    return _ask("design", find_gains, **locals())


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

    If the problem has `Q` and `R`, the cost is bounded too.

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
    return _ask("analyze", analyse_gains, **locals())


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
    return _ask("max-delay", find_limit, **locals())


@lk.only_lmi_errors()
def _ask(
    question: str, work: Callable[[Inquiry], None], problem: DelayProblem, **options: Any
) -> DelayResult:
    if not isinstance(problem, DelayProblem):
        raise lk.LmiError(
            f"expected a DelayProblem, not a {type(problem).__name__}; build one, or use load_spec"
        )
    warn_if_discrete(problem.A)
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
