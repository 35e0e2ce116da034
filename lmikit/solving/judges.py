"""What a solver is given for each kind of question, and the verdict on what it returns."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from lmikit.conic.centring import Centring, centred, stretch_to_centre
from lmikit.conic.check import Checker, Residuals, Tolerances
from lmikit.conic.margin import Iterate, margin_problem
from lmikit.conic.problem import ConicProblem
from lmikit.conic.rays import cancels_term_by_term, holds_from_afar, is_descent_ray, is_farkas_ray
from lmikit.conic.scaling import Scaling, equilibrate
from lmikit.solving.result import ConicSolution, MarginEstimate, Status

Confirm = Callable[[np.ndarray], bool]

# Solving on until the margin is known to this fraction makes it, and its slope, fit to steer a search.
_SHARPNESS = 0.3
_ROUGH_RAY = 1.0
_OTHER_AXES = 2.0  # decades, below which a change of axes is not worth a solve
_NEGLIGIBLE = 1e-3  # of the margin tolerance: nothing smaller is sought


class Answer(NamedTuple):
    """A verdict, with the solver's own points and the judge in whose coordinates they are."""

    result: ConicSolution
    judge: Judge
    x: np.ndarray | None
    y: np.ndarray | None


class Judge:
    """For optimisation and plain feasibility. Strictness is left to the caller.

    The solver gets `problem`: the original, equilibrated and then centred any number of times.
    """

    interior: Iterate | None = None

    def __init__(self, problem: ConicProblem, scaling: Scaling, tolerances: Tolerances) -> None:
        self.original, self.scaling, self.tolerances = problem, scaling, tolerances
        self.checker = Checker(problem, self.scaling, tolerances)
        self._centrings: tuple[Centring, ...] = ()
        self._equilibrated = self.scaling.apply(problem)
        self._is_local = False  # whether the coordinates have zoomed in on a point
        self._pose(self._equilibrated)

    def _pose(self, transformed: ConicProblem) -> None:
        self.problem = self._transformed = transformed

    def _original_x(self, x: np.ndarray, constant: float = 1.0) -> np.ndarray:
        for centring in reversed(self._centrings):
            x = centring.outer_x(x, constant)
        return self.scaling.original_x(x)

    def _original_y(self, y: np.ndarray) -> np.ndarray:
        for centring in reversed(self._centrings):
            y = centring.outer_y(y)
        return self.scaling.original_y(y)

    def _centred(
        self, point: np.ndarray, is_dual: bool, axes_only: bool, origin: np.ndarray | None
    ) -> Self | None:
        stretch = stretch_to_centre(self._transformed.cones, point, is_dual, axes_only)
        if axes_only and stretch.decades < _OTHER_AXES:
            return None
        twin, centring = copy.copy(self), centred(self._transformed, stretch, origin)
        twin._centrings = (*self._centrings, centring)
        twin._is_local = self._is_local or origin is not None
        twin._pose(centring.problem)
        return twin

    def along_given_axes(self) -> Self | None:
        """A judge with the same check, whose solver gets the user's units. None if they are much the same."""
        given = equilibrate(self.original, keep_units=True)
        if 0 in self.original.A.shape or np.ptp(np.log10(given.rows / self.scaling.rows)) < _OTHER_AXES:
            return None
        twin = copy.copy(self)
        twin.scaling, twin._equilibrated = given, given.apply(self.original)
        twin._pose(twin._equilibrated)
        return twin

    @property
    def decades_stretched(self) -> float:
        """Between the constraints' axes, by the last centring."""
        return self._centrings[-1].stretch.decades

    def centred_on(self, answer: Answer, axes_only: bool) -> Self | None:
        """A judge in coordinates centred on the answer, or None if they would be much the same."""
        problem, (result, _, x, y) = self._transformed, answer
        if result.status is Status.UNBOUNDED and x is not None:
            return self._centred(-problem.A @ x, False, axes_only, None)
        if y is not None and (result.status is Status.INFEASIBLE or is_farkas_ray(problem, y, 1e-3)):
            return self._centred(y, True, axes_only, None)
        return None if x is None else self._centred(problem.b - problem.A @ x, False, axes_only, x)

    def is_enough(self, x: np.ndarray, y: np.ndarray) -> bool:
        if self.original.c.any():
            return False
        x = self._original_x(x)
        return self.checker.primal_residual(x) <= 1e-3 * self.tolerances.feasibility and self.checker.holds(x)

    def is_nearly_feasible(self, result: ConicSolution) -> bool:
        return result.residuals.primal <= self.tolerances.feasibility

    def accepts(self, x: np.ndarray, y: np.ndarray) -> bool:
        return is_settled(self.verdict(x, y), self.original)

    def verdict(
        self, x: np.ndarray | None, y: np.ndarray | None, settles_for_zero: bool = False
    ) -> ConicSolution:
        """See `Checker.residuals` for `settles_for_zero`."""
        checker, problem = self.checker, self.original
        own_x, own_y = x, None if y is None else problem.cones.project_dual(y)
        x = None if own_x is None else self._original_x(own_x)
        y = None if own_y is None else self._original_y(own_y)
        residuals = Residuals()
        if x is not None:
            residuals = checker.residuals(x, y if problem.c.any() else None, settles_for_zero)
        if x is not None and checker.is_optimal(residuals):
            return ConicSolution(Status.OPTIMAL, "", x, y, problem.objective(x), residuals)
        holds = x is not None and residuals.primal <= self.tolerances.feasibility and checker.holds(x)
        if holds and not problem.c.any():
            return ConicSolution(Status.FEASIBLE, "", x, y, residuals=residuals)
        if own_y is not None and not holds and (ray := self._infeasibility_ray(own_y)) is not None:
            return ConicSolution(Status.INFEASIBLE, "a certificate of infeasibility was checked", y=ray)
        if x is None or own_x is None:
            return ConicSolution(
                Status.UNKNOWN, "there is no point or certificate that passes the check", y=y
            )
        if (ray := self._descent_ray(own_x)) is not None:
            return ConicSolution(Status.UNBOUNDED, "a direction of endless improvement was checked", ray)
        if holds:
            reason = f"optimality is not shown: dual residual {residuals.dual:.1e}, gap {residuals.gap:.1e}"
            return ConicSolution(Status.FEASIBLE, reason, x, y, problem.objective(x), residuals)
        reason = f"the point misses the constraints by {max(residuals.primal, checker.own_residual(x)):.1e}"
        return ConicSolution(Status.UNKNOWN, reason, x, y, residuals=residuals)

    def _descent_ray(self, x: np.ndarray) -> np.ndarray | None:
        """Close up, a way that is merely long looks endless, so the ray must hold from afar too."""
        tolerance, scaling = self.tolerances.certificate, self.scaling
        if not is_descent_ray(self.problem, x, tolerance):
            return None
        ray = self._original_x(x, constant=0.0)
        if self._is_local and not is_descent_ray(self._equilibrated, ray / scaling.columns, tolerance):
            return None
        return ray / -(self.original.c @ ray)

    def _infeasibility_ray(self, y: np.ndarray) -> np.ndarray | None:
        """A rough ray that lies well inside the cone becomes an accurate one when projected on A'y = 0."""
        problem, tolerance = self.problem, self.tolerances.certificate
        if not is_farkas_ray(problem, y, _ROUGH_RAY):
            return None
        if not is_farkas_ray(problem, y, tolerance):
            from scipy.sparse.linalg import lsqr

            y = problem.cones.project_dual(
                y - problem.A @ lsqr(problem.A, y, atol=1e-15, btol=1e-15, iter_lim=500)[0]
            )
        ray = self._original_y(y)
        separation, from_afar = -self.original.b @ ray, ray / self.scaling.rows
        if not (separation > 0 and is_farkas_ray(problem, y, tolerance)):
            return None
        if self._is_local and not holds_from_afar(self._equilibrated, from_afar, tolerance):
            return None
        return ray / separation if cancels_term_by_term(self._equilibrated, from_afar) else None


