"""What a solver is given for each kind of question, and the verdict on what it returns."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from lmikit.conic.check import Checker, Residuals, Tolerances
from lmikit.conic.coordinates import Coordinates
from lmikit.conic.margin import Iterate, margin_problem
from lmikit.conic.problem import ConicProblem
from lmikit.conic.rays import Viewpoint, descent_ray, farkas_ray, is_farkas_ray
from lmikit.conic.scaling import Scaling
from lmikit.solving.result import ConicSolution, MarginEstimate, Status, is_settled

Confirm = Callable[[np.ndarray], bool]

# Solving on until the margin is known to this fraction makes it, and its slope, fit to steer a search.
_SHARPNESS = 0.3
_ROUGH_RAY = 1.0  # a tolerance, within which a ray is worth polishing
_NEGLIGIBLE = 1e-3  # of the margin tolerance: nothing smaller is sought
SMALL_WORK = 3e8  # up to which a further solve is cheap


class Centre(NamedTuple):
    """The slack or dual point to make the cone's centre, and the point to make the origin, if any."""

    point: np.ndarray
    is_dual: bool
    origin: np.ndarray | None = None


class Judge:
    """For optimisation and plain feasibility. Strictness is left to the caller.

    The solver gets `problem`, in the judge's `coordinates`. The verdict is always on the `original`.
    """

    def __init__(self, problem: ConicProblem, units: Scaling, tolerances: Tolerances) -> None:
        self.original, self.tolerances = problem, tolerances
        self.checker = Checker(problem, units, tolerances)
        fitted = Coordinates.in_units(problem, units)
        posed = fitted.centred_on(units.roots) if units.roots else fitted
        self.problem, self._view = posed.problem, Viewpoint(posed, fitted)
        self.interior: Iterate | None = None
        self._last: tuple[np.ndarray, np.ndarray, ConicSolution] | None = None
        self.inside: list[np.ndarray] = []  # the first and the best iterate that passed, where they are kept

    @property
    def coordinates(self) -> Coordinates:
        return self._view.coordinates

    @property
    def work(self) -> float:
        """A measure of a solve with dense data."""
        rows, columns = self.original.A.shape
        return float(rows) * columns * max(columns, 500)

    def moved_to(self, coordinates: Coordinates, is_close_up: bool = False) -> Self:
        """The same question and the same check, in other coordinates."""
        twin = copy.copy(self)
        is_close_up |= self._view.is_close_up and coordinates.outer is not None
        twin._view = Viewpoint(coordinates, self._view.fitted, is_close_up)
        twin.problem, twin.interior = coordinates.problem, None
        return twin

    def centre(self, result: ConicSolution, x: np.ndarray | None, y: np.ndarray | None) -> Centre | None:
        problem = self.problem
        if result.status is Status.UNBOUNDED and x is not None:
            return Centre(-problem.A @ x, is_dual=False)
        if y is not None and (result.status is Status.INFEASIBLE or is_farkas_ray(problem, y, 1e-3)):
            return Centre(y, is_dual=True)
        return None if x is None else Centre(problem.b - problem.A @ x, is_dual=False, origin=x)

    def is_enough(self, x: np.ndarray, y: np.ndarray) -> bool:
        if self.original.c.any():
            # With an implicit problem, a check costs little beside an iteration.
            return self.original.is_implicit and self._has_passed_the_best(self.coordinates.user_x(x), y)
        x = self.coordinates.user_x(x)
        is_close = self.checker.primal_residual(x) <= 1e-3 * self.tolerances.feasibility
        return is_close and self.checker.holds(x) and not self.is_suspect(ConicSolution(Status.FEASIBLE, x=x))

    def _has_passed_the_best(self, x: np.ndarray, y: np.ndarray) -> bool:
        """Keeps the iterates that pass. Near the optimum they stop passing, and only y is still of use."""
        if self.checker.is_feasible(x):
            if all(self.original.c @ (x - kept) < 0 for kept in self.inside):
                self.inside[1:] = [x]
            return False
        if not self.inside:
            return False
        errors = self.checker.residuals(x, self.coordinates.user_y(y), self.coordinates.outermost)
        return errors.dual <= self.tolerances.feasibility and errors.gap <= 0.1 * self.tolerances.gap

    def is_suspect(self, result: ConicSolution) -> bool:
        """A point whose large terms may hide a conflict. Only a small problem is asked for more digits."""
        is_checkable = result.is_feasible and self.work <= SMALL_WORK
        return is_checkable and result.x is not None and self.checker.may_hide_conflict(result.x)

    def accepts(self, x: np.ndarray, y: np.ndarray) -> bool:
        self._last = (x, y, result := self.verdict(x, y))
        return is_settled(result, self.original) and not self.is_suspect(result)

    def final_verdict(self, x: np.ndarray | None, y: np.ndarray | None) -> ConicSolution:
        """A solver mostly returns the very points that it last asked about."""
        last, self._last = self._last, None
        return last[2] if last and x is last[0] and y is last[1] else self.verdict(x, y)

    def at_point(
        self, x: np.ndarray, y: np.ndarray | None, may_be_nil: bool = False, is_known_feasible: bool = False
    ) -> ConicSolution:
        """The verdict on a pair in the user's coordinates, rays aside. See `Checker.residuals`."""
        checker, has_cost = self.checker, self.original.c.any()
        residuals = checker.residuals(x, y if has_cost else None, self.coordinates.outermost, may_be_nil)
        objective = self.original.objective(x) if has_cost else None
        if checker.is_optimal(residuals):
            return ConicSolution(Status.OPTIMAL, "", x, y, objective, residuals)
        if is_known_feasible or (residuals.primal <= self.tolerances.feasibility and checker.holds(x)):
            reason = f"optimality is not shown: dual residual {residuals.dual:.1e}, gap {residuals.gap:.1e}"
            return ConicSolution(Status.FEASIBLE, reason if has_cost else "", x, y, objective, residuals)
        reason = f"the point misses the constraints by {max(residuals.primal, checker.own_residual(x)):.1e}"
        return ConicSolution(Status.UNKNOWN, reason, x, y, residuals=residuals)

    def verdict(self, x: np.ndarray | None, y: np.ndarray | None) -> ConicSolution:
        problem, coordinates, tolerance = self.original, self.coordinates, self.tolerances.certificate
        y = None if y is None else problem.cones.project_dual(y)
        user_y = None if y is None else coordinates.user_y(y)
        result = ConicSolution(Status.UNKNOWN, "no point or certificate passes the check", y=user_y)
        if x is not None:
            result = self.at_point(coordinates.user_x(x), user_y)
        if (
            y is not None
            and is_farkas_ray(self.problem, y, _ROUGH_RAY)
            and (not result.is_feasible or self.is_suspect(result))
            and (ray := farkas_ray(problem, self._view, y, tolerance)) is not None
        ):
            return ConicSolution(Status.INFEASIBLE, _reach_of(problem, ray), y=ray)
        if (
            x is None
            or is_settled(result, problem)
            or (ray := descent_ray(problem, self._view, x, tolerance)) is None
        ):
            return result
        return ConicSolution(Status.UNBOUNDED, "a direction of endless improvement was checked", ray)


