"""Carrying on in coordinates that are centred on the last iterate.

A ray rules out points only up to some size, and a margin near zero says nothing of a thin feasible set. So
such a verdict counts only if it is reached again in the new coordinates. They also let a stalled solve go on.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import astuple, replace

from lmikit.conic.problem import ConicProblem
from lmikit.solving.judges import Answer, Judge, is_settled
from lmikit.solving.result import ConicSolution, Status

_ROUNDS = 3
_CLOSE = 3e-3
# Of rows × columns². Full centring makes the problem dense, so a larger one is centred along its axes only.
_MOST_WORK_TO_CONFIRM, _MOST_WORK_TO_GO_ON = 3e9, 2e10

Run = Callable[[Judge], Answer]


def is_in_doubt(answer: Answer) -> bool:
    """A margin that is clearly negative stays so in any coordinates."""
    estimate = answer.result._estimate
    if estimate is not None and estimate.high < -answer.judge.tolerances.margin:
        return False
    return answer.result.status in (Status.INFEASIBLE, Status.UNBOUNDED)


def confirmed(doubted: Answer, run: Run) -> Answer:
    """The verdict if it survives, and else what is found in its place."""
    judge = _centred(doubted, _MOST_WORK_TO_CONFIRM)
    if judge is None:
        return doubted
    second = carried_on(run(judge), run)
    if second.result.status is doubted.result.status:
        return doubted
    if second.result.status is not Status.UNKNOWN:
        return second
    reason = f"it looks {doubted.result.status}, but not in better coordinates, where {second.result.reason}"
    return second._replace(result=replace(second.result, reason=reason))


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
