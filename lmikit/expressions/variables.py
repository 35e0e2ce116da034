"""Variables and parameters: the leaves of expressions. A `Model` makes them."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from lmikit.errors import LmiError
from lmikit.expressions.affine import Affine
from lmikit.expressions.coefficients import Symbol
from lmikit.expressions.expression import Expression
from lmikit.expressions.layout import Layout
from lmikit.expressions.terms import Multiple, Product


def _whole(layout: Layout) -> Affine:
    return Affine(layout.shape, (Product(1.0, (), 0, 0, layout),) if layout.size else ())


class Variable(Expression):
    """A matrix of unknowns."""

    def __init__(self, layout: Layout, imaginary: Layout | None = None) -> None:
        super().__init__(_whole(layout), _whole(imaginary) if imaginary else None)
        self.name = layout.name
        self._layout = layout

    def __repr__(self) -> str:
        return f"<{self.shape[0]}×{self.shape[1]} {self._layout.kind} variable {self.name}>"


class Parameter(Expression):
    """A scalar whose `value` can change between solves with no new compilation."""

    def __init__(self, symbol: Symbol, value: float) -> None:
        super().__init__(Affine((1, 1), (Multiple(1.0, (symbol,), 0, 0, np.ones((1, 1))),)))
        self.name = symbol.name
        self._symbol = symbol
        self.value = value

    @property
    def value(self) -> float:
        return self._value

    @value.setter
    def value(self, value: float) -> None:
        if not isinstance(value, Real) or not math.isfinite(value):
            raise LmiError(f"parameter '{self.name}' needs a finite real number, not {value!r}")
        self._value: float = float(value)

    def __repr__(self) -> str:
        return f"<parameter {self.name} = {self._value:g}>"