def _reach_of(problem: ConicProblem, ray: np.ndarray) -> str:
    error = abs(problem.A.T @ ray) + np.finfo(float).eps * (abs(problem.A).T @ abs(ray))
    reach = f" whose entries are below {0.5 / error.sum():.0e}" if error.any() else ""
    return f"a certificate of infeasibility was checked, which rules out every point{reach}"


class MarginJudge(Judge):
    """For strict feasibility, with no cost. `confirm` is a further test that a feasible point must pass."""

    def __init__(
        self, problem: ConicProblem, units: Scaling, tolerances: Tolerances, confirm: Confirm, sharp: bool
    ) -> None:
        super().__init__(problem, units, tolerances)
        self._confirm, self._sharpness = confirm, _SHARPNESS if sharp else np.inf
        self._margin = margin_problem(self.problem)
        self.problem, self.interior = self._margin.problem, self._margin.interior()
        self._refutation: tuple[float, np.ndarray, np.ndarray] | None = None  # with its bound on the margin

    def moved_to(self, coordinates: Coordinates, is_close_up: bool = False) -> Self:
        twin = super().moved_to(coordinates, is_close_up)
        twin._margin, twin._refutation = margin_problem(coordinates.problem), None
        twin.problem, twin.interior = twin._margin.problem, twin._margin.interior()
        return twin

    def centre(self, result: ConicSolution, x: np.ndarray | None, y: np.ndarray | None) -> Centre | None:
        problem = self.coordinates.problem
        if result.status is Status.INFEASIBLE and result._estimate is None and y is not None:
            return Centre(self._margin.ray(y), is_dual=True)
        if x is None:
            return None
        point, constant = self._margin.split(x)
        # What lies below the margin's own uncertainty is noise, and must not be stretched.
        noise = abs(self._margin.margin(x)) + (0.0 if y is None else abs(self.problem.b @ y))
        return Centre(constant * problem.b - problem.A @ point + 2 * noise * problem.cones.identity, False)

    def _point(self, x: np.ndarray) -> np.ndarray | None:
        point, constant = self._margin.split(x)
        return self.coordinates.user_x(point / constant) if constant > 1e-100 else None

    def is_enough(self, x: np.ndarray, y: np.ndarray) -> bool:
        low, high, tolerance = self._margin.margin(x), self.problem.b @ y, self.tolerances.margin
        is_sharp = low * high > 0 and abs(high - low) <= self._sharpness * min(abs(low), abs(high))
        if low > 0 and is_sharp and (point := self._point(x)) is not None:
            return self.checker.is_feasible(point)
        if high > tolerance:
            return False
        bound, doubt = self._margin.upper_bound(x, self.problem.cones.project_dual(y))
        # A solver that goes on to seek a tiny margin may lose its accuracy, so the best bound is kept.
        if bound + doubt < (tolerance if self._refutation is None else self._refutation[0]):
            self._refutation = (bound + doubt, x, y)
        if is_sharp and doubt <= min(-1e-3 * bound, tolerance):
            return True
        return abs(low) + abs(bound) + doubt <= _NEGLIGIBLE * tolerance

    def verdict(self, x: np.ndarray | None, y: np.ndarray | None) -> ConicSolution:
        result = self._judge(x, y)
        if result.status is Status.UNKNOWN and self._refutation:
            return self._judge(*self._refutation[1:])
        return result

    def _judge(self, x: np.ndarray | None, y: np.ndarray | None) -> ConicSolution:
        margin, coordinates = self._margin, self.coordinates
        point = None if x is None else self._point(x)
        result = ConicSolution(Status.UNKNOWN, "no point or certificate passes the check", point)
        if y is not None:
            y = self.problem.cones.project_dual(y)
            result = replace(result, y=coordinates.user_y(y[margin.original_rows]))
        if point is not None:
            result = replace(result, residuals=Residuals(self.checker.primal_residual(point)))
        bound = doubt = np.inf
        if x is not None and y is not None and result.y is not None:
            (bound, doubt), (direction, constant) = margin.upper_bound(x, y), margin.split(x)
            # The margin is in the units of the transformed slack, which the constant's scale multiplies.
            unit, direction = 1 / coordinates.total_size, coordinates.user_x(direction, constant)
            estimate = MarginEstimate(margin.margin(x), bound, unit * direction, unit * constant, result.y)
            result = replace(result, _estimate=estimate)
        if point is not None and self.checker.is_feasible(point) and self._confirm(point):
            return replace(result, status=Status.FEASIBLE, reason="")
        if y is None:
            return result
        ray = coordinates.user_y(margin.ray(y))
        if bound + doubt <= self.tolerances.margin:
            reason = f"no point has a normalised margin above {bound + doubt:.1e}"
            return replace(result, status=Status.INFEASIBLE, reason=reason, y=ray)
        if is_farkas_ray(self.problem, y, self.tolerances.certificate):
            return ConicSolution(Status.INFEASIBLE, "no point has a positive margin", y=ray)
        return result
