"""Numbers that carry a first-order change, so that the theorems' own code linearises them."""

from __future__ import annotations

from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.theory.algebra import Arithmetic, Matrix


class Moving:
    """value + change. The value is numeric, and the change is numeric or an lmikit expression."""

    __array_ufunc__ = None  # NumPy then leaves `array @ moving` to the reflected operators

    def __init__(self, value: Any, change: Matrix) -> None:
        self.value, self.change = value, change

    @property
    def shape(self) -> tuple[int, ...]:
        return self.value.shape

    @property
    def T(self) -> Moving:
        return Moving(self.value.T, self.change.T)

    def __add__(self, other: Any) -> Moving:
        if isinstance(other, Moving):
            return Moving(self.value + other.value, self.change + other.change)
        return Moving(self.value + other, self.change)

    __radd__ = __add__

    def __neg__(self) -> Moving:
        return self * -1.0

    def __sub__(self, other: Any) -> Moving:
        return self + -other

    def __rsub__(self, other: Any) -> Moving:
        return -self + other

    def __mul__(self, other: Any) -> Moving:
        if isinstance(other, Moving):
            return Moving(self.value * other.value, self.change * other.value + self.value * other.change)
        return Moving(self.value * other, self.change * other)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Moving:
        return self * (1 / divisor)

    def __matmul__(self, other: Any) -> Moving:
        if isinstance(other, Moving):
            return Moving(self.value @ other.value, self.change @ other.value + self.value @ other.change)
        return Moving(self.value @ other, self.change @ other)

    def __rmatmul__(self, other: np.ndarray) -> Moving:
        return Moving(other @ self.value, other @ self.change)


class _MovingArithmetic(Arithmetic):
    def exp(self, x: Any) -> Any:
        return Moving(lk.exp(x.value), lk.exp(x.value) * x.change) if isinstance(x, Moving) else lk.exp(x)

    def maximum(self, first: Any, second: Any) -> Any:
        return max(first, second, key=lambda x: x.value if isinstance(x, Moving) else x)


MOVING = _MovingArithmetic()
