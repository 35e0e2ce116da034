"""What a solver is given for each kind of question, and the verdict on what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lmikit.conic.check import Checker, Residuals, Tolerances, is_farkas_ray
from lmikit.conic.margin import Iterate, margin_problem
from lmikit.conic.problem import ConicProblem
from lmikit.conic.scaling import Scaling
from lmikit.solving.result import ConicSolution, MarginEstimate, Status

Confirm = Callable[[np.ndarray], bool]

# Solving on until the margin is known to this fraction makes it, and its slope, fit to steer a search.
_SHARPNESS = 0.3
_ROUGH_RAY = 1.0
_NEGLIGIBLE = 1e-3  # of the margin tolerance: nothing smaller is sought


class Judge:
    """For optimisation and plain feasibility. Strictness is left to the caller."""

    interior: Iterate | None = None

    def __init__(self, problem: ConicProblem, scaling: Scaling, tolerances: Tolerances) -> None:
        self.original, self.scaling, self.tolerances = problem, scaling, tolerances
        self.checker = Checker(problem, self.scaling, tolerances)
        self.problem = self.scaling.apply(problem)

    def is_enough(self, x: np.ndarray, y: np.ndarray) -> bool:
        if self.original.c.any():
            return False
        return self.checker.primal_residual(self.scaling.original_x(x)) <= 1e-3 * self.tolerances.feasibility

    def verdict(self, x: np.ndarray | None, y: np.ndarray | None) -> ConicSolution:
        checker, problem = self.checker, self.original
        x = None if x is None else self.scaling.original_x(x)
        scaled_y = None if y is None else problem.cones.project_dual(y)
        y = None if scaled_y is None else self.scaling.original_y(scaled_y)
        residuals = Residuals() if x is None else checker.residuals(x, y if problem.c.any() else None)
        holds = residuals.primal <= self.tolerances.feasibility
        if x is not None and checker.is_optimal(residuals):
            return ConicSolution(Status.OPTIMAL, "", x, y, problem.objective(x), residuals)
        if x is not None and holds and not problem.c.any():
            return ConicSolution(Status.FEASIBLE, "", x, y, residuals=residuals)
        ray = None if scaled_y is None or holds else self.scaling.original_y(self._polished_ray(scaled_y))
        if ray is not None and checker.proves_infeasible(ray):
            return ConicSolution(
                Status.INFEASIBLE, "a certificate of infeasibility was checked", y=ray / -(problem.b @ ray)
            )
        if x is None:
            return ConicSolution(
                Status.UNKNOWN, "there is no point or certificate that passes the check", y=y
            )
        if checker.proves_unbounded(x):
            return ConicSolution(
                Status.UNBOUNDED, "a direction of endless improvement was checked", x / -(problem.c @ x)
            )
        if holds:
            reason = f"optimality is not shown: dual residual {residuals.dual:.1e}, gap {residuals.gap:.1e}"
            return ConicSolution(Status.FEASIBLE, reason, x, y, problem.objective(x), residuals)
        reason = f"the point misses the constraints by {residuals.primal:.1e}"
        return ConicSolution(Status.UNKNOWN, reason, x, y, residuals=residuals)

    def _polished_ray(self, y: np.ndarray) -> np.ndarray:
        """A rough ray that lies well inside the cone becomes an accurate one when projected on A'y = 0."""
        problem = self.problem
        if is_farkas_ray(problem, y, self.tolerances.certificate) or not is_farkas_ray(
            problem, y, _ROUGH_RAY
        ):
            return y
        from scipy.sparse.linalg import lsqr

        return problem.cones.project_dual(
            y - problem.A @ lsqr(problem.A, y, atol=1e-15, btol=1e-15, iter_lim=500)[0]
        )


class MarginJudge(Judge):
    """For strict feasibility, with no cost. `confirm` is a further test that a feasible point must pass."""

    def __init__(
        self, problem: ConicProblem, scaling: Scaling, tolerances: Tolerances, confirm: Confirm, sharp: bool
    ) -> None:
        super().__init__(problem, scaling, tolerances)
        self._confirm, self._sharpness = confirm, _SHARPNESS if sharp else np.inf
        self._margin = margin_problem(self.problem)
        self.problem = self._margin.problem
        self.interior = self._margin.interior()
        self._lowest_bound = tolerances.margin
        self._refutation: tuple[np.ndarray, np.ndarray] | None = None

    def _point(self, x: np.ndarray) -> np.ndarray | None:
        point, constant = self._margin.split(x)
        return self.scaling.original_x(point / constant) if constant > 1e-100 else None

    def is_enough(self, x: np.ndarray, y: np.ndarray) -> bool:
        low, high = self._margin.margin(x), self.problem.b @ y
        is_sharp = low * high > 0 and abs(high - low) <= self._sharpness * min(abs(low), abs(high))
        if low > 0 and is_sharp and (point := self._point(x)) is not None:
            return self.checker.is_feasible(point)
        if high > self.tolerances.margin:
            return False
        bound, doubt = self._margin.upper_bound(x, self.problem.cones.project_dual(y))
        # A solver that goes on to seek a tiny margin may lose its accuracy, so the best bound is kept.
        if bound + doubt < self._lowest_bound:
            self._lowest_bound, self._refutation = bound + doubt, (x, y)
        if is_sharp and doubt <= min(-1e-3 * bound, self.tolerances.margin):
            return True
        return abs(low) + abs(bound) + doubt <= _NEGLIGIBLE * self.tolerances.margin

    def verdict(self, x: np.ndarray | None, y: np.ndarray | None) -> ConicSolution:
        result = self._judge(x, y)
        return (
            self._judge(*self._refutation) if result.status is Status.UNKNOWN and self._refutation else result
        )

    def _judge(self, x: np.ndarray | None, y: np.ndarray | None) -> ConicSolution:
        margin, tolerances = self._margin, self.tolerances
        point = None if x is None else self._point(x)
        result = ConicSolution(Status.UNKNOWN, "no point or certificate passes the check", point)
        if y is not None:
            y = self.problem.cones.project_dual(y)
            result = replace(result, y=y[margin.original_rows] * self.scaling.rows)
        if point is not None:
            result = replace(result, residuals=Residuals(self.checker.primal_residual(point)))
        bound = doubt = np.inf
        if x is not None and y is not None and result.y is not None:
            bound, doubt = margin.upper_bound(x, y)
            direction, constant = margin.split(x)
            scaling = self.scaling
            estimate = MarginEstimate(
                margin.margin(x), bound, direction * scaling.columns, constant * scaling.constant, result.y
            )
            result = replace(result, _estimate=estimate)
        if point is not None and self.checker.is_feasible(point) and self._confirm(point):
            return replace(result, status=Status.FEASIBLE, reason="")
        if bound + doubt <= tolerances.margin:
            reason = f"no point has a normalised margin above {bound + doubt:.1e}"
            return replace(result, status=Status.INFEASIBLE, reason=reason)
        if y is not None and is_farkas_ray(self.problem, y, tolerances.certificate):
            return ConicSolution(Status.INFEASIBLE, "no point has a positive margin", y=result.y)
        return result
