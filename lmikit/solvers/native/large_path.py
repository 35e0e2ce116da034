"""The plain central path by the HKM direction, which needs only Cholesky factors and keeps the data sparse.

The direction, of Helmberg, Kojima, Monteiro and others, is dY = μS⁻¹ − Y − sym(S⁻¹·dS·Y).
"""

from __future__ import annotations

from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from lmikit.conic.cones import BlockGroup
from lmikit.conic.problem import ConicProblem
from lmikit.limits import check_time
from lmikit.solvers.native.large_blocks import Block, Inequalities
from lmikit.solvers.schur.reduced import ReducedSystem
from lmikit.solvers.threads import callers_blas_threads

_LEAST_SIDE, _MOST_BLOCKS, _LEAST_SIDE_FOR_THREADS = 45, 20, 300
_RETREATS, _REFINEMENTS = 8, 6


def suits_large_blocks(problem: ConicProblem) -> bool:
    """Where terms or dense data make the Schur matrix the main cost, the more accurate path is as fast."""
    cones, has_terms = problem.cones, problem.structure is not None and problem.structure.products
    is_sparse = problem.A.nnz < 0.3 * problem.A.shape[0] * problem.A.shape[1]
    has_large_blocks = max(cones.psd, default=0) >= _LEAST_SIDE and len(cones.psd) <= _MOST_BLOCKS
    return has_large_blocks and is_sparse and not has_terms and not cones.soc


class _Step(NamedTuple):
    x: np.ndarray
    s: np.ndarray
    y: np.ndarray
    Ys: list[np.ndarray]  # y's change again, for each member

    def plus(self, other: _Step, times: float = 1.0) -> _Step:
        x, s, y = (mine + times * theirs for mine, theirs in zip(self[:3], other[:3], strict=True))
        Ys = [
            mine + (theirs if times == 1 else times * theirs)
            for mine, theirs in zip(self.Ys, other.Ys, strict=True)
        ]
        return _Step(x, s, y, Ys)


