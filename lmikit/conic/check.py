"""Our own verdict on a point: residuals and eigenvalues, computed from the original data."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from lmikit.conic.cones import all_definite
from lmikit.conic.problem import ConicProblem
from lmikit.conic.scaling import Scaling
from lmikit.conic.violation import Slack, unit_when_huge, violation
from lmikit.errors import LmiError

_EPSILON = float(np.finfo(float).eps)
# A margin counts only if it dwarfs what the non-strict constraints miss by: x > 0, x <= 0 has no solution.
_MARGIN_OVER_VIOLATION = 1e3
_LEAST_TOLERANCE, _SHARE_OF_DEMAND = 1e-13, 1e-3
_NOISE_LEVELS = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14)  # of a variable, in equilibrated units
_SHARE_WHEN_NIL = 1e-2  # of its own terms or its unit, as which an objective of zero counts
_DISCERNIBLE = 3.0  # times its doubt, from which an objective can be told from zero


@dataclass(frozen=True)
class Tolerances:
    """What a status promises; all are relative.

    Parameters
    ----------
    feasibility : float
        Of the primal and dual residuals.
    gap : float
        Of the objective.
    certificate : float
        Of a ray's residual, against the separation that it shows.
    margin : float
        The normalised margin below which strict LMIs may be called infeasible.
    """

    feasibility: float = 1e-7
    gap: float = 1e-5
    certificate: float = 1e-8
    margin: float = 1e-7

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, float | int) or not 0 < value < 1:
                raise LmiError(f"the {field.name} tolerance must lie between 0 and 1, not {value!r}")


@dataclass(frozen=True)
class Residuals:
    """Relative errors of a primal-dual pair; infinite where there is no such point.

    Attributes
    ----------
    primal, dual, gap : float
    """

    primal: float = math.inf
    dual: float = math.inf
    gap: float = math.inf


def definite_beyond_round_off(values: np.ndarray, magnitudes: np.ndarray) -> bool:
    """Whether symmetric matrices are positive definite by more than round-off could explain.

    `magnitudes` are the sums of the absolute values of what was added up to give each entry.
    """
    diagonal = np.diagonal(magnitudes, axis1=-2, axis2=-1)
    if not (diagonal > 0).all() or not np.isfinite(magnitudes).all():
        return False
    root = 1 / np.sqrt(diagonal)
    unit = root[..., :, None] * root[..., None, :]
    side = values.shape[-1]
    noise = (side + 32) * _EPSILON * (magnitudes * unit).sum(axis=-1).max(axis=-1)
    return all_definite(values * unit - noise[..., None, None] * np.eye(side))


class Checker:
    """Errors are measured in equilibrated units and against the terms that make them up, never in the user's.

    Round-off counts as error, so a point that is too large to be checked does not pass.
    """

    def __init__(self, problem: ConicProblem, scaling: Scaling, tolerances: Tolerances) -> None:
        self._problem, self._scaling, self._tolerances = problem, scaling, tolerances
        self._strict = problem.strict[problem.cones.member_starts]

    @cached_property
    def _absolute(self) -> np.ndarray:
        return abs(self._problem.A)

    @cached_property
    def _least_demand(self) -> float:
        """The least constant that keeps the point from zero, as in P ⪰ εI. A like violation would undo it."""
        constants = (
            self._problem.b * self._scaling.rows * self._scaling.constant * self._problem.cones.identity
        )
        return float(-constants[constants < 0].max(initial=-1.0))

    def _slack(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem = self._problem
        return problem.b - problem.A @ x, abs(problem.b) + self._absolute @ abs(x)

    def _violation(self, x: np.ndarray, has_floor: bool) -> float:
        unit = self._scaling.rows * self._scaling.constant
        value, magnitude = self._slack(x)
        slack = Slack(value * unit, magnitude * unit, abs(self._problem.b) * unit)
        if not np.isfinite(slack.magnitude).all():
            return math.inf
        return violation(self._problem.cones, slack, self._tolerances.feasibility, has_floor)

    def primal_residual(self, x: np.ndarray) -> float:
        """Enough for an optimum, whose dual point shows what a violation could gain."""
        return self._violation(x, has_floor=True)

    def own_residual(self, x: np.ndarray) -> float:
        """Against the constraints' own terms alone, however small they are."""
        return self._violation(x, has_floor=False)

    def holds(self, x: np.ndarray) -> bool:
        """Whether the constraints hold, if not strictly, with no dual point to vouch for it.

        Terms that should be zero and are noise miss by as much as they are, so those may be cleared first.
        Constraints with no solution can be missed ever less by ever larger points, so those get less leeway.
        """
        sizes = abs(x) * self._scaling.constant / self._scaling.columns
        feasibility = self._tolerances.feasibility
        leeway = min(feasibility, _SHARE_OF_DEMAND * self._least_demand)
        tolerance = max(leeway / sizes.max(initial=1.0), min(_LEAST_TOLERANCE, feasibility))
        if self.own_residual(x) <= tolerance:
            return True
        if self.primal_residual(x) > feasibility:
            return False
        counts = {np.count_nonzero(sizes < noise): noise for noise in _NOISE_LEVELS}
        return any(
            self.own_residual(x * (sizes >= noise)) <= tolerance for count, noise in counts.items() if count
        )

    def holds_strictly(self, x: np.ndarray) -> bool:
        problem, cones = self._problem, self._problem.cones
        if not self._strict.any():
            return True
        slack, magnitude = self._slack(x)
        scalars = np.flatnonzero(problem.strict[: cones.soc_starts[0]])
        if not (slack[scalars] > 32 * _EPSILON * magnitude[scalars]).all():
            return False
        for group in cones.groups:
            chosen = problem.strict[group.rows[:, 0]]
            if not definite_beyond_round_off(
                group.matrices(slack)[chosen], group.matrices(magnitude)[chosen]
            ):
                return False
        if self._strict.all() and not cones.soc:
            return True
        margins = cones.margins(slack * self._scaling.rows)
        violation = -margins[~self._strict].min(initial=0.0)
        return bool(margins[self._strict].min() > _MARGIN_OVER_VIOLATION * violation)

    def is_feasible(self, x: np.ndarray) -> bool:
        if not self.holds_strictly(x):
            return False
        return bool(self._strict.all()) or self.holds(x)

    def residuals(self, x: np.ndarray, y: np.ndarray | None, settles_for_zero: bool = False) -> Residuals:
        """The errors of a pair whose y lies in the dual cone.

        The gap is relative to the objective, which zero cannot be. An objective that cannot be told from zero
        is measured against its own terms instead, and with `settles_for_zero` against its equilibrated unit.
        """
        problem, scaling = self._problem, self._scaling
        if y is None:
            return Residuals(self.primal_residual(x))
        error = problem.A.T @ y + problem.c
        to_scaled = scaling.columns * scaling.cost
        magnitude = self._absolute.T @ abs(y) * to_scaled
        dual = (abs(error) * to_scaled + 4 * _EPSILON * magnitude) / unit_when_huge(magnitude)
        primal_value, dual_value = problem.c @ x, -problem.b @ y
        # Residuals that are small in themselves can still move the objective when x or y is large.
        outside = problem.cones.shortfall((problem.b - problem.A @ x) * scaling.rows) / scaling.rows
        doubt = max(abs(primal_value - dual_value), abs(error @ x), abs(outside @ y))
        unit = 1 / (scaling.cost * scaling.constant)
        size = max(abs(primal_value), _SHARE_WHEN_NIL * min(float(abs(problem.c) @ abs(x)), unit))
        if settles_for_zero and abs(primal_value) <= _DISCERNIBLE * doubt:
            size = max(size, _SHARE_WHEN_NIL * unit)
        if (objective := abs(primal_value + problem.offset)) > _DISCERNIBLE * doubt:
            size = min(size, objective)
        gap = float(doubt) / max(float(size), 1e-300)
        return Residuals(self.primal_residual(x), float(dual.max(initial=0.0)), gap)

    def is_optimal(self, residuals: Residuals) -> bool:
        tolerances = self._tolerances
        return (
            max(residuals.primal, residuals.dual) <= tolerances.feasibility
            and residuals.gap <= tolerances.gap
        )
