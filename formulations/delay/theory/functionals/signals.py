"""Selector matrices: each picks one signal out of the vector on which a quadratic form acts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from formulations.delay.theory.algebra import Matrix, stack
from formulations.delay.theory.functionals.lags import Lags


class Stretch(NamedTuple):
    """A stretch of the lag axis: z at its ends, their difference, and their sum less twice z's mean."""

    near: Matrix
    far: Matrix
    change: np.ndarray
    bend: np.ndarray | None  # None if the inequality uses no means

    @property
    def mean(self) -> Matrix:
        return self.near - 0.5 * (self.change + self.bend)


class Signals:
    """x = ξ(t), z = Cx, and the past of z, when the delay splits one interval into two stretches.

    The form's own coordinates are x and the changes across the stretches, each in units of the square root
    of its length. Short delays then leave every block of order one. The units are powers of two, so the
    selectors are exact; as a mere change of basis they cannot affect whether a form is definite.
    """

    def __init__(self, C: Matrix, lags: Lags, split: int, order: int, extra_sizes: Sequence[int]) -> None:
        """Each stretch has `order` vectors: its change, and perhaps its bend."""
        owners = sorted([*lags.intervals, split])
        sizes = [C.shape[1], *[C.shape[0]] * (len(owners) * order)]
        ends = np.cumsum([*sizes, *extra_sizes])
        basis = iter(np.split(np.eye(ends[-1]), ends[:-1]))
        self._lags, self._split = lags, split
        self.x = next(basis)
        self.z = near = C @ self.x
        self.stretches: dict[int, list[Stretch]] = {k: [] for k in lags.intervals}
        for k in owners:
            length = lags.nominal[k + 1] - lags.nominal[k]
            unit = 2.0 ** min(0, max(-20, round(math.log2(length) / 2)))
            change = unit * next(basis)
            bend = -unit * next(basis) if order > 1 else None
            self.stretches[k].append(Stretch(near, near - change, change, bend))
            near = self.stretches[k][-1].far
        self.y = self.stretches[split][0].far
        self.extra = list(basis)

    def near(self, k: int) -> Matrix:
        """z(t − h_k)."""
        return self.stretches[k][0].near

    def far(self, k: int) -> Matrix:
        """z(t − h_{k+1})."""
        return self.stretches[k][-1].far

    def change(self, k: int) -> np.ndarray:
        """z(t − h_k) − z(t − h_{k+1})."""
        return np.sum([stretch.change for stretch in self.stretches[k]], axis=0)

    def change_to(self, last: int) -> np.ndarray:
        """z(t) − z(t − h_{last+1})."""
        return np.sum([self.change(k) for k in self.stretches if k <= last], axis=0)

    def eta_with_means(self, filling: Stretch) -> Matrix:
        """x and each interval's mean, when the delay is at an end, so that one stretch fills its interval."""
        means = [(filling if k == self._split else own[0]).mean for k, own in self.stretches.items()]
        return stack([self.x, *means])

    def mean_derivatives(self) -> list[Matrix]:
        return [self.change(k) * (1 / self._lags.length(k)) for k in self.stretches]
