"""Which blocks of a problem precondition the rest, and what follows from that: its costs and its start."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import schur, solve_continuous_are

from lmikit.conic.centring import Stretch
from lmikit.conic.implicit import ImplicitBlock, ImplicitMatrix
from lmikit.conic.pencil import Pencil
from lmikit.conic.problem import ConicProblem
from lmikit.solvers.lyapunov.equation import Lyapunov
from lmikit.solvers.protocol import Estimate

_MARGINAL, _MOVED_TO = 1e-9, 1e-3  # of the largest eigenvalue
_FAINTEST = 1e-13  # of a Lyapunov matrix's eigenvalues, against the largest


@dataclass(frozen=True, eq=False)
class Plan:
    """The *main* blocks are those with a pencil. Several are taken for the vertices of one plant."""

    problem: ConicProblem
    matrix: ImplicitMatrix
    mains: list[ImplicitBlock]
    pencils: list[Pencil]

    @staticmethod
    def of(problem: ConicProblem) -> Plan | None:
        if not isinstance(matrix := problem.A, ImplicitMatrix):
            return None
        found = [(block, pencil) for block in matrix.blocks if (pencil := block.form.parts[0])]
        widest = max((pencil.B.shape[1] for _, pencil in found), default=None)
        found = [(block, pencil) for block, pencil in found if pencil.B.shape[1] == widest]
        return Plan(problem, matrix, *map(list, zip(*found, strict=True))) if found else None

    @cached_property
    def B(self) -> np.ndarray:
        return np.mean([pencil.B for pencil in self.pencils], axis=0)

    @cached_property
    def gain(self) -> np.ndarray | None:
        """What multiplies Y, if the main blocks are those of a state feedback."""
        gains = [pencil.gain for pencil in self.pencils if pencil.gain is not None]
        return np.mean(gains, axis=0) if len(gains) == len(self.pencils) else None

    @cached_property
    def _A(self) -> np.ndarray:
        return np.mean([pencil.A for pencil in self.pencils], axis=0)

    @cached_property
    def embedding(self) -> np.ndarray:
        """[I; K], where Y = K·P goes with P. K stabilises what it can, and is zero for a stable plant."""
        n, side = len(self._A), len(self.matrix.Z.weights)
        return np.eye(side, n) if self.gain is None else np.vstack([np.eye(n), _stabilising(self._A.T, self.gain)])

    @cached_property
    def lyapunov(self) -> Lyapunov:
        """For state feedback, of the plant's own matrix, which is the transpose of the pencil's."""
        if self.gain is None:
            return Lyapunov(self._A)
        return Lyapunov(self._A.T + self.gain @ self.embedding[len(self._A) :])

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
        product = 2e-4 * len(sides) + 4e-10 * (sides**3).sum()  # with the Schur matrix, which is never formed
        iteration = product * (60 + 4 * len(self.loose)) + 3e-11 * (members + len(self.loose)) ** 3
        stored = 8 * (sides**2).sum() * (80 + 2 * len(self.loose)) + 100.0 * members**2
        if members and not self.lyapunov.is_modal:
            iteration, stored = iteration + 0.2 * product * members, stored + 14.0 * members * n * n
        return Estimate(20 * iteration, stored)

    def stretch(self) -> Stretch:
        """The congruences after which identity matrices are a good start.

        The blocks like P > 0 must be at least as far inside as the main ones make them, or they dominate
        the Newton system, and the preconditioner knows nothing of them.
        """
        main, pencil, cones = self.mains[0], self.pencils[0], self.problem.cones
        to_axes = np.linalg.inv((main.frame @ pencil.onto)[pencil.axes, : len(pencil.A)])
        P = np.linalg.solve(to_axes, np.linalg.solve(to_axes, self.solve_for_P(-to_axes @ to_axes.T)).T)
        values, vectors = np.linalg.eigh(P)  # negative for unstable modes, whose sizes serve as well
        root = self.embedding @ to_axes @ vectors * np.sqrt(np.maximum(abs(values), _FAINTEST * abs(values).max()))
        frames = [np.eye(side) for side in cones.psd]
        for block in self.matrix.blocks:
            if (square := block.form.parts[1]) is not None:
                left, sizes, _ = np.linalg.svd(block.frame @ square.T @ root, full_matrices=True)
                frames[block.block] = left / np.sqrt(1 + np.pad(sizes, (0, len(left) - len(sizes))) ** 2) @ left.T
        across = tuple(np.array([frames[block] for block in group.blocks]) for group in cones.groups)
        return Stretch(cones, np.ones(cones.rows), across=across, is_full=True)


def _stabilising(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The gain of least energy that moves the unstable and marginal modes a little to the left."""
    largest = abs(np.linalg.eigvals(A)).max() or 1.0
    T, basis, count = schur(A.T, sort=lambda real, _: real > -_MARGINAL * largest)
    if count:
        seen, moved = basis[:, :count].T, T[:count, :count].T + _MOVED_TO * largest * np.eye(count)
        try:
            return -(seen @ B).T @ solve_continuous_are(moved, seen @ B, 0 * moved, np.eye(B.shape[1])) @ seen
        except (np.linalg.LinAlgError, ValueError):
            pass  # the problem is then infeasible, and any gain will do
    return 0 * B.T
