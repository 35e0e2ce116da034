"""Design, analysis and the largest delay."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import lmikit as lk
from formulations.delay.problem.discrete import warn_if_discrete
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.result import DelayResult
from formulations.delay.synthesis.clock import Clock
from formulations.delay.synthesis.options import Options, Progress, Search, TimeScale
from formulations.delay.synthesis.proofs import answer
from formulations.delay.synthesis.protocol import Question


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
    tighten: bool | None = None,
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
    tighten : bool, optional
        Whether to solve again for the least `overshoot`, `peak_state` and `peak_input`. By default, that is
        done where it takes next to no time.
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
    return _ask("design", **locals())


def analyze(
    problem: DelayProblem,
    *,
    alpha: float | None = None,
    method: str = "jensen",
    parts: int = 1,
    functional: str = "auto",
    tighten: bool | None = None,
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
    alpha, method, parts, functional, tighten, solver, tol, time_limit, search, progress
        As in `design`.

    Returns
    -------
    DelayResult
        With `is_guaranteed`, its `alpha` is checked. Otherwise `reason` says why not.
    """
    return _ask("analyze", **locals())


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
    return _ask("max-delay", **locals())


@lk.only_lmi_errors()
def _ask(kind: str, problem: DelayProblem, **settings: Any) -> DelayResult:
    if not isinstance(problem, DelayProblem):
        raise lk.LmiError(
            f"expected a DelayProblem, not a {type(problem).__name__}; build one, or use load_spec"
        )
    warn_if_discrete(problem.A)
    options = Options(**settings)
    if kind == "design" or options.redesign:
        problem = replace(problem, gains=None, input_gains=None)
    _require_sense(kind, problem, options)
    return answer(Question(kind, problem, options, Clock(options)))


def _require_sense(kind: str, problem: DelayProblem, options: Options) -> None:
    has_extras = problem.Q is not None or problem.error_box is not None
    if options.route == "convex" and has_extras and problem.packets is None:
        raise lk.LmiError("the convex design takes neither uncertainty nor Q and R; leave the route at auto")
    if options.vary == "period" and problem.packets is None:
        raise lk.LmiError("the problem has no period to vary; add `period`, from which the search starts")
    if options.redesign and options.method != "jensen":
        raise lk.LmiError(
            "the largest delay with new gains uses the convex design, "
            f"so the method must be jensen, not {options.method}"
        )
    if kind == "analyze":
        problem.require_gains()
    if kind == "max-delay" and not options.redesign and problem.gains is None:
        raise lk.LmiError(
            "the problem has no gains; add them as `gains`, or have them designed (redesign=True, --redesign)"
        )
