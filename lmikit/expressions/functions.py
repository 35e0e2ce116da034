"""Linear functions of expressions, and functions of coefficients."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmikit.errors import LmiError, ShapeError
from lmikit.expressions.affine import Affine
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.expression import Bounded, Expression, as_expression, call, real_part
from lmikit.keywords import explains_keywords


def as_square(matrix: Any, function: str) -> Expression:
    expression = as_expression(matrix)
    if expression.shape[0] != expression.shape[1]:
        raise ShapeError(f"{function} needs a square matrix, not shape {expression.shape}")
    return expression


@explains_keywords
def trace(matrix: Any) -> Expression:
    """The sum of the diagonal. It is real for a Hermitian matrix.

    Parameters
    ----------
    matrix : expression
        Square.

    Returns
    -------
    Expression
    """
    return as_square(matrix, "trace")._map(Affine.trace)._real_if_it_is()


@explains_keywords
def kron(first: Any, second: Any) -> Expression:
    """The Kronecker product.

    Parameters
    ----------
    first, second : expression or constant
        One must be free of variables.

    Returns
    -------
    Expression
    """
    return as_expression(first)._bilinear(as_expression(second), Affine.kron)


@explains_keywords
def exp(coefficient: Any) -> Any:
    """The exponential of a coefficient.

    Parameters
    ----------
    coefficient : number, or scalar expression of parameters

    Returns
    -------
    float or Expression
    """
    if not isinstance(coefficient, int | float):
        return call("exp", coefficient)
    try:
        return math.exp(coefficient)
    except OverflowError:
        raise LmiError(f"exp({coefficient:g}) is too large for floating point") from None


@explains_keywords
def maximum(first: Any, second: Any) -> Any:
    """The larger of two coefficients.

    Parameters
    ----------
    first, second : number, or scalar expression of parameters

    Returns
    -------
    float or Expression
    """
    if isinstance(first, int | float) and isinstance(second, int | float):
        return max(first, second)
    return call("maximum", first, second)


@dataclass(frozen=True, eq=False)
class _Entries(Bounded):
    matrix: Expression

    def _excess(self, bound: Any) -> Affine:
        limit = as_expression(bound, vector_as_row=self.matrix.shape[0] == 1)
        if limit.shape == (1, 1):
            limit = limit * np.ones(self.matrix.shape)
        return real_part(self.matrix - limit, "an elementwise bound")

    def __ge__(self, bound: Any) -> Constraint:
        return Constraint("nonneg", self._excess(bound))

    def __gt__(self, bound: Any) -> Constraint:
        return Constraint("nonneg", self._excess(bound), strict=True)

    def __le__(self, bound: Any) -> Constraint:
        return Constraint("nonneg", self._excess(bound).scaled(-1.0))

    def __lt__(self, bound: Any) -> Constraint:
        return Constraint("nonneg", self._excess(bound).scaled(-1.0), strict=True)


@explains_keywords
def entries(matrix: Any) -> _Entries:
    """Bound each entry, by a scalar or a matrix: `lk.entries(X) >= 0`, `lk.entries(X) <= U`.

    Parameters
    ----------
    matrix : expression

    Returns
    -------
    Something to compare with >=, >, <= or <.
    """
    return _Entries(as_expression(matrix))
