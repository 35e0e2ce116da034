"""An approximate inverse of the Schur matrix H, on two levels.

The fine level is P, with the main blocks alone. The coarse level is all the other variables, each with the
change of P that best hides it from the main blocks. On that small space H is formed and factored exactly.
"""

from __future__ import annotations

import numpy as np

from lmikit.conic.implicit.matrix import ImplicitBlock
from lmikit.limits import check_time
from lmikit.solvers.lyapunov.kernel import Kernel
from lmikit.solvers.lyapunov.main_blocks import MainInverse
from lmikit.solvers.lyapunov.plan import Plan
from lmikit.solvers.schur.cholesky import Cholesky
from lmikit.solvers.schur.space import BatchedSpace, ConeScaling


class Preconditioner:
    def __init__(self, plan: Plan, space: BatchedSpace) -> None:
        self._plan, self._A, self._Z = plan, plan.matrix, plan.matrix.Z
        self._size, self._zero = len(plan.problem.c), plan.problem.cones.zero
        self._main, self._coarse = MainInverse(plan), Cholesky([])
        self._kernel = None if plan.gain is None else Kernel(plan.lyapunov, plan.gain)
        is_main = np.zeros(len(plan.problem.b))
        for block in plan.mains:
            is_main[block.rows] = 1.0
        self._is_main = space.unpack(is_main[self._zero :]) > 0
        self._closing = np.hstack([plan.embedding, np.eye(len(plan.embedding))[:, self._Z.states :]])

    def image(self, x: np.ndarray) -> np.ndarray:
        """A·x, scaled. H is the Gram matrix of this map."""
        return self._scaling.scale((self._A @ x)[self._zero :])

    def pull(self, scaled: np.ndarray) -> np.ndarray:
        """The adjoint of `image`."""
        return self._A.T @ np.concatenate([np.zeros(self._zero), self._scaling.unscale(scaled)])

    def factor(self, scaling: ConeScaling) -> None:
        plan, self._scaling = self._plan, scaling
        groups = zip(plan.problem.cones.groups, scaling.factors, strict=True)
        roots = {block: root for group, own in groups for block, root in zip(group.blocks, own, strict=True)}
        mains = zip(plan.mains, plan.pencils, strict=True)
        self._main.factor([roots[block.block] @ block.frame @ pencil.onto for block, pencil in mains])
        self._lifts = np.array([self._lift(column) for column in plan.loose]).reshape(-1, self._size)
        images = np.array([self.image(lift) for lift in self._lifts]).reshape(-1, scaling.space.size)
        self._pulls = np.array([self.pull(image) for image in images]).reshape(-1, self._size)
        gram = images @ images.T
        if self._kernel is not None:
            # One main block does not see the kernel at all.
            blocks = [block for block in self._A.blocks if [block] != plan.mains]
            own = sum(self._kernel.gram(self._scaled_pairs(block, roots[block.block])) for block in blocks)
            crossed = np.array([self._on_kernel(pull) for pull in self._pulls]).reshape(-1, self._kernel.size)
            gram = np.block([[gram, crossed], [crossed.T, own + np.zeros((self._kernel.size,) * 2)]])
        if len(gram):
            self._coarse.factor(gram)

    def _scaled_pairs(self, block: ImplicitBlock, root: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(root @ left @ self._closing, root @ right @ self._closing) for left, right in block.pairs]

    def _lift(self, column: int) -> np.ndarray:
        check_time()
        x = np.zeros(self._size)
        x[column] = 1.0
        for _ in range(2):  # the second pass removes the round-off of the first
            if not (image := self.image(x) * self._is_main).any():
                break
            x -= self._fine(self.pull(image))
        return x

    def _fine(self, r: np.ndarray) -> np.ndarray:
        embedding = self._plan.embedding
        P = self._main.solve(embedding.T @ self._Z.gradient_matrix(r) @ embedding)
        return self._Z.vector(embedding @ P @ embedding.T, self._size)

    def _on_kernel(self, r: np.ndarray) -> np.ndarray:
        assert self._kernel is not None
        return self._kernel.products(self._closing.T @ self._Z.gradient_matrix(r) @ self._closing)

    def _coarse_shares(self, r: np.ndarray) -> np.ndarray:
        """Of the lifts and then of the kernel: the solution of H·x = r within the coarse space."""
        right = np.append(self._lifts @ r, [] if self._kernel is None else self._on_kernel(r))
        return self._coarse.solve(right) if len(right) else right

    def _combined(self, shares: np.ndarray) -> np.ndarray:
        x = shares[: len(self._lifts)] @ self._lifts
        if self._kernel is not None:
            member = self._closing @ self._kernel.member(shares[len(self._lifts) :]) @ self._closing.T
            x += self._Z.vector(member, self._size)
        return x

    def solve(self, r: np.ndarray) -> np.ndarray:
        """Coarse, fine, and coarse again. Without a kernel, the stored `_pulls` save two products with H."""
        shares = self._coarse_shares(r)
        if self._kernel is None:
            fine = self._fine(r - shares @ self._pulls)
            return (
                fine + (shares - self._coarse.solve(self._pulls @ fine)) @ self._lifts
                if len(shares)
                else fine
            )
        x = self._combined(shares)
        x += self._fine(r - self.pull(self.image(x)))
        return x + self._combined(self._coarse_shares(r - self.pull(self.image(x))))

    def dual_for(self, r: np.ndarray) -> np.ndarray:
        """A small scaled dual point whose `pull` is r."""
        coarse = self.image(self._combined(self._coarse_shares(r)))
        return coarse + self.image(self._fine(r - self.pull(coarse))) * self._is_main
