"""Our own verdict on a point: residuals and eigenvalues, computed from the original data."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from lmikit.conic.cones import all_definite
from lmikit.conic.problem import ConicProblem
from lmikit.conic.scaling import Scaling
from lmikit.errors import LmiError

_EPSILON = float(np.finfo(float).eps)
# A margin counts only if it dwarfs what the non-strict constraints miss by: x > 0, x <= 0 has no solution.
_MARGIN_OVER_VIOLATION = 1e3


@dataclass(frozen=True)
class Tolerances:
    """What a status promises; all are relative."""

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
    """Relative errors of a primal-dual pair; infinite where there is no such point."""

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
    """Each error is measured twice, in the user's units and in equilibrated ones, and the worse counts.

    The first keeps a huge bound from hiding a small constraint; the second keeps tiny units from passing
    as zero. Round-off counts as error, so a point that is too large to be checked does not pass.
    """

    def __init__(self, problem: ConicProblem, scaling: Scaling, tolerances: Tolerances) -> None:
        self._problem, self._scaling, self._tolerances = problem, scaling, tolerances
        self._strict = problem.strict[problem.cones.member_starts]

    @cached_property
    def _absolute(self) -> np.ndarray:
        return abs(self._problem.A)

    def _slack(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem = self._problem
        return problem.b - problem.A @ x, abs(problem.b) + self._absolute @ abs(x)

    def _largest(self, magnitude: np.ndarray) -> np.ndarray:
        starts = self._problem.cones.member_starts
        return np.maximum.reduceat(magnitude, starts) if len(starts) else magnitude

    def primal_residual(self, x: np.ndarray) -> float:
        cones, unit = self._problem.cones, self._scaling.rows * self._scaling.constant
        slack, magnitude = self._slack(x)
        plain = -cones.margins(slack) / (1 + self._largest(magnitude))
        scaled = -cones.margins(slack * unit) + 4 * _EPSILON * self._largest(magnitude * unit)
        return float(max(plain.max(initial=0.0), scaled.max(initial=0.0)))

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
        return bool(self._strict.all()) or self.primal_residual(x) <= self._tolerances.feasibility

    def residuals(self, x: np.ndarray, y: np.ndarray | None) -> Residuals:
        """The errors of a pair whose y lies in the dual cone."""
        problem, scaling = self._problem, self._scaling
        if y is None:
            return Residuals(self.primal_residual(x))
        error = problem.A.T @ y + problem.c
        magnitude = self._absolute.T @ abs(y)
        plain = abs(error) / (1 + abs(problem.c).max(initial=0.0) + magnitude)
        scaled = (abs(error) + 4 * _EPSILON * magnitude) * scaling.columns * scaling.cost
        primal_value, dual_value = problem.c @ x, -problem.b @ y
        # Residuals that are small in themselves can still move the objective when x or y is large.
        outside = problem.cones.shortfall(problem.b - problem.A @ x)
        doubt = max(abs(primal_value - dual_value), abs(error @ x), abs(outside @ y))
        floor = 1e-2 * min(1.0, 1 / (scaling.cost * scaling.constant))
        return Residuals(
            self.primal_residual(x),
            float(max(plain.max(initial=0.0), scaled.max(initial=0.0))),
            float(doubt / max(abs(primal_value), floor)),
        )

    def is_optimal(self, residuals: Residuals) -> bool:
        tolerances = self._tolerances
        return (
            max(residuals.primal, residuals.dual) <= tolerances.feasibility
            and residuals.gap <= tolerances.gap
        )

    def proves_infeasible(self, y: np.ndarray) -> bool:
        return is_farkas_ray(self._problem, y, self._tolerances.certificate, self._scaling)

    def proves_unbounded(self, x: np.ndarray) -> bool:
        """Whether x is a direction of descent along which the constraints keep holding."""
        problem, scaling = self._problem, self._scaling
        descent = -problem.c @ x
        if descent <= 1e3 * _EPSILON * (abs(problem.c) @ abs(x)):
            return False
        violation = -problem.cones.margins(-(problem.A @ x) * scaling.rows).min(initial=0.0)
        return bool(violation <= self._tolerances.certificate * descent * scaling.cost)


def is_farkas_ray(
    problem: ConicProblem, y: np.ndarray, tolerance: float, scaling: Scaling | None = None
) -> bool:
    """Whether y, in the dual cone, has A'y = 0 and b'y < 0, so that no x of sane size is feasible."""
    separation = -problem.b @ y
    if separation <= 1e3 * _EPSILON * (abs(problem.b) @ abs(y)):
        return False
    error = abs(problem.A.T @ y) * (1.0 if scaling is None else scaling.columns / scaling.constant)
    return bool(error.max(initial=0.0) <= tolerance * separation)
