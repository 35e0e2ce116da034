"""From an optimum on the boundary to a point that meets the strict constraints strictly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lmikit.conic.cones import Cones
from lmikit.conic.margin import Iterate
from lmikit.conic.scaling import Scaling
from lmikit.solving.judges import Centre, Confirm, Judge
from lmikit.solving.result import ConicSolution, Status

_NEAR = 5e-4  # to the optimum, where better coordinates would not pay
_SHARE = 1e-2  # of the objective


def pulled_inside(judge: Judge, confirm: Confirm, outer: ConicSolution, inside: np.ndarray) -> ConicSolution:
    """The first strictly feasible point on the way from the optimum to a point inside."""
    x = inside
    if outer.x is not None:
        blends = (outer.x + share * (inside - outer.x) for share in np.geomspace(1e-13, 0.5, 28))
        x = next((blend for blend in blends if judge.checker.is_feasible(blend) and confirm(blend)), inside)
    verdict = judge.at_point(x, outer.y, may_be_nil=outer.status is Status.OPTIMAL, is_known_feasible=True)
    return replace(
        verdict, solver=outer.solver, solver_status=outer.solver_status, warm_start=outer.warm_start
    )


class InsideJudge(Judge):
    """For a solver that starts at a strictly feasible point, and so stays inside the strict constraints.

    Where the optimum is not unique, a solver ends amid all the optima, at a point so large that its round-off
    hides every margin. So the objective gains a small multiple of the slacks' trace. `points` are the
    iterates that passed the check, each better than the one before.
    """

    def __init__(
        self, outer: Judge, units: Scaling, confirm: Confirm, optimum: np.ndarray, inside: np.ndarray
    ) -> None:
        problem, cones = outer.original, outer.original.cones
        weights, least = cones.identity * units.rows, float(problem.c @ optimum)
        price = _SHARE * abs(least) / max(weights @ abs(problem.b - problem.A @ optimum), 1e-300)
        super().__init__(
            replace(problem, c=problem.c - price * (problem.A.T @ weights)), units, outer.tolerances
        )
        self._confirm, self._cost, self.points = confirm, problem.c, [inside]
        self._enough = least + 0.3 * outer.tolerances.gap * abs(least)
        x = inside / self.coordinates.user_x(np.ones(len(inside)))
        slack = self.problem.b - self.problem.A @ x
        slack = np.where(problem.strict, slack, cones.project_dual(slack) + cones.identity)
        slack[: cones.zero] = 0.0
        excess = problem.c @ (inside - optimum) * units.cost * units.constant
        self.interior = Iterate(x, max(excess, 1.0) * _inverse(cones, slack), slack)

    def centre(self, result: ConicSolution, x: np.ndarray | None, y: np.ndarray | None) -> Centre | None:
        is_near = self._cost @ self.points[-1] - self._enough <= _NEAR * abs(self._enough)
        return None if is_near else super().centre(result, x, y)

    def is_enough(self, x: np.ndarray, y: np.ndarray) -> bool:
        x = self.coordinates.user_x(x)
        if self._cost @ x < self._cost @ self.points[-1] and self.checker.is_feasible(x) and self._confirm(x):
            self.points.append(x)
        return bool(self._cost @ self.points[-1] <= self._enough)


def _inverse(cones: Cones, slack: np.ndarray) -> np.ndarray:
    """The dual point that is centred with the slack; for a second-order cone, only its axis."""
    inverse = np.divide(1.0, slack, out=np.zeros(len(slack)), where=cones.identity > 0)
    for group in cones.groups:
        inverse[group.rows] = group.triangle.pack(np.linalg.inv(group.matrices(slack)))
    return inverse
