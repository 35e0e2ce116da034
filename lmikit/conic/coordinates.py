"""A change of coordinates: units, congruences and an origin. It maps a problem there, and an answer back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmikit.conic.centring import Stretch, centred
from lmikit.conic.problem import ConicProblem
from lmikit.conic.scaling import Scaling

_ROUND_OFF = 4 * float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """`problem` is posed in x̃, where x = origin + basis·x̃, and its slacks are stretched, over `size`.

    That x is the user's own, or that of the `outer` coordinates if these were made from others.
    """

    problem: ConicProblem
    origin: np.ndarray
    basis: np.ndarray  # a vector stands for a diagonal matrix
    stretch: Stretch
    size: float
    dual_scale: float
    outer: Coordinates | None = None

    @staticmethod
    def in_units(problem: ConicProblem, units: Scaling, origin: np.ndarray | None = None) -> Coordinates:
        origin = np.zeros(len(problem.c)) if origin is None else origin
        stretch, size = Stretch(problem.cones, units.rows), 1 / units.constant
        posed = units.apply(seen_from(problem, origin))
        return Coordinates(posed, origin, units.columns * size, stretch, size, 1 / units.cost)

    def centred(self, stretch: Stretch, origin: np.ndarray | None) -> Coordinates:
        """See `centring.centred`."""
        return Coordinates(*centred(self.problem, stretch, origin), outer=self)

    def centred_on(self, roots: Sequence[np.ndarray]) -> Coordinates:
        """Those in which each block's R·R' is the identity."""
        cones, frames = self.problem.cones, [np.linalg.inv(np.linalg.qr(R.T, mode="r")).T for R in roots]
        across = tuple(np.array([frames[block] for block in group.blocks]) for group in cones.groups)
        return self.centred(Stretch(cones, np.ones(cones.rows), across=across, is_full=True), None)

    @property
    def outermost(self) -> Coordinates:
        return self if self.outer is None else self.outer.outermost

    @property
    def total_size(self) -> float:
        return self.size * (1.0 if self.outer is None else self.outer.total_size)

    def user_x(self, x: np.ndarray, constant: float = 1.0) -> np.ndarray:
        """With a constant of 0, x is a direction."""
        x = constant * self.origin + (self.basis * x if self.basis.ndim == 1 else self.basis @ x)
        return x if self.outer is None else self.outer.user_x(x, constant)

    def user_y(self, y: np.ndarray) -> np.ndarray:
        y = self.stretch.of_dual(y) * self.dual_scale
        return y if self.outer is None else self.outer.user_y(y)


def seen_from(problem: ConicProblem, origin: np.ndarray) -> ConicProblem:
    """The problem in x − origin. A constant that is left only by round-off is nil."""
    if not origin.any():
        return problem
    b = problem.b - problem.A @ origin
    b[abs(b) <= _ROUND_OFF * (abs(problem.A) @ abs(origin))] = 0.0
    return replace(problem, b=b, offset=problem.offset + float(problem.c @ origin))
