"""From an optimum on the boundary to a point that meets the strict constraints strictly."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np

from lmikit.conic.check import Checker
from lmikit.conic.cones import Cones
from lmikit.conic.margin import Iterate
from lmikit.conic.problem import ConicProblem
from lmikit.conic.scaling import Scaling
from lmikit.solving.judges import Answer, Confirm, Judge
from lmikit.solving.result import ConicSolution, Status

_NEAR = 5e-4  # to the optimum, where better coordinates would not pay
_SHARE = 1e-2  # of the objective


def pulled_inside(
    problem: ConicProblem, checker: Checker, confirm: Confirm, outer: ConicSolution, inside: np.ndarray
) -> ConicSolution:
    """The first strictly feasible point on the way from the optimum to a point inside."""
    x = inside
    if outer.x is not None:
        blends = (outer.x + share * (inside - outer.x) for share in np.geomspace(1e-13, 0.5, 28))
        x = next((blend for blend in blends if checker.is_feasible(blend) and confirm(blend)), inside)
    residuals = checker.residuals(x, outer.y, settles_for_zero=outer.status is Status.OPTIMAL)
    status, reason = Status.OPTIMAL, ""
    if not checker.is_optimal(residuals):
        status = Status.FEASIBLE
        reason = f"optimality is not shown: dual residual {residuals.dual:.1e}, gap {residuals.gap:.1e}"
    return replace(
        outer, status=status, reason=reason, x=x, objective=problem.objective(x), residuals=residuals
    )


class InsideJudge(Judge):
    """For a solver that starts at a strictly feasible point, and so stays inside the strict constraints.

    `best` is the iterate with the least objective that passed the check.
    """

    def __init__(self, outer: Judge, confirm: Confirm, optimum: np.ndarray, inside: np.ndarray) -> None:
        problem, scaling = outer.original, outer.scaling
        super().__init__(_with_small_slacks(problem, scaling, optimum), scaling, outer.tolerances)
        self._confirm, self._cost, self.best = confirm, problem.c, inside
        self._enough = problem.c @ optimum + 0.3 * outer.tolerances.gap * abs(problem.c @ optimum)
        cones, x = problem.cones, inside * scaling.constant / scaling.columns
        slack = self.problem.b - self.problem.A @ x
        slack = np.where(problem.strict, slack, cones.project_dual(slack) + cones.identity)
        slack[: cones.zero] = 0.0
        excess = problem.c @ (inside - optimum) * scaling.cost * scaling.constant
        self.interior = Iterate(x, max(excess, 1.0) * _inverse(cones, slack), slack)

    def along_given_axes(self) -> None:
        """The start belongs to the fitted units."""

    def centred_on(self, answer: Answer, axes_only: bool) -> Self | None:
        if self._cost @ self.best - self._enough <= _NEAR * abs(self._enough):
            return None
        twin = super().centred_on(answer, axes_only)
        if twin is not None:
            twin.interior = None
        return twin

    def is_enough(self, x: np.ndarray, y: np.ndarray) -> bool:
        x = self._original_x(x)
        if self._cost @ x < self._cost @ self.best and self.checker.is_feasible(x) and self._confirm(x):
            self.best = x
        return bool(self._cost @ self.best <= self._enough)


def _inverse(cones: Cones, slack: np.ndarray) -> np.ndarray:
    """The dual point that is centred with the slack; for a second-order cone, only its axis."""
    inverse = np.divide(1.0, slack, out=np.zeros(len(slack)), where=cones.identity > 0)
    for group in cones.groups:
        inverse[group.rows] = group.triangle.pack(np.linalg.inv(group.matrices(slack)))
    return inverse


def _with_small_slacks(problem: ConicProblem, scaling: Scaling, x: np.ndarray) -> ConicProblem:
    """The objective gains a small multiple of the slacks' trace.

    Where the optimum is not unique, a solver ends amid all the optima. That point can be so large that its
    round-off hides every margin.
    """
    weights = problem.cones.identity * scaling.rows
    price = _SHARE * abs(problem.c @ x) / max(weights @ abs(problem.b - problem.A @ x), 1e-300)
    return replace(problem, c=problem.c - price * (problem.A.T @ weights))
