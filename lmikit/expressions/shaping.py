"""Functions that rearrange or add up entries, as NumPy's do."""

from __future__ import annotations

import builtins
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from lmikit.errors import LmiError, ShapeError
from lmikit.expressions.affine import arrange
from lmikit.expressions.blocks import block
from lmikit.expressions.expression import Bounded, Expression, as_expression
from lmikit.keywords import explains_keywords


def _pieces(parts: Sequence[Any], function: str) -> list[Expression]:
    if not isinstance(parts, list | tuple) or not parts:
        raise LmiError(f"{function} takes a list of matrices, as in {function}([X, Y])")
    return [as_expression(part, vector_as_row=True) for part in parts]


@explains_keywords
def vstack(parts: Sequence[Any]) -> Expression:
    """Put matrices on top of each other.

    Parameters
    ----------
    parts : list of expressions and constants
        A flat constant is a row.

    Returns
    -------
    Expression
    """
    return block([[piece] for piece in _pieces(parts, "vstack")])


@explains_keywords
def hstack(parts: Sequence[Any]) -> Expression:
    """Put matrices side by side.

    Parameters
    ----------
    parts : list of expressions and constants
        A flat constant is a row.

    Returns
    -------
    Expression
    """
    return block([_pieces(parts, "hstack")])


def diagonal(matrix: Expression, offset: int = 0) -> Expression:
    rows = [i for i in range(matrix.shape[0]) if 0 <= i + offset < matrix.shape[1]]
    if not rows:
        raise ShapeError(f"a matrix of shape {matrix.shape} has no diagonal at the offset {offset}")
    return vstack([matrix[i, i + offset] for i in rows])._flat_if(True)


@explains_keywords
def diag(matrix: Any, k: int = 0) -> Expression:
    """Take a matrix's diagonal as a column, or put a vector on the diagonal of a matrix.

    Parameters
    ----------
    matrix : expression
        One with a single row or column counts as a vector.
    k : int
        How far above the main diagonal.

    Returns
    -------
    Expression
    """
    matrix = as_expression(matrix)
    if 1 not in matrix.shape:
        return diagonal(matrix, k)
    count, down, across = max(matrix.shape), max(-k, 0), max(k, 0)
    entries = [matrix[i] for i in range(count)]
    re, im = (
        arrange((count + abs(k),) * 2, [(i + down, i + across, part) for i, part in enumerate(parts) if part])
        for parts in ([entry._re for entry in entries], [entry._im for entry in entries])
    )
    return Expression(re, im)


@explains_keywords
def sum(matrix: Any, axis: Any = None) -> Any:
    """Add up entries.

    Parameters
    ----------
    matrix : expression, or `abs` of one
        A list or another iterable is added up as by Python's own sum, with `axis` as its start. That keeps
        `from lmikit import *` harmless.
    axis : int, optional
        0 gives a row of the columns' sums, and 1 a column of the rows' sums.

    Returns
    -------
    Expression
    """
    if isinstance(matrix, Bounded | np.ndarray):
        return matrix.sum(axis)
    if not isinstance(matrix, Expression):
        return builtins.sum(matrix, 0 if axis is None else axis)
    if axis not in (None, 0, 1, -1, -2):
        raise ShapeError(f"an expression has the axes 0 and 1, not {axis!r}")
    if axis is None or matrix._is_flat:
        return np.ones((1, matrix.shape[0])) @ matrix @ np.ones((matrix.shape[1], 1))
    return np.ones(matrix.shape[0]) @ matrix if axis in (0, -2) else matrix @ np.ones(matrix.shape[1])


def mean(matrix: Any, axis: int | None = None) -> Any:
    total = sum(matrix, axis)
    return total * (total.shape[0] * total.shape[1] / (matrix.shape[0] * matrix.shape[1]))


@explains_keywords
def vec(matrix: Any) -> Expression:
    """Stack a matrix's columns into one.

    Parameters
    ----------
    matrix : expression

    Returns
    -------
    Expression
    """
    matrix = as_expression(matrix)
    if matrix.shape[0] == 1 or matrix.shape[1] == 1:
        return matrix if matrix.shape[1] == 1 else matrix.T
    return vstack([matrix[:, j] for j in range(matrix.shape[1])])


@explains_keywords
def reshape(matrix: Any, shape: int | Sequence[int], order: Literal["C", "F"] = "C") -> Expression:
    """Give the same entries another shape.

    Parameters
    ----------
    matrix : expression
    shape : int, or two of them
        One may be −1. A single size gives a column.
    order : "C" or "F"
        Row by row, as in NumPy, or column by column, as in MATLAB.

    Returns
    -------
    Expression
    """
    matrix = as_expression(matrix)
    if order not in ("C", "F"):
        raise LmiError(f"the order must be 'C' (by rows) or 'F' (by columns), not {order!r}")
    try:
        places = np.arange(matrix.size).reshape(matrix.shape, order="F").reshape(shape, order=order)
    except (ValueError, TypeError) as error:
        raise ShapeError(f"cannot reshape an expression of shape {matrix.shape}: {error}") from None
    return matrix._gathered(places)


@explains_keywords
def multiply(first: Any, second: Any) -> Expression:
    """Multiply entry by entry.

    Parameters
    ----------
    first, second : expression or constant
        One must be free of variables. Numbers broadcast as in NumPy; an expression only if it is a scalar.

    Returns
    -------
    Expression
    """
    matrix, other = (first, second) if isinstance(first, Expression) else (second, first)
    return as_expression(matrix)._times(other)
