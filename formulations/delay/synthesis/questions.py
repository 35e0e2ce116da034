"""Design, analysis and the largest delay."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.convex_steps import improve_design
from formulations.delay.synthesis.coordinates import Coordinates, for_analysis, for_design
from formulations.delay.synthesis.decay_rate import RateSearch, leaves_mu_open
from formulations.delay.synthesis.models import AnalysisModel, DelayModel, DesignModel
from formulations.delay.synthesis.result import DelayResult, rounded, switching_loss, why_unstable
from formulations.delay.synthesis.search import Effort, Found
from formulations.delay.synthesis.starting_points import likely_rate, uncontrollable_pole
from formulations.delay.theory.inequalities import JENSEN, Inequality, inequality_for
from formulations.delay.theory.roots import slowest_constant_delay
from formulations.inputs import as_number

Progress = Callable[[lk.Step], object] | None
Search = Literal["root", "bisection"]

_DELAY_RANGE = 1e4  # how many times the spec's last bound a search for the largest delay may reach
_MU_CANDIDATES = (1.0, 1.02, 1.1, 1.3, 2.0, 5.0)


def design(
    problem: DelayProblem,
    *,
    alpha: float | None = None,
    method: str = "jensen",
    time_scale: float | Literal["auto"] = "auto",
    max_gain: float | None = None,
    solver: str | lk.Solver = "auto",
    tol: float = 1e-3,
    time_limit: float | None = None,
    search: Search = "root",
    progress: Progress = None,
) -> DelayResult:
    """Gains with the largest certified decay rate, or with the rate `alpha`.

    With a dwell time and no μ, μ is chosen for the best rate under that switching. At the time limit, or
    on Ctrl-C, the best result so far is returned.

    Parameters
    ----------
    method
        "jensen" is the convex design. "wirtinger" and "wirtinger-refined" start from it, and improve the
        gains against their tighter analysis.
    time_scale
        1/λ of the design conditions, in seconds, or "auto" for the best one.
    max_gain
        A bound on each gain's spectral norm, in the plant's own units.
    solver, tol, search, progress
        As `solver`, `tol`, `method` and `progress` in `lk.bisect`.
    """
    inequality, effort = _prepare(problem, method, alpha), Effort(solver, tol, time_limit, progress, search)
    if max_gain is not None:
        max_gain = as_number(max_gain, "max_gain", 0, strictly=True)
    problem = replace(problem, gains=None)
    trial = RateSearch(effort, JENSEN, alpha).design(problem, _time_scale(time_scale))
    improving = RateSearch(effort, inequality, alpha, max_gain)
    best = improve_design(improving, trial)
    result = _conclude("design", problem, inequality, effort, best.found, alpha, improving.is_local)
    return replace(result, time_scale=trial.time_scale)


def analyze(
    problem: DelayProblem,
    *,
    alpha: float | None = None,
    method: str = "jensen",
    solver: str | lk.Solver = "auto",
    tol: float = 1e-3,
    time_limit: float | None = None,
    search: Search = "root",
    progress: Progress = None,
) -> DelayResult:
    """The largest certified decay rate of the problem's gains, or a check of `alpha`. See `design`."""
    inequality, effort = _prepare(problem, method, alpha), Effort(solver, tol, time_limit, progress, search)
    problem.require_gains()
    return _conclude(
        "analyze",
        problem,
        inequality,
        effort,
        RateSearch(effort, inequality, alpha).analyse(problem).found,
        alpha,
    )


def max_delay(
    problem: DelayProblem,
    *,
    alpha: float = 0.0,
    method: str = "jensen",
    redesign: bool = False,
    time_scale: float | Literal["auto"] = "auto",
    solver: str | lk.Solver = "auto",
    tol: float = 1e-3,
    time_limit: float | None = None,
    search: Search = "root",
    progress: Progress = None,
) -> DelayResult:
    """The largest last delay bound at which the problem's gains are certified to decay at `alpha`.

    With `redesign`, the gains are free, in the convex design conditions. With a dwell time, α is raised if
    that is what stability under such switching needs. See `design` for the other arguments.
    """
    inequality, effort = _prepare(problem, method, alpha), Effort(solver, tol, time_limit, progress, search)
    scale = _time_scale(time_scale)
    if redesign and inequality is not JENSEN:
        raise lk.LmiError(
            "the largest delay with new gains uses the convex design, "
            f"so the method must be jensen, not {method}"
        )
    if not redesign and problem.gains is None:
        raise lk.LmiError(
            "the problem has no gains; add them as `gains`, or have them designed (redesign=True, --redesign)"
        )
    searches = (
        _longest_delay(replace(problem, mu=mu), inequality, effort, alpha, scale, redesign)
        for mu in (_MU_CANDIDATES if leaves_mu_open(problem) else [problem.mu])
    )
    best = next(searches)
    while (
        not effort.must_stop
        and (found := next(searches, None))
        and (found.value > best.value or not best.candidates)
    ):
        best = found
    result = _conclude("max-delay", problem, inequality, effort, best, None)
    if best.search.status == lk.SearchStatus.ALL_FEASIBLE and result.is_guaranteed:
        return replace(result, reason="the search ended at its own limit; longer delays may be tolerated too")
    return result