class LargeBlockPath:
    tau, is_embedded, is_strained = 1.0, False, False

    def __init__(self, problem: ConicProblem, augment: bool) -> None:
        cones, A = problem.cones, problem.A.tocsr()
        self._problem, self._zero, self._degree = problem, cones.zero, cones.identity.sum()
        self._members: list[Block | Inequalities] = [
            Block(A, problem.b, BlockGroup(group.triangle, group.blocks[[k]], group.rows[[k]]))
            for group in cones.groups
            for k in range(len(group.blocks))
        ]
        if cones.nonneg:
            self._members.append(Inequalities(A, cones.nonneg_rows))
        self._reduced, self._H = ReducedSystem(problem, augment), np.zeros((len(problem.c),) * 2)
        self._has_threads = max(cones.psd, default=0) >= _LEAST_SIDE_FOR_THREADS
        self.x, self.s, self.y = np.zeros(len(problem.c)), *self._start()
        for member in self._members:
            member.move_to(self.s[member.rows], member.unpack(self.y[member.rows]))
        self._measure()

    @property
    def smallest_pivot(self) -> float:
        return self._reduced.smallest_pivot

    def _start(self) -> tuple[np.ndarray, np.ndarray]:
        """Multiples of the identity that are likely to dominate the optimum."""
        problem, side = self._problem, max(self._problem.cones.psd, default=1)
        lengths, least = np.sqrt((problem.A**2).sum(axis=0)), max(10.0, np.sqrt(side))
        slack = max(least, lengths.max(), float(np.linalg.norm(problem.b)))
        dual = max(least, side * ((1 + abs(problem.c)) / (1 + lengths)).max())
        return slack * problem.cones.identity, dual * problem.cones.identity

    def _measure(self) -> None:
        problem = self._problem
        self.primal_error = problem.A @ self.x + self.s - problem.b
        self.dual_error = problem.A.T @ self.y + problem.c
        self.complementarity = float(self.s @ self.y)

    def advance(self, accuracy: float) -> float:
        """Take one step and return its length. Raises ArithmeticError when round-off forbids another."""
        with callers_blas_threads(scipy_only=True) if self._has_threads else nullcontext():
            self._H.fill(0.0)
            for member in self._members:
                member.add_schur(self._H)
            self._reduced.factor(self._H)
            guess = self._direction(0.0, None, np.inf)
            primal, dual = self._lengths(guess, 1.0, accuracy=0.05)
            reached = (self.s + primal * guess.s) @ (self.y + dual * guess.y) / self.complementarity
            centring = min(1.0, max(reached, 0.0)) ** max(1.0, 3 * min(primal, dual) ** 2)
            accuracy = max(accuracy, 1e-3 * abs(self.dual_error).max())
            step = self._direction(centring * self.complementarity / self._degree, guess, accuracy)
            length = self._move(step, *self._lengths(step, 0.9 + 0.09 * min(primal, dual), accuracy=0.005))
        self._measure()
        return length

    def _direction(self, target: float, guess: _Step | None, accuracy: float) -> _Step:
        check_time()
        is_feasible = abs(self.primal_error).max() <= 1e-15 * abs(self.s).max()
        residual = np.zeros(len(self.s)) if is_feasible else -self.primal_error
        changes = []
        for k, member in enumerate(self._members):
            pairs = [] if is_feasible else [(residual[member.rows], member.Y)]
            pairs += [] if guess is None else [(guess.s[member.rows], guess.Ys[k])]
            change = target * member.inverse - member.Y if target else -member.Y
            changes.append(change - member.response(*pairs) if pairs else change)
        step = _Step(np.zeros(len(self.x)), residual, self._packed(np.zeros(self._zero), changes), changes)
        step = self._refined(step.plus(self._correction(self._misfit(step))), accuracy)
        if not np.isfinite(step.y).all():
            raise ArithmeticError("the step is not finite")
        step.s[: self._zero] = 0.0
        return step

    def _misfit(self, step: _Step) -> np.ndarray:
        """What the step leaves of the dual equations, and of the equalities."""
        return np.concatenate([-self.dual_error - self._problem.A.T @ step.y, step.s[: self._zero]])

    def _correction(self, misfit: np.ndarray) -> _Step:
        dx, dz = self._reduced.solve(misfit[: len(self.x)], misfit[len(self.x) :])
        image = self._problem.A @ dx
        Ys = [member.response((image[member.rows], member.Y)) for member in self._members]
        return _Step(dx, -image, self._packed(dz, Ys), Ys)

    def _refined(self, step: _Step, accuracy: float) -> _Step:
        """By conjugate residuals: near a degenerate optimum the factor is wrong in a few directions only."""
        earlier: list[tuple[_Step, np.ndarray]] = []
        while len(earlier) < _REFINEMENTS and abs(misfit := self._misfit(step)).max() > accuracy:
            check_time()
            change = self._correction(misfit)
            effect = np.concatenate([self._problem.A.T @ change.y, -change.s[: self._zero]])
            for other, its_effect in earlier:
                share = (effect @ its_effect) / (its_effect @ its_effect)
                change, effect = change.plus(other, -share), effect - share * its_effect
            if not effect @ effect > 0:
                break
            earlier.append((change, effect))
            step = step.plus(change, (misfit @ effect) / (effect @ effect))
        return step

    def _packed(self, of_equalities: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
        y = np.empty(len(self.y))
        y[: self._zero] = of_equalities
        for member, matrix in zip(self._members, matrices, strict=True):
            y[member.rows] = member.pack(matrix)
        return y

    def _lengths(self, step: _Step, caution: float, accuracy: float) -> tuple[float, float]:
        changes = [
            m.least_changes(step.s[m.rows], dY, accuracy)
            for m, dY in zip(self._members, step.Ys, strict=True)
        ]
        primal, dual = caution / np.maximum(-np.min(changes, axis=0), caution)
        return primal, dual

    def _move(self, step: _Step, primal: float, dual: float) -> float:
        """The lengths are estimates, so the factors have the last word."""
        before = [member.Y for member in self._members]
        for _ in range(_RETREATS):
            check_time()
            s = self.s + primal * step.s
            try:
                for member, Y, dY in zip(self._members, before, step.Ys, strict=True):
                    member.move_to(s[member.rows], Y + dual * dY)
            except ArithmeticError:
                primal, dual = 0.8 * primal, 0.8 * dual
                continue
            self.x, self.s, self.y = self.x + primal * step.x, s, self.y + dual * step.y
            return max(primal, dual)
        raise ArithmeticError("round-off took the iterate out of the cone")
