"""The Newton system of a tiny problem, whose time goes into calls and not into arithmetic."""

from __future__ import annotations

import numpy as np

from lmikit.conic.problem import ConicProblem
from lmikit.solvers.schur.space import ConeScaling
from lmikit.solvers.schur.system import NewtonSystem, Step

_MOST_ENTRIES = 12_000


def is_tiny(problem: ConicProblem) -> bool:
    return not problem.cones.soc and problem.A.shape[0] * problem.A.shape[1] <= _MOST_ENTRIES


class DenseSystem(NewtonSystem):
    """It scales all of A once. H, and most of each solve, are then single products."""

    def __init__(self, problem: ConicProblem, augment: bool) -> None:
        super().__init__(problem, augment)
        self._columns = self.space.unpack(self.At[:, self._zero :])
        self._scaled = np.empty_like(self._columns)

    def factor(self, scaling: ConeScaling) -> None:
        space, self._scaling = self.space, scaling
        self._scaled[:, space.linear] = self._columns[:, space.linear] * np.sqrt(scaling.linear)
        for root, F, out in zip(
            scaling.factors, *map(space.batches, (self._columns, self._scaled)), strict=True
        ):
            np.matmul(root @ F, root.mT.copy(), out=out)
        self._reduced.factor(self._scaled @ self._scaled.T)

    def _solve(
        self, p: np.ndarray, q: np.ndarray, d: np.ndarray | float, scaled_q: np.ndarray | None
    ) -> Step:
        zero, y = self._zero, np.empty(len(q))
        right = p if scaled_q is None else p - self._scaled @ (d - scaled_q)
        x, y[:zero] = self._reduced.solve(right, q[:zero])
        s, scaled_s = q - self.A @ x, (0.0 if scaled_q is None else scaled_q) - x @ self._scaled
        scaled_y = d - scaled_s
        s[:zero], y[zero:] = 0.0, self._scaling.unscale(scaled_y)
        return Step(x, y, s, scaled_y, scaled_s)
