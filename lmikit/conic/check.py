"""Our own verdict on a point: residuals and eigenvalues, computed from the original data."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from lmikit.conic.cones import all_definite
from lmikit.conic.coordinates import Coordinates
from lmikit.conic.problem import ConicProblem
from lmikit.conic.scaling import Scaling
from lmikit.conic.violation import ROUND_OFF_OF_TERMS, Slack, unit_when_huge, violation, violation_of_rest
from lmikit.errors import LmiError

_EPSILON = float(np.finfo(float).eps)
# A margin counts only if it dwarfs what the non-strict constraints miss by: x > 0, x <= 0 has no solution.
_MARGIN_OVER_VIOLATION = 1e3
_LEAST_TOLERANCE, _SHARE_OF_DEMAND = 1e-13, 1e-3
_NOISE_LEVELS = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14)  # of a variable, in equilibrated units
_UNSUSPICIOUS = 1e-12  # of terms that cancel: a miss that is not worth a second look
_SHARE_WHEN_NIL = 1e-2  # of its unit, as which an objective of zero counts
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

    def _scaled_slack(self, x: np.ndarray) -> Slack:
        unit = self._scaling.rows * self._scaling.constant
        value, magnitude = self._slack(x)
        return Slack(value * unit, magnitude * unit, abs(self._problem.b) * unit)

    def _violation(self, x: np.ndarray, has_floor: bool) -> float:
        slack = self._scaled_slack(x)
        if not np.isfinite(slack.magnitude).all():
            return math.inf
        return violation(self._problem.cones, slack, self._tolerances.feasibility, has_floor)

    def _violation_of_rest(self, x: np.ndarray, share: float, is_by_axis: bool) -> float:
        floor = min(share / self._tolerances.feasibility, 1.0)
        return violation_of_rest(self._problem.cones, self._scaled_slack(x), floor, is_by_axis)

    def primal_residual(self, x: np.ndarray) -> float:
        """Enough for an optimum, whose dual point shows what a violation could gain."""
        worst = self._violation(x, has_floor=True)
        return (
            worst
            if worst in (0, math.inf)
            else max(worst, self._violation_of_rest(x, ROUND_OFF_OF_TERMS, False))
        )

    def may_hide_conflict(self, x: np.ndarray) -> bool:
        """Whether an inequality is missed by little against its terms, but much against what they leave."""
        if self._strict.all():
            return False
        if self._violation_of_rest(x, _UNSUSPICIOUS, is_by_axis=True) <= self._tolerances.feasibility:
            return False
        # There is no conflict if a slightly larger point meets them all, as it often does with P ⪰ I.
        larger = x * (1 + 0.1 * self._tolerances.feasibility)
        return bool(self._problem.cones.zero) or self.own_residual(larger) > _LEAST_TOLERANCE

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
            return self._violation_of_rest(x, ROUND_OFF_OF_TERMS, is_by_axis=False) <= feasibility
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

    def residuals(
        self, x: np.ndarray, y: np.ndarray | None, units: Coordinates, may_be_nil: bool = False
    ) -> Residuals:
        """The errors of a pair whose y lies in the dual cone. `units` are those of the solve.

        The gap is relative to the objective, which zero cannot be. With `may_be_nil`, an objective that
        cannot be told from zero is measured against its unit instead.
        """
        problem, scaling = self._problem, self._scaling
        if y is None:
            return Residuals(self.primal_residual(x))
        error = problem.A.T @ y + problem.c
        pull = self._absolute.T @ abs(y)
        to_scaled = [scaling.columns * scaling.cost]
        if not units.origin.any():  # units that are fitted around a point can shrink a variable out of sight
            to_scaled.append(units.basis / (units.size * units.dual_scale))
        dual = min(
            ((abs(error) + 4 * _EPSILON * pull) * unit / unit_when_huge(pull * unit)).max(initial=0.0)
            for unit in to_scaled
        )
        slack, own_terms = problem.b - problem.A @ x, float(abs(problem.c) @ abs(x))
        # Residuals that are small in themselves can still move the objective when x or y is large.
        doubt = max(abs(problem.c @ x + problem.b @ y), abs(error @ x))
        if units.origin.any():  # then x is large only if it is far from there
            doubt = min(doubt, abs(slack @ y) + abs(error) @ (abs(x - units.origin) + units.basis))
        outside = problem.cones.shortfall(slack * scaling.rows) / scaling.rows
        doubt = float(max(doubt, abs(outside @ y), _EPSILON * (own_terms + abs(problem.offset))))
        objective, unit = abs(problem.objective(x)), units.dual_scale * units.size
        size = min(objective, max(own_terms, _SHARE_WHEN_NIL * unit))  # a large offset earns no leeway
        if objective <= _DISCERNIBLE * doubt:
            terms = own_terms + float(pull @ abs(x))
            nil = _SHARE_WHEN_NIL * unit if may_be_nil else _UNSUSPICIOUS / self._tolerances.gap * terms
            # What large terms leave may be zero, or lost in them. Only the user's own unit can tell.
            size = max(size, min(nil, _SHARE_WHEN_NIL) if terms > 1e3 * doubt else nil)
        return Residuals(self.primal_residual(x), float(dual), doubt / max(size, 1e-300))

    def is_optimal(self, residuals: Residuals) -> bool:
        tolerances = self._tolerances
        return (
            max(residuals.primal, residuals.dual) <= tolerances.feasibility
            and residuals.gap <= tolerances.gap
        )
