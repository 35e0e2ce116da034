"""Whether `infeasible` or `unbounded` is only an effect of the units.

A ray with a residual rules out points up to some size, and a margin depends on the scaling. So such a verdict
is put to a second solve when other, equally natural units do not bear it out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lmikit.conic.check import Checker
from lmikit.conic.scaling import Scaling
from lmikit.solving.judges import Judge
from lmikit.solving.result import ConicSolution, Status

_FAR = 1e3  # a factor between units that is worth a solve


def may_depend_on_units(result: ConicSolution, judge: Judge) -> bool:
    if result._estimate is not None and result._estimate.high < -judge.tolerances.margin:
        return False  # a margin that is clearly negative stays so in any units
    return result.status in (Status.INFEASIBLE, Status.UNBOUNDED)


def holds_in(units: Scaling, result: ConicSolution, judge: Judge) -> bool:
    """Whether the judge's verdict stands in these units too."""
    if result._estimate is not None:
        return bool(np.ptp(np.log(units.rows / judge.scaling.rows)) < np.log(_FAR))
    wider = replace(judge.tolerances, certificate=min(_FAR * judge.tolerances.certificate, 0.5))
    checker = Checker(judge.original, units, wider)
    if result.status is Status.UNBOUNDED:
        return result.x is not None and checker.proves_unbounded(result.x)
    if result.y is None:
        return False
    return checker.proves_infeasible(result.y) or _cancels_term_by_term(result.y, judge, wider.certificate)


def _cancels_term_by_term(ray: np.ndarray, judge: Judge, tolerance: float) -> bool:
    """Whether the constraints that carry the ray conflict by a measure that has no units.

    A huge bound that takes no part in the conflict sways the other units, but not this.
    """
    problem, cones = judge.original, judge.original.cones
    weights = np.maximum.reduceat(abs(ray / judge.scaling.rows), cones.member_starts)
    ray = ray * (weights > tolerance * weights.max())[cones.member_of_row]
    return bool(
        problem.b @ ray < -tolerance * (abs(problem.b) @ abs(ray))
        and (abs(problem.A.T @ ray) <= tolerance * (abs(problem.A.T) @ abs(ray))).all()
    )


def overturns(second: ConicSolution, rival: Judge, first: ConicSolution) -> bool:
    """Whether the rival's answer holds where the first one's ray says that it cannot.

    Passing the check is not enough: in the rival's units, a real conflict may lie within the tolerance.
    """
    problem, rows = rival.original, rival.scaling.rows
    if first.status is Status.UNBOUNDED:
        if second.status is not Status.OPTIMAL or first.x is None:
            return False
        return bool(abs(problem.A.T @ second.y + problem.c) @ abs(first.x) < -problem.c @ first.x / _FAR)
    if not second.is_feasible or first.y is None:
        return False
    outside = problem.cones.shortfall((problem.b - problem.A @ second.x) * rows)
    separation = -problem.b @ first.y
    return bool(separation <= 0 or abs(outside / rows) @ abs(first.y) < separation / _FAR)
