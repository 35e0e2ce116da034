"""An approximate inverse of the Schur matrix H, on two levels.

The fine level is P, with the main blocks alone. The coarse level is all the other variables, each with the
change of P that best hides it from the main blocks. On that small space H is formed and factored exactly.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lmikit.conic.implicit.matrix import ImplicitBlock
from lmikit.limits import check_time
from lmikit.solvers.lyapunov.kernel import Kernel
from lmikit.solvers.lyapunov.main_blocks import MainInverse
from lmikit.solvers.lyapunov.plan import Plan
from lmikit.solvers.schur.cholesky import Cholesky
from lmikit.solvers.schur.space import BatchedSpace, ConeScaling

_RIDGE = 1e-13  # for variables that depend on each other, as the entries of Y do if only B·Y + Y'B' counts


class Preconditioner:
    """H includes a multiple of E'E for the equalities E, since they alone may determine some direction."""

    def __init__(self, plan: Plan, space: BatchedSpace) -> None:
        self._plan, self._A, self._Z, self._space = plan, plan.matrix, plan.matrix.Z, space
        self._size, cones = len(plan.problem.c), plan.problem.cones
        self._zero, self._scalar_rows = cones.zero, self._A.listed[: cones.zero + cones.nonneg].toarray()
        self._main, self._coarse = MainInverse(plan), Cholesky([])
        self._kernel = None if plan.gain is None else Kernel(plan.lyapunov, plan.gain)
        self._closing = np.hstack([plan.embedding, np.eye(len(plan.embedding))[:, self._Z.states :]])
        # Where each main block's entries lie in an image.
        places = self._by_block(space.batches(cones.zero + np.arange(space.size)))
        self._main_places = [places[block.block] for block in plan.mains]

    def _by_block(self, batches: list[np.ndarray]) -> dict[int, np.ndarray]:
        groups = zip(self._plan.problem.cones.groups, batches, strict=True)
        return {block: own for group, batch in groups for block, own in zip(group.blocks, batch, strict=True)}

    def image(self, x: np.ndarray) -> np.ndarray:
        """A·x, scaled, with the equalities first. H is the Gram matrix of this map."""
        product = self._A @ x
        return np.append(self.boosts * product[: self._zero], self._scaling.scale(product[self._zero :]))

    def pull(self, image: np.ndarray) -> np.ndarray:
        """The adjoint of `image`."""
        on_equalities, scaled = np.split(image, [self._zero])
        return self._A.T @ np.append(self.boosts * on_equalities, self._scaling.unscale(scaled))

    def factor(self, scaling: ConeScaling) -> None:
        plan, self._scaling, roots = self._plan, scaling, self._by_block(scaling.factors)
        mains = zip(plan.mains, plan.pencils, strict=True)
        self._main.factor([roots[block.block] @ block.frame @ pencil.onto for block, pencil in mains])
        sizes = np.array([abs(row @ self._fine(row)) for row in self._scalar_rows[: self._zero]])
        self.boosts = 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
        self._lifts = np.array([self._lift(column) for column in plan.loose]).reshape(-1, self._size)
        images = np.array([self.image(lift) for lift in self._lifts]).reshape(
            -1, self._zero + self._space.size
        )
        self._pulls = np.array([self.pull(image) for image in images]).reshape(-1, self._size)
        gram = images @ images.T
        if self._kernel is not None:
            crossed, of_scalars = self._each_on_kernel(self._pulls), self._scalar_rows_on_kernel
            own = of_scalars.T * np.append(self.boosts**2, scaling.linear) @ of_scalars
            for block in self._A.blocks:
                if [block] != plan.mains:  # a lone main block does not see the kernel at all
                    own += self._kernel.gram(self._scaled_pairs(block, roots[block.block]))
            gram = np.block([[gram, crossed], [crossed.T, own]])
        if len(gram):
            self._coarse.factor(gram + _RIDGE * np.diag(gram.diagonal()))

    @cached_property
    def _scalar_rows_on_kernel(self) -> np.ndarray:
        return self._each_on_kernel(self._scalar_rows)

    def _scaled_pairs(self, block: ImplicitBlock, root: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(root @ left @ self._closing, root @ right @ self._closing) for left, right in block.pairs]

    def _lift(self, column: int) -> np.ndarray:
        check_time()
        x = np.zeros(self._size)
        x[column] = 1.0
        for _ in range(2):  # the second pass removes the round-off of the first
            whole = self.image(x)
            in_mains = np.zeros(len(whole))
            for places in self._main_places:
                in_mains[places] = whole[places]
            if not in_mains.any():
                break
            x -= self._fine(self.pull(in_mains))
        return x

    def _on_P(self, r: np.ndarray) -> np.ndarray:
        return self._plan.embedding.T @ self._Z.gradient_matrix(r) @ self._plan.embedding

    def _fine(self, r: np.ndarray) -> np.ndarray:
        embedding = self._plan.embedding
        return self._Z.vector(embedding @ self._main.solve(self._on_P(r)) @ embedding.T, self._size)

    def _each_on_kernel(self, rows: np.ndarray) -> np.ndarray:
        assert self._kernel is not None
        matrices = (self._closing.T @ self._Z.gradient_matrix(row) @ self._closing for row in rows)
        return np.array([self._kernel.products(each) for each in matrices]).reshape(-1, self._kernel.size)

    def _coarse_shares(self, r: np.ndarray) -> np.ndarray:
        """Of the lifts and then of the kernel: the solution of H·x = r within the coarse space."""
        right = np.append(self._lifts @ r, [] if self._kernel is None else self._each_on_kernel(r[None]))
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
        if not len(shares):
            return self._fine(r)
        if self._kernel is None:
            fine = self._fine(r - shares @ self._pulls)
            return fine + (shares - self._coarse.solve(self._pulls @ fine)) @ self._lifts
        x = self._combined(shares)
        x += self._fine(r - self.pull(self.image(x)))
        return x + self._combined(self._coarse_shares(r - self.pull(self.image(x))))

    def dual_for(self, r: np.ndarray) -> np.ndarray:
        """A small dual point, laid out as an image, whose `pull` is r."""
        dual = self.image(self._combined(self._coarse_shares(r)))
        for places, own in zip(
            self._main_places, self._main.duals(self._on_P(r - self.pull(dual))), strict=True
        ):
            dual[places] += own
        return dual
