"""Linear maps on one factor of a Kronecker product of spaces."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lmikit.errors import ShapeError
from lmikit.expressions.blocks import block
from lmikit.expressions.expression import Expression
from lmikit.expressions.functions import as_square
from lmikit.keywords import explains_keywords


@explains_keywords
def partial_trace(matrix: Any, dims: Sequence[int], axis: int = 0) -> Expression:
    """Trace out one subsystem: with axis 0, A ⊗ B becomes trace(A)·B.

    Parameters
    ----------
    matrix : expression
    dims : sequence of int
        The sides of the subsystems, whose product is the matrix's side.
    axis : int
        Which subsystem, from 0.

    Returns
    -------
    Expression
    """
    matrix = as_square(matrix, "partial_trace")
    first, *others = (matrix[np.ix_(rows, rows)] for rows in _rows_by_state(matrix, dims, axis))
    return sum(others, first)._real_if_it_is()


@explains_keywords
def partial_transpose(matrix: Any, dims: Sequence[int], axis: int = 0) -> Expression:
    """Transpose one subsystem: with axis 0, A ⊗ B becomes Aᵀ ⊗ B.

    Parameters
    ----------
    matrix, dims, axis
        As for `partial_trace`.

    Returns
    -------
    Expression
    """
    matrix = as_square(matrix, "partial_transpose")
    states = _rows_by_state(matrix, dims, axis)
    swapped = block([[matrix[np.ix_(columns, rows)] for columns in states] for rows in states])
    order = np.argsort(states.ravel())
    return swapped[np.ix_(order, order)]


def _rows_by_state(matrix: Expression, dims: Sequence[int], axis: int) -> np.ndarray:
    """Row i lists the matrix's rows in which the subsystem is in its state i."""
    side = matrix.shape[0]
    are_sides = np.ndim(dims) == 1 and all(isinstance(n, int | np.integer) and n > 0 for n in dims)
    if not are_sides or math.prod(dims) != side:
        raise ShapeError(f"dims must list positive integers whose product is the side {side}, not {dims!r}")
    if not isinstance(axis, int | np.integer) or not 0 <= axis < len(dims):
        raise ShapeError(f"axis must name one of the {len(dims)} subsystems, from 0, not {axis!r}")
    return np.moveaxis(np.arange(side).reshape(dims), axis, 0).reshape(dims[axis], -1)
