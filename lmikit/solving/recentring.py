"""Carrying on in coordinates that are centred on the last iterate.

A ray rules out points only up to some size, and a margin near zero says nothing of a thin feasible set. So
such a verdict counts only if it is reached again in the new coordinates. They also let a stalled solve go on.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import astuple, replace

from lmikit.conic.problem import ConicProblem
from lmikit.conic.rays import is_exact_ray
from lmikit.solving.judges import Answer, Judge, is_settled
from lmikit.solving.result import ConicSolution, Status, is_borderline

_ROUNDS = 3
_GRADED = 6.0  # decades, which is near the most that a solve resolves
_CLOSE = 3e-3
# Of rows × columns². Full centring makes the problem dense, so a larger one is centred along its axes only.
_MOST_WORK_TO_CONFIRM, _MOST_WORK_TO_GO_ON = 3e9, 2e10

Run = Callable[[Judge], Answer]


def is_in_doubt(answer: Answer) -> bool:
    """A margin that is clearly negative stays so in any coordinates, and so does an exact ray."""
    result, judge = answer.result, answer.judge
    if result.status is not Status.INFEASIBLE:
        return result.status is Status.UNBOUNDED
    if result._estimate is not None:
        return bool(result._estimate.high >= -judge.tolerances.margin)
    is_plain = not judge.original.strict.any()
    return not (is_plain and result.y is not None and is_exact_ray(judge.original, result.y))


def along_given_axes(first: Answer, run: Run) -> Answer:
    """A better point from the coordinates that the user wrote, if the first answer leaves room for one.

    The fitted units make the weak couplings of a chain of states as strong as the rest, which can hide a
    margin that is plain in the user's own. The point still has to pass the check in the fitted units.
    """
    problem = first.judge.original
    if is_settled(first.result, problem) and not is_borderline(first.result):
        return first
    if (judge := first.judge.along_given_axes()) is None:
        return first
    second = run(judge)
    is_better = is_settled(second.result, problem) or shortfall(second.result) < shortfall(first.result)
    return second if second.result.is_feasible and is_better else first


def confirmed(doubted: Answer, run: Run) -> Answer:
    """The verdict if it survives, and else what is found in its place."""
    judge = _centred(doubted, _MOST_WORK_TO_CONFIRM)
    if judge is None:
        return doubted
    second = carried_on(run(judge), run)
    if second.result.status is doubted.result.status:
        return _along_the_axes(doubted, run) or doubted
    if second.result.status is not Status.UNKNOWN:
        return second
    reason = f"it looks {doubted.result.status}, but not in better coordinates, where {second.result.reason}"
    return second._replace(result=replace(second.result, reason=reason))


def _along_the_axes(answer: Answer, run: Run) -> Answer | None:
    """A feasible point for a chain of states, which can need more decades than one solve resolves."""
    if not _is_affordable(answer.judge.original, _MOST_WORK_TO_CONFIRM):
        return None  # the confirmation itself was along the axes
    for _ in range(_ROUNDS):
        judge = _centred(answer, most_work=0.0) if is_borderline(answer.result) else None
        if judge is None or judge.decades_stretched < _GRADED:
            break
        answer = run(judge)
    return answer if answer.result.is_feasible else None


def carried_on(first: Answer, run: Run) -> Answer:
    """The best answer reached from one that settles nothing."""
    best = last = first
    for _ in range(_ROUNDS):
        if is_settled(last.result, last.judge.original):
            return last
        judge = _centred(last, _MOST_WORK_TO_GO_ON)
        if judge is None:
            break
        last = run(judge)
        if best.result.is_feasible and last.result.status is Status.INFEASIBLE:
            break  # a checked point outweighs a ray
        if is_settled(last.result, judge.original) or shortfall(last.result) < shortfall(best.result):
            best = last
        elif best is not first or not _is_affordable(judge.original, _MOST_WORK_TO_CONFIRM / 10):
            break
    return best


def shortfall(result: ConicSolution) -> tuple[bool, float]:
    """Orders the results that settle nothing."""
    primal, dual, gap = astuple(result.residuals)
    if not result.is_feasible and result.y is None:
        return True, math.inf
    return not result.is_feasible, primal + dual + gap if result.is_feasible or gap < math.inf else primal


def is_close(result: ConicSolution) -> bool:
    """To an optimum."""
    return sum(astuple(result.residuals)) < _CLOSE


def _is_affordable(problem: ConicProblem, work: float) -> bool:
    rows, columns = problem.A.shape
    return float(rows) * columns * max(columns, 500) <= work


def _centred(answer: Answer, most_work: float) -> Judge | None:
    problem = answer.judge.original
    if 0 in problem.A.shape or problem.cones.zero == problem.cones.rows:
        return None
    return answer.judge.centred_on(answer, axes_only=not _is_affordable(problem, most_work))
