"""The Newton system by QR of the scaled constraint matrix, for small problems that defeat Cholesky."""

from __future__ import annotations

import numpy as np
from scipy.linalg import qr, solve_triangular

from lmikit.conic.problem import ConicProblem
from lmikit.solvers.schur.space import ConeScaling
from lmikit.solvers.schur.system import NewtonSystem, Step


class OrthogonalSystem(NewtonSystem):
    """It never forms H, whose condition number is the square of that of the scaled A. Needs full rank."""

    def __init__(self, problem: ConicProblem) -> None:
        super().__init__(problem, augment=False)
        basis, triangle = qr(self._E.T)
        self._range, self._null = basis[:, : self._zero], basis[:, self._zero :]
        self._triangle = triangle[: self._zero]
        self._columns = (problem.A[self._zero :] @ self._null).T

    def factor(self, scaling: ConeScaling) -> None:
        self._scaling = scaling
        scaled = np.array([self.space.pack(scaling.scale(column)) for column in self._columns])
        self._Q, self._R = qr(scaled.T, mode="economic", check_finite=False)

    def _solve(
        self, p: np.ndarray, q: np.ndarray, d: np.ndarray | float, scaled_q: np.ndarray | None
    ) -> Step:
        zero, space, scaling = self._zero, self.space, self._scaling
        x = self._range @ solve_triangular(self._triangle, q[:zero], trans="T", check_finite=False)
        scaled_s = scaling.scale((q - self.A @ x)[zero:])
        u = solve_triangular(self._R, self._null.T @ p, trans="T", check_finite=False)
        u -= self._Q.T @ space.pack(d - scaled_s)
        x += self._null @ solve_triangular(self._R, u, check_finite=False)
        scaled_s -= space.unpack(self._Q @ u)
        s, y = q - self.A @ x, np.zeros(len(q))
        s[:zero], y[zero:] = 0.0, scaling.unscale(d - scaled_s)
        y[:zero] = solve_triangular(self._triangle, self._range.T @ (p - self.At @ y), check_finite=False)
        return Step(x, y, s, d - scaled_s, scaled_s)
