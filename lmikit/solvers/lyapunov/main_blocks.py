"""The inverse of the main blocks' share of the Schur matrix, in P. For one block it is exact."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh, qr, solve_triangular

from lmikit.conic.cones import triangle
from lmikit.solvers.lyapunov.kernel import Kernel
from lmikit.solvers.lyapunov.plan import Plan
from lmikit.solvers.schur.cholesky import Cholesky

_PROJECTIONS = 2  # the second removes the round-off of the first


class MainInverse:
    """That share takes P to L*(W·L(P)·W), for the Lyapunov operator L and the scaling W.

    So one Lyapunov equation gives a dual matrix with the right L*, and a second gives P from it.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._states = plan, len(plan.B)
        self._kernel, self._gram = Kernel(plan.lyapunov, plan.B), Cholesky([])

    def factor(self, roots: Sequence[np.ndarray]) -> None:
        """Each main block's W is root'·root, on the rows that P reaches."""
        joint = qr(np.vstack(roots), mode="r", check_finite=False)[0][: roots[0].shape[1]]
        self._frame = solve_triangular(joint, np.eye(len(joint)), trans="T", check_finite=False)
        self._weights: np.ndarray | float = 1.0
        if self._kernel.size:
            # A dual matrix's corner is free. The frame is triangular, so the scaled one's is free too.
            border, corner = self._frame[self._states :], triangle(len(joint) - self._states)
            entries = corner.unpack(np.eye(len(corner.rows)))
            on_corner = np.array([self._kernel.products(border.T @ each @ border) for each in entries])
            self._gram.factor(self._kernel.gram([(self._frame, self._frame)]) / 4 - on_corner.T @ on_corner)
        elif len(roots) > 1:
            # Two vertices' W are both diagonal in one frame. Of more, the diagonals are used.
            first = roots[0] @ self._frame.T
            self._frame = eigh(first.T @ first, check_finite=False)[1].T @ self._frame
            diagonals = np.array([((root @ self._frame.T) ** 2).sum(axis=0) for root in roots])
            self._weights = 1 / (diagonals.T @ diagonals)
        self._to_blocks = [root @ self._frame.T for root in roots]

    def solve(self, R: np.ndarray) -> np.ndarray:
        on_states = self._frame[:, : self._states]
        return self._plan.solve_for_P(on_states.T @ self._least_dual(R) @ on_states)

    def duals(self, R: np.ndarray) -> list[np.ndarray]:
        """That P's scaled image in each main block. It has the right L* even where round-off spoils P."""
        dual = self._least_dual(R)
        return [each @ dual @ each.T for each in self._to_blocks]

    def _least_dual(self, R: np.ndarray) -> np.ndarray:
        n, frame = self._states, self._frame
        on_states = frame[:, :n]
        scaled = on_states @ self._plan.solve_for_dual(R) @ on_states.T
        scaled[n:, n:] = 0.0
        # With a border, many dual matrices have that L*. The least of them is the one that a P gives.
        for _ in range(_PROJECTIONS if self._kernel.size else 0):
            shares = self._gram.solve(self._kernel.products(frame.T @ scaled @ frame))
            scaled -= frame @ self._kernel.member(shares) @ frame.T
            scaled[n:, n:] = 0.0
        return scaled * self._weights
