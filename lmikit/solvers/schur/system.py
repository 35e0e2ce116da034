"""The linear system of one interior-point step, solved through the Schur complement."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmikit.conic.problem import ConicProblem
from lmikit.solvers.schur.kernel import SchurKernel
from lmikit.solvers.schur.reduced import ReducedSystem
from lmikit.solvers.schur.space import BatchedSpace, ConeScaling

_REFINEMENTS = 4


class Step(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    s: np.ndarray
    scaled_y: np.ndarray
    scaled_s: np.ndarray

    def plus(self, other: Step, times: float = 1.0) -> Step:
        return Step(*(mine + times * theirs for mine, theirs in zip(self, other, strict=True)))


class NewtonSystem:
    """A'dy = p, A·dx + ds = q and scaled(ds) + scaled(dy) = d, with ds = 0 on the equalities E."""

    is_strained = False  # round-off made the last step dear, and the next will be dearer
    keeps_price = False  # see `CentralPath._step`

    def __init__(self, problem: ConicProblem, augment: bool) -> None:
        self.space = BatchedSpace(problem.cones)
        self.A, self.At = problem.A, problem.A.T
        if np.prod(problem.A.shape) <= max(20_000, 4 * problem.A.nnz):
            self.A = problem.A.toarray()
            self.At = self.A.T
        self._zero = problem.cones.zero
        self._problem, self._reduced = problem, ReducedSystem(problem, augment)
        self._E = self._reduced.E
        self.error = 0.0  # what the last refined solve left

    @cached_property
    def _kernel(self) -> SchurKernel:
        return SchurKernel(self._problem)

    @property
    def smallest_pivot(self) -> float:
        return self._reduced.smallest_pivot

    def factor(self, scaling: ConeScaling) -> None:
        self._scaling = scaling
        self._reduced.factor(self._kernel.form(scaling.linear, scaling.factors, scaling.second_order))

    def solve(self, p: np.ndarray, q: np.ndarray, d: np.ndarray | float, accuracy: float = np.inf) -> Step:
        """Only the first equation and the equalities suffer from a poor factor; refine them to `accuracy`."""
        step = self._solve(p, q, d, self._scaling.scale(q[self._zero :]))
        if accuracy == np.inf:
            return step
        errors = self._errors(step, p, q)
        self.error = errors[0]
        for _ in range(_REFINEMENTS):
            if errors[0] <= accuracy:
                break
            refined = step.plus(self._solve(errors[1], errors[2], 0.0, None))
            before, errors = errors[0], self._errors(refined, p, q)
            if errors[0] < before:
                step, self.error = refined, errors[0]
            if not errors[0] < 0.7 * before:
                break
        return step

    def _errors(self, step: Step, p: np.ndarray, q: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        dual, primal = p - self.At @ step.y, np.zeros(len(q))
        primal[: self._zero] = q[: self._zero] - self._E @ step.x
        return max(abs(dual).max(), abs(primal[: self._zero]).max(initial=0.0)), dual, primal

    def _solve(
        self, p: np.ndarray, q: np.ndarray, d: np.ndarray | float, scaled_q: np.ndarray | None
    ) -> Step:
        zero, scaling = self._zero, self._scaling
        y = np.zeros(len(q))
        if scaled_q is not None:
            y[zero:] = scaling.unscale(d - scaled_q)
        x, y[:zero] = self._reduced.solve(p - self.At @ y, q[:zero])
        s = q - self.A @ x
        s[:zero] = 0.0
        scaled_s = scaling.scale(s[zero:])
        scaled_y = d - scaled_s
        y[zero:] = scaling.unscale(scaled_y)
        return Step(x, y, s, scaled_y, scaled_s)
