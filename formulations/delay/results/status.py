"""From all that a question's searches found, to a result with a status and a reason."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import lmikit as lk
from formulations.delay.problem.rounding import rounded
from formulations.delay.results.findings import Claim, Diagnosis, Ending, Finding, Route, Shortfall, Support
from formulations.delay.results.goal import Goal, claims_like, least_cost
from formulations.delay.results.result import DelayResult
from formulations.delay.results.verification import why_unstable


def conclude(
    blank: DelayResult, goal: Goal, findings: Sequence[Finding], diagnose: Callable[[], Diagnosis]
) -> DelayResult:
    """Fills in the best claim that is confirmed, or the reason for no guarantee."""
    best = goal.best(findings)
    routes = [each for each in findings if isinstance(each, Route)]
    is_local = any(route.is_local for route in routes)
    endings = [each for each in findings if isinstance(each, Ending)]
    ending = max(endings, key=lambda ending: ending.value, default=Ending(0.0))
    doubt = _doubt(goal, findings, ending, best)
    if best is None or best.alpha < goal.least_alpha:
        diagnosis = diagnose()
        status, reason = _without_certificate(goal, diagnosis, doubt, is_local, blank.method)
        if best is not None and best.alpha > 0:
            reason += f"; the best certified alpha is {rounded(best.alpha)}"
        elif diagnosis.hint:
            reason += f"; {diagnosis.hint}"
        return replace(blank, status=status, reason=reason, route=routes[0].name if routes else None)
    status, reason = _with_certificate(goal, best, doubt, is_local, ending.open_end)
    before = findings[: findings.index(claims_like(best, findings)[0])]
    return replace(
        blank,
        status=status,
        reason=reason,
        problem=best.problem,
        alpha=best.alpha,
        certificate=best.certificate,
        method=best.certificate.method,
        margin=best.verdict.margin,
        time_scale=best.time_scale,
        route=next((each.name for each in reversed(before) if isinstance(each, Route)), None),
        cost_bound=least_cost(best, findings),
        supports=tuple(each for each in findings if isinstance(each, Support)),
    )


def _doubt(goal: Goal, findings: Sequence[Finding], ending: Ending, best: Claim | None) -> str:
    """Why there may be a better answer than the one found."""
    if shortfalls := [each.reason for each in findings if isinstance(each, Shortfall)]:
        return shortfalls[-1]
    if ending.doubt:
        return ending.doubt
    first = next(iter(goal.ranked(findings)), None)
    if first is not None and first is not best and not first.certificate.is_sampled:
        return f"the analysis form did not confirm the best point ({first.verdict.reason})"
    return ""


def _without_certificate(
    goal: Goal, diagnosis: Diagnosis, doubt: str, is_local: bool, method: str
) -> tuple[lk.Status, str]:
    if diagnosis.fault:
        return lk.Status.INFEASIBLE, diagnosis.fault
    if doubt:
        return lk.Status.UNKNOWN, doubt
    at = f"at alpha = {goal.alpha:g}" if goal.least_alpha > 0 else "even at alpha = 0"
    if is_local:
        missed = f"a local search found no gains that meet the {method} conditions {at}"
        return lk.Status.UNKNOWN, f"{missed}; {diagnosis.remedy}"
    where = (
        "even with the shortest last interval" if goal.varied else f"{at} for these delays and this switching"
    )
    impossible = f"the {diagnosis.conditions} conditions have no solution {where}"
    return lk.Status.INFEASIBLE, f"{impossible}; {diagnosis.remedy}"


def _with_certificate(
    goal: Goal, best: Claim, doubt: str, is_local: bool, open_end: str
) -> tuple[lk.Status, str]:
    caveat = f"{doubt}; a better result may exist"
    if flaw := why_unstable(best.problem, best.alpha):
        unstable = f"at alpha = {rounded(best.alpha)}, {flaw}"
        if goal.has_target:
            return lk.Status.UNKNOWN, f"{unstable} (a larger alpha may hold, and would need less)"
        if doubt:
            return lk.Status.UNKNOWN, f"{unstable} ({caveat})"
        return (lk.Status.UNKNOWN if is_local else lk.Status.INFEASIBLE), unstable
    if goal.varied and open_end:
        return lk.Status.FEASIBLE, open_end
    return lk.Status.FEASIBLE, caveat if doubt and not goal.has_target else ""