def is_settled(result: ConicSolution, problem: ConicProblem) -> bool:
    """A feasible point settles only a problem with no objective."""
    return result.status is not Status.UNKNOWN and not (result.status is Status.FEASIBLE and problem.c.any())


class MarginJudge(Judge):
    """For strict feasibility, with no cost. `confirm` is a further test that a feasible point must pass."""

    def __init__(
        self, problem: ConicProblem, scaling: Scaling, tolerances: Tolerances, confirm: Confirm, sharp: bool
    ) -> None:
        self._confirm, self._sharpness = confirm, _SHARPNESS if sharp else np.inf
        super().__init__(problem, scaling, tolerances)

    def _pose(self, transformed: ConicProblem) -> None:
        self._transformed, self._margin = transformed, margin_problem(transformed)
        self.problem, self.interior = self._margin.problem, self._margin.interior()
        self._lowest_bound = self.tolerances.margin
        self._refutation: tuple[np.ndarray, np.ndarray] | None = None

    def centred_on(self, answer: Answer, axes_only: bool) -> Self | None:
        problem, (result, _, x, y) = self._transformed, answer
        if result.status is Status.INFEASIBLE and result._estimate is None and y is not None:
            return self._centred(
                y[self._margin.original_rows] - y[0] * problem.cones.identity, True, axes_only, None
            )
        if x is None:
            return None
        point, constant = self._margin.split(x)
        # What lies below the margin's own uncertainty is noise, and must not be stretched.
        noise = abs(self._margin.margin(x)) + (0.0 if y is None else abs(self.problem.b @ y))
        slack = constant * problem.b - problem.A @ point + 2 * noise * problem.cones.identity
        return self._centred(slack, False, axes_only, None)

    def _point(self, x: np.ndarray) -> np.ndarray | None:
        point, constant = self._margin.split(x)
        return self._original_x(point / constant) if constant > 1e-100 else None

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

    def verdict(
        self, x: np.ndarray | None, y: np.ndarray | None, settles_for_zero: bool = False
    ) -> ConicSolution:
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
            result = replace(result, y=self._original_y(y[margin.original_rows]))
        if point is not None:
            result = replace(result, residuals=Residuals(self.checker.primal_residual(point)))
        bound = doubt = np.inf
        if x is not None and y is not None and result.y is not None:
            bound, doubt = margin.upper_bound(x, y)
            direction, constant = margin.split(x)
            # The margin is in the units of the transformed slack, which the constant's scale multiplies.
            unit = self.scaling.constant / np.prod([centring.size for centring in self._centrings])
            direction = self._original_x(direction, constant)
            estimate = MarginEstimate(margin.margin(x), bound, unit * direction, unit * constant, result.y)
            result = replace(result, _estimate=estimate)
        if point is not None and self.checker.is_feasible(point) and self._confirm(point):
            return replace(result, status=Status.FEASIBLE, reason="")
        if bound + doubt <= tolerances.margin:
            reason = f"no point has a normalised margin above {bound + doubt:.1e}"
            return replace(result, status=Status.INFEASIBLE, reason=reason)
        if y is not None and is_farkas_ray(self.problem, y, tolerances.certificate):
            return ConicSolution(Status.INFEASIBLE, "no point has a positive margin", y=result.y)
        return result
