"""Which blocks of a problem precondition the rest, and what a solve will then cost."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import matrix_balance

from lmikit.conic.implicit.matrix import ImplicitMatrix
from lmikit.conic.problem import ConicProblem
from lmikit.solvers.lyapunov.equation import Lyapunov, regulator, stabilising
from lmikit.solvers.protocol import Estimate


class Plan:
    """For an implicit problem. The *main* blocks have a pencil; several are taken for a plant's vertices."""

    def __init__(self, problem: ConicProblem) -> None:
        self.problem = problem
        self.matrix: ImplicitMatrix = problem.A
        found = {block: pencil for block in self.matrix.blocks if (pencil := block.form.parts[0])}
        widest = max((pencil.B.shape[1] for pencil in found.values()), default=None)
        self.mains = [block for block, pencil in found.items() if pencil.B.shape[1] == widest]
        self.pencils = [found[block] for block in self.mains]

    @cached_property
    def B(self) -> np.ndarray:
        return np.mean([pencil.B for pencil in self.pencils], axis=0)

    @cached_property
    def gain(self) -> np.ndarray | None:
        """What multiplies Y, if the main blocks are those of a state feedback."""
        gains = [pencil.gain for pencil in self.pencils if pencil.gain is not None]
        return np.mean(gains, axis=0) if len(gains) == len(self.pencils) else None

    @cached_property
    def A(self) -> np.ndarray:
        return np.mean([pencil.A for pencil in self.pencils], axis=0)

    @cached_property
    def units(self) -> np.ndarray:
        """Of P's rows: the first main block's own, changed as far as it takes to balance A."""
        units = 1 / np.linalg.norm(self.mains[0].frame @ self.pencils[0].onto[:, : len(self.A)], axis=0)
        scaled = self.A * units[:, None] / units
        np.fill_diagonal(scaled, 0.0)  # or it would hide weak couplings that are far out of balance
        return units / matrix_balance(scaled, permute=False, separate=True)[1][0]

    @cached_property
    def cost(self) -> np.ndarray:
        """As a weight on Z. A cost on W with [W Y; Y' P] > 0 counts as one on the corner, Y·P⁻¹·Y'."""
        from scipy.sparse.linalg import lsqr

        problem, matrix, loose = self.problem, self.matrix, self.loose
        y = lsqr(matrix.listed[:, loose].T, -problem.c[loose], atol=1e-12, btol=1e-12)[0]
        cost = matrix.Z.gradient_matrix(problem.c)
        for block in matrix.blocks:
            if block not in self.mains and (square := block.form.parts[1]):
                factor = square.factor @ block.frame.T
                cost += factor @ block.triangle.unpack(y[block.rows]) @ factor.T
        return cost

    @cached_property
    def embedding(self) -> np.ndarray:
        """[I; K], where Y = K·P goes with P. The nearer K is to the answer, the less cancels."""
        A, units = self.A.T, self.units
        if self.gain is None:
            return np.eye(len(self.matrix.Z.weights), len(A))
        K = regulator(A, self.gain, self.cost, units)
        return np.vstack([np.eye(len(A)), stabilising(A, self.gain, units) if K is None else K])

    @cached_property
    def lyapunov(self) -> Lyapunov:
        """For state feedback, of the plant's own matrix, which is the transpose of the pencil's."""
        if self.gain is None:
            return Lyapunov(self.A, 1 / self.units)
        return Lyapunov(self.A.T + self.gain @ self.embedding[len(self.A) :], self.units)

    def solve_for_P(self, Q: np.ndarray) -> np.ndarray:
        """The P that the main blocks' Lyapunov operator takes to Q."""
        return self.lyapunov.solve_transposed(Q) if self.gain is None else self.lyapunov.solve(Q)

    def solve_for_dual(self, R: np.ndarray) -> np.ndarray:
        """The same for that operator's adjoint."""
        return self.lyapunov.solve(R) if self.gain is None else self.lyapunov.solve_transposed(R)

    @cached_property
    def loose(self) -> np.ndarray:
        """The variables that are treated one by one."""
        Z = self.matrix.Z
        treated = Z.coordinates[: Z.states if self.gain is None else None, : Z.states]
        return np.setdiff1d(np.arange(len(self.problem.c)), treated)

    def estimate(self) -> Estimate:
        n, cones = self.matrix.Z.states, self.problem.cones
        members = (self.B if self.gain is None else self.gain).size
        sides = np.array(cones.psd, dtype=float)
        product = 1e-4 * len(sides) + 4e-10 * (sides**3).sum()  # with the Schur matrix, which is never formed
        iteration = product * (30 + 4 * len(self.loose)) + 3e-11 * (members + len(self.loose)) ** 3
        stored = 8 * (sides**2).sum() * (80 + 2 * len(self.loose)) + 100.0 * members**2
        if members and not self.lyapunov.is_modal:
            iteration, stored = iteration + 0.2 * product * members, stored + 14.0 * members * n * n
        return Estimate(15 * iteration, stored)