def _longest_delay(
    problem: DelayProblem,
    inequality: Inequality,
    effort: Effort,
    alpha: float,
    time_scale: float | None,
    redesign: bool,
) -> Found:
    alpha = max(alpha, 1.001 * switching_loss(problem))
    *fixed, start = problem.delays
    lower = fixed[-1] + 1e-4 * (start - fixed[-1])
    upper = min(_DELAY_RANGE * start, 100 / alpha if alpha else math.inf)
    if upper < lower:
        raise lk.LmiError(
            f"alpha = {alpha:g} /s over a delay of {lower:.4g} s is beyond floating point; "
            "the delays must be in seconds"
        )

    def search(scale: float | None, start: float, coordinates: Coordinates) -> Found:
        def build(coordinates: Coordinates, last: float) -> DelayModel:
            longer = replace(problem, delays=[*fixed, last])
            if scale is None:
                return AnalysisModel(longer, inequality, coordinates, alpha, ("last_delay",))
            return DesignModel(longer, replace(coordinates, time_unit=scale), alpha, scale, ("last_delay",))

        start = min(max(start, lower), upper)
        return effort.search("last_delay", build, coordinates, start, alpha=alpha, lower=lower, upper=upper)

    if not redesign:
        return search(None, start, for_analysis(problem))
    scale = time_scale or 1 / (alpha or likely_rate(problem))
    best = search(scale, start, for_design(problem, alpha, scale))
    for factor in (1.5, 1 / 1.5) if time_scale is None else ():
        for _ in range(8):
            rival = search(scale * factor, max(best.value, start * (best.value < 0)), best.coordinates)
            if effort.must_stop or not rival.value > best.value * (1 + effort.tol):
                break
            best, scale = rival, scale * factor
    return best


def _prepare(problem: DelayProblem, method: str, alpha: float | None) -> Inequality:
    if not isinstance(problem, DelayProblem):
        raise lk.LmiError(
            f"expected a DelayProblem, not a {type(problem).__name__}; build one, or use load_spec"
        )
    if alpha is not None:
        as_number(alpha, "alpha", 0)
    return inequality_for(method, problem.is_markov)


def _time_scale(value: Any) -> float | None:
    return (
        None if value == "auto" else as_number(value, "the time scale (auto, or seconds)", 0, strictly=True)
    )


def _conclude(
    question: str,
    problem: DelayProblem,
    inequality: Inequality,
    effort: Effort,
    found: Found,
    target: float | None,
    is_local: bool = False,
) -> DelayResult:
    """The best candidate that the analysis form confirms, or the reason for no guarantee.

    A local search over the gains that finds nothing has not shown that there is nothing.
    """
    best, search = found.confirmed, found.search
    solvers = ", ".join(dict.fromkeys(step.solver for step in effort.history if step.solver))
    result = DelayResult(
        question=question,
        status=lk.Status.UNKNOWN,
        problem=problem,
        method=inequality.name,
        solver=solvers,
        solves=len(effort.history) + effort.other_solves,
        seconds=effort.seconds,
        history=tuple(effort.history),
        interrupted=effort.interrupted,
    )
    doubt = ""
    if effort.must_stop:
        doubt = "interrupted" if effort.interrupted else "the time limit was reached"
    elif search.status == lk.SearchStatus.UNKNOWN:
        doubt = f"the solver gave {search.reason}"
    elif found.candidates and best is not found.candidates[-1]:
        doubt = f"the analysis form did not confirm the best point ({found.candidates[-1].verdict.reason})"
    if best is None or best.alpha < (target or 0.0):
        reached = best.alpha if best is not None and best.alpha > 0 else None
        cause = _plant_at_fault(question, problem, target or 0.0)
        status = lk.Status.UNKNOWN if (doubt or is_local) and not cause else lk.Status.INFEASIBLE
        cause = cause or doubt or _conditions_at_fault(question, inequality, target, is_local)
        return replace(
            result,
            status=status,
            reason=cause + (f"; the best certified alpha is {rounded(reached)}" if reached else ""),
        )
    certified, certificate = best.claim
    status = lk.Status.FEASIBLE
    reason = f"{doubt}; a better result may exist" if doubt and target is None else ""
    if flaw := why_unstable(certified, best.alpha):
        if target is not None:
            reason = "a larger alpha may hold, and would need less"
        status = lk.Status.UNKNOWN if reason or is_local else lk.Status.INFEASIBLE
        reason = f"at alpha = {rounded(best.alpha)}, {flaw}" + f" ({reason})" * bool(reason)
    return replace(
        result,
        status=status,
        problem=certified,
        alpha=best.alpha,
        certificate=certificate,
        method=certificate.method,
        margin=best.verdict.margin,
        reason=reason,
    )


def _plant_at_fault(question: str, problem: DelayProblem, alpha: float) -> str:
    """A reason that no method could overcome, if there is one."""
    pole = uncontrollable_pole(problem)
    if pole is not None and pole.real >= -alpha:
        where = f"{pole.real:.4g}{f' ± {abs(pole.imag):.4g}j' if pole.imag else ''}"
        if pole.real >= 0:
            return f"the plant is not stabilisable: the input cannot move its pole at {where}"
        return f"the input cannot move the plant's pole at {where}, so no gain decays faster"
    if question == "analyze" and not problem.is_markov:
        rate, delay = slowest_constant_delay(problem)
        if rate <= alpha:
            behaviour = f"decays at only {rate:.4g} /s" if rate > 0 else "is not stable"
            return f"with these gains the loop {behaviour} at a constant delay of {delay:.4g} s"
    return ""


def _conditions_at_fault(question: str, inequality: Inequality, target: float | None, is_local: bool) -> str:
    if question == "max-delay":
        return f"the {inequality.name} conditions have no solution even with the shortest last interval"
    at = "even at alpha = 0" if not target else f"at alpha = {target:g}"
    if is_local:
        return f"a local search found no gains that meet the {inequality.name} conditions {at}"
    kind = "convex design" if question == "design" else inequality.name
    return f"the {kind} conditions have no solution {at} for these delays and this switching"
