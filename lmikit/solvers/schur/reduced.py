"""What is left of a Newton step once the cones are eliminated: H·x + E'z = p and E·x = q."""

from __future__ import annotations

import numpy as np

from lmikit.conic.problem import ConicProblem
from lmikit.solvers.schur.cholesky import Cholesky, elimination_fronts


class ReducedSystem:
    """E are the equalities.

    With `augment`, a multiple of E'E is added to H, which makes it definite when only the equalities
    determine some direction, at the price of its sparsity.
    """

    def __init__(self, problem: ConicProblem, augment: bool) -> None:
        self.E = problem.A[: problem.cones.zero].toarray()
        self._gram = self.E.T @ self.E if augment and len(self.E) else None
        self._main = Cholesky(elimination_fronts(problem) if self._gram is None else [])
        self._small = Cholesky([])
        self._boost = 0.0

    @property
    def smallest_pivot(self) -> float:
        return min(self._main.smallest_pivot, self._small.smallest_pivot)

    def factor(self, H: np.ndarray) -> None:
        if self._gram is not None:
            positive = H.diagonal()[H.diagonal() > 0]
            self._boost = (np.median(positive) if len(positive) else 1.0) / self._gram.diagonal().max()
            H = H + self._boost * self._gram
        self._main.factor(H)
        if len(self.E):
            self._through_equalities = self._main.solve(self.E.T)
            self._small.factor(self.E @ self._through_equalities)

    def solve(self, p: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not len(q):
            return self._main.solve(p), q
        x = self._main.solve(p + self._boost * (q @ self.E) if self._boost else p)
        z = self._small.solve(self.E @ x - q)
        return x - self._through_equalities @ z, z
