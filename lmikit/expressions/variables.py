"""Variables and parameters: the leaves of expressions. A `Model` makes them."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np

from lmikit.errors import LmiError, ShapeError
from lmikit.expressions.affine import Affine
from lmikit.expressions.coefficients import Symbol
from lmikit.expressions.constants import as_numbers, dense
from lmikit.expressions.expression import Expression, as_expression
from lmikit.expressions.layout import Layout
from lmikit.expressions.terms import Multiple, Product


def _whole(layout: Layout) -> Affine:
    return Affine(layout.shape, (Product(1.0, (), 0, 0, layout),) if layout.size else ())


class Variable(Expression):
    """A matrix of unknowns, from `Model.symmetric`, `Model.full` and the like.

    Attributes
    ----------
    name : str
    shape : tuple of int
    """

    def __init__(self, layout: Layout, imaginary: Layout | None = None) -> None:
        super().__init__(_whole(layout), _whole(imaginary) if imaginary else None)
        self.name = layout.name
        self._layout = layout

    def _refuse_a_likely_matrix_product(self, other: Any) -> None:
        """MATLAB's A'*P + P*A would pass for an LMI. Weights on a symmetric P are symmetric, or a mask."""
        super()._refuse_a_likely_matrix_product(other)
        is_square = self._layout.mirror == 1 and isinstance(other, np.ndarray) and other.shape == self.shape
        if is_square and not np.allclose(other, other.T, atol=0) and not np.isin(other, (0, 1)).all():
            raise ShapeError(
                "* multiplies entry by entry; use @ for the matrix product, or lk.multiply if that is meant"
            )

    def __repr__(self) -> str:
        return f"<{self.shape[0]}×{self.shape[1]} {self._layout.kind} variable {self.name}>"


class Parameter(Expression):
    """A scalar that can change between solves with no new compilation, from `Model.parameter`.

    Attributes
    ----------
    name : str
    value : float
    """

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
        self._value: float = self._assignments(value)[self.name]

    def _assignments(self, value: Any) -> dict[str, float]:
        if not isinstance(value, Real) or not math.isfinite(value):
            advice = "; for a matrix, use Model.matrix_parameter" * isinstance(value, list | np.ndarray)
            raise LmiError(f"parameter '{self.name}' needs a finite real number, not {value!r}{advice}")
        return {self.name: float(value)}

    def __repr__(self) -> str:
        return f"<parameter {self.name} = {self._value:g}>"


class MatrixParameter(Expression):
    """A matrix that can change between solves with no new compilation, from `Model.matrix_parameter`.

    Attributes
    ----------
    name : str
    value : ndarray
        Set it whole, to real numbers of the same shape.
    """

    def __init__(self, name: str, owner: str, value: Any) -> None:
        shape, one = as_expression(value).shape, np.ones((1, 1))
        self._symbols = {(i, j): Symbol(f"{name}[{i}, {j}]", owner) for i, j in np.ndindex(shape)}
        terms = tuple(Multiple(1.0, (symbol,), i, j, one) for (i, j), symbol in self._symbols.items())
        super().__init__(Affine(shape, terms))
        self.name, self._stays_symmetric = name, False
        self.value = value

    @property
    def value(self) -> np.ndarray:
        return self._value

    @value.setter
    def value(self, value: Any) -> None:
        self._value = self._checked(value)
        self._value.flags.writeable = False  # a change in place would pass by the checks

    def _checked(self, value: Any) -> np.ndarray:
        matrix = dense(as_numbers(value))
        if matrix.dtype.kind == "c":
            raise LmiError(f"parameter '{self.name}' must be real; take one parameter for each part")
        if matrix.ndim < 2 and 1 in self.shape and matrix.size == self.size:
            matrix = matrix.reshape(self.shape)
        if matrix.shape != self.shape:
            raise ShapeError(f"parameter '{self.name}' has shape {self.shape}, not {matrix.shape}")
        if self._stays_symmetric and not self._is_symmetric(matrix):
            raise LmiError(
                f"parameter '{self.name}' must stay symmetric, since an LMI would not be otherwise"
            )
        return matrix

    def _assignments(self, value: Any) -> dict[str, float]:
        entries = self._checked(value).ravel().tolist()
        return {symbol.name: entry for symbol, entry in zip(self._symbols.values(), entries, strict=True)}

    def _mirrors(self) -> dict[Symbol, Symbol]:
        return {symbol: self._symbols[j, i] for (i, j), symbol in self._symbols.items() if i > j}

    @staticmethod
    def _is_symmetric(matrix: np.ndarray) -> bool:
        if matrix.shape[0] != matrix.shape[1]:
            return False
        sizes = np.sqrt(abs(matrix).max(axis=0))
        return bool((abs(matrix - matrix.T) <= 1e-10 * np.outer(sizes, sizes)).all())

    def __repr__(self) -> str:
        return f"<{self.shape[0]}×{self.shape[1]} parameter {self.name}>"
