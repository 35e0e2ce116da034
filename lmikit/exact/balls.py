"""Matrices of intervals, on python-flint's Arb."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lmikit.errors import LmiError, ShapeError
from lmikit.expressions.constants import as_numbers, dense

_BITS = 160


class BallMatrix:
    """A matrix of intervals that enclose the exact result of every operation.

    Floats enter exactly. NumPy arrays mix in through `+`, `-` and `@`; scalars are 1×1, and mix in through
    `*` and `/`.

    Parameters
    ----------
    values : number, array or BallMatrix
    """

    __array_ufunc__ = None

    def __init__(self, values: Any) -> None:
        from flint import arb_mat

        if isinstance(values, BallMatrix):
            values = values._balls
        if not isinstance(values, arb_mat):
            array = np.atleast_2d(dense(as_numbers(values)))
            if array.dtype.kind == "c":
                raise LmiError("a BallMatrix is real")
            values = arb_mat(*array.shape, array.ravel().tolist())
        self._balls: Any = values

    @staticmethod
    def _of(entries: np.ndarray) -> BallMatrix:
        """From a two-dimensional array of Arb's own numbers."""
        from flint import arb_mat

        return BallMatrix(arb_mat(*entries.shape, entries.ravel().tolist()))

    def _entries(self) -> np.ndarray:
        return np.array(self._balls.entries(), dtype=object)

    @property
    def shape(self) -> tuple[int, int]:
        return self._balls.nrows(), self._balls.ncols()

    @property
    def T(self) -> BallMatrix:
        return BallMatrix(self._balls.transpose())

    def _scalar(self) -> Any:
        if self.shape != (1, 1):
            raise ShapeError(f"expected a scalar, not shape {self.shape}")
        return self._balls[0, 0]

    def _like(self, ball: Any) -> BallMatrix:
        return BallMatrix(type(self._balls)(1, 1, [ball]))

    def __add__(self, other: Any) -> BallMatrix:
        if isinstance(other, int) and other == 0:
            return self
        with _precision():
            return BallMatrix(self._balls + BallMatrix(other)._balls)

    __radd__ = __add__

    def __neg__(self) -> BallMatrix:
        return self * -1.0

    def __sub__(self, other: Any) -> BallMatrix:
        return self + -other

    def __rsub__(self, other: Any) -> BallMatrix:
        return -self + other

    def __mul__(self, other: Any) -> BallMatrix:
        other = BallMatrix(other)
        scalar, matrix = (self, other) if self.shape == (1, 1) else (other, self)
        with _precision():
            return BallMatrix(matrix._balls * scalar._scalar())

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> BallMatrix:
        with _precision():
            return self * self._like(1 / BallMatrix(other)._scalar())

    def __rtruediv__(self, other: Any) -> BallMatrix:
        return BallMatrix(other) / self

    def __matmul__(self, other: Any) -> BallMatrix:
        with _precision():
            return BallMatrix(self._balls * BallMatrix(other)._balls)

    def __rmatmul__(self, other: Any) -> BallMatrix:
        return BallMatrix(other) @ self

    def exp(self) -> BallMatrix:
        """The exponential of a scalar."""
        with _precision():
            return self._like(self._scalar().exp())

    def expm(self) -> BallMatrix:
        """The exponential of a square matrix."""
        with _precision():
            return BallMatrix(self._balls.exp())

    def norm(self) -> BallMatrix:
        """The Frobenius norm, as a scalar."""
        with _precision():
            squares: Any = sum(entry * entry for entry in self._balls.entries())
            return self._like(squares.nonnegative_part().sqrt())

    def is_zero(self) -> bool:
        """True only if every entry is exactly zero."""
        return all(entry.is_zero() for entry in self._balls.entries())

    def maximum(self, other: Any) -> BallMatrix:
        """The larger of two scalars."""
        with _precision():
            return self._like(self._scalar().max(BallMatrix(other)._scalar()))

    def inverse(self) -> BallMatrix:
        """An enclosure of the inverse."""
        try:
            with _precision():
                return BallMatrix(self._balls.inv())
        except ZeroDivisionError:
            raise LmiError("the matrix cannot be shown to be invertible") from None

    def midpoint(self) -> np.ndarray:
        """The intervals' centres, as floats."""
        return np.array([float(entry) for entry in self._balls.entries()]).reshape(self.shape)

    def upper(self) -> np.ndarray:
        """Floats that no point of the intervals exceeds."""
        with _precision():
            ends = [float(entry.upper()) if entry.is_finite() else np.inf for entry in self._balls.entries()]
        return np.nextafter(ends, np.inf).reshape(self.shape)

    def is_positive_definite(self) -> bool:
        """True only if v'Mv > 0 is proved for every v ≠ 0 and every M in the intervals.

        A congruence found in floating point brings the matrix near the identity, where Gershgorin's discs
        decide. Any congruence that passes is invertible, so how it was found does not matter.
        """
        matrix = (self + self.T) * 0.5
        for _ in range(4):
            middle = matrix.midpoint()
            if not np.isfinite(middle).all() or not (middle.diagonal() > 0).all():
                return False
            unit = 1 / np.sqrt(middle.diagonal())
            values, vectors = np.linalg.eigh(middle * unit[:, None] * unit)
            if values[0] < -1e-12 * values[-1]:
                return False
            congruence = unit[:, None] * vectors / np.sqrt(np.maximum(values, 1e-15))
            matrix = congruence.T @ matrix @ congruence
            with _precision():
                rows = enumerate(matrix._balls.tolist())
                if all(row[i] > sum(abs(entry) for j, entry in enumerate(row) if j != i) for i, row in rows):
                    return True
        return False


@contextmanager
def _precision() -> Iterator[None]:
    """Arb's precision is global. It decides only how tight the intervals are, never whether they enclose."""
    from flint import ctx

    previous, ctx.prec = ctx.prec, _BITS
    try:
        yield
    finally:
        ctx.prec = previous
