"""Constant matrices: dense when small or full, sparse otherwise, so that memory follows the non-zeros."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lmikit.errors import LmiError, ShapeError

Matrix = Any  # a two-dimensional ndarray or a SciPy sparse array

# Below this many entries, SciPy's fixed cost per sparse operation exceeds the dense arithmetic.
_ALWAYS_DENSE = 4096
_FAINT = 1e-14


def as_numbers(value: object) -> Matrix:
    """A user's constant as a finite float or complex array of at most two dimensions, copied."""
    if not isinstance(value, np.ndarray) and sp.issparse(value):
        array = sp.csr_array(value, copy=True)
        entries = array.data
    else:
        try:
            array = entries = np.array(value)
        except (ValueError, TypeError):
            array = entries = np.array(None)
    if entries.dtype.kind not in "biufc":
        raise LmiError(
            f"expected a number or a rectangular matrix of numbers, not this {type(value).__name__}; "
            "to arrange expressions in a matrix, use lk.block"
        )
    if array.ndim > 2:
        raise ShapeError(f"a constant has shape {array.shape}; matrices have at most two dimensions")
    if 0 in array.shape:
        raise ShapeError(f"a constant has the empty shape {array.shape}")
    if not np.isfinite(entries).all():
        raise LmiError("a constant contains NaN or infinite entries; all data must be finite")
    return array if entries.dtype.kind == "c" else array.astype(float, copy=False)


def compact(matrix: Matrix) -> Matrix:
    """The matrix in the storage that suits it."""
    size = matrix.shape[0] * matrix.shape[1]
    if isinstance(matrix, np.ndarray):
        if size <= _ALWAYS_DENSE or 8 * np.count_nonzero(matrix) > size:
            return matrix
        return sp.csr_array(matrix)
    return matrix.toarray() if size <= _ALWAYS_DENSE or 8 * matrix.nnz > size else sp.csr_array(matrix)


def dense(matrix: Matrix) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def identity(side: int) -> Matrix:
    return np.eye(side) if side * side <= _ALWAYS_DENSE else sp.eye_array(side, format="csr")


def diagonal(entries: np.ndarray) -> Matrix:
    return np.diag(entries) if len(entries) ** 2 <= _ALWAYS_DENSE else sp.diags_array(entries, format="csr")


def selection(indices: np.ndarray, size: int) -> Matrix:
    """The rows `indices` of the identity of side `size`."""
    count = len(indices)
    if count * size > _ALWAYS_DENSE:
        return sp.csr_array((np.ones(count), indices, np.arange(count + 1)), shape=(count, size))
    matrix = np.zeros((count, size))
    matrix[np.arange(count), indices] = 1.0
    return matrix


def is_zero(matrix: Matrix) -> bool:
    return not (np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.count_nonzero())


def nonzeros(matrix: Matrix | None, side: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, columns and values, in order of rows; None stands for the identity of the given side."""
    if matrix is None:
        diagonal = np.arange(side)
        return diagonal, diagonal, np.ones(side)
    if isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        return rows, columns, matrix[rows, columns]
    entries = matrix.tocsr().tocoo()
    return entries.row.astype(np.intp), entries.col.astype(np.intp), entries.data


def kron(first: Matrix, second: Matrix) -> Matrix:
    if np.prod(first.shape + second.shape, dtype=float) <= _ALWAYS_DENSE:
        return np.kron(dense(first), dense(second))
    return compact(sp.kron(sp.csr_array(first), sp.csr_array(second), format="csr"))


def without_faint_parts(value: Any) -> Any:
    """Drops imaginary parts that are round-off, as on the diagonal of Z·Zᴴ. No Hermitian matrix has those."""
    if not np.iscomplexobj(value):
        return value
    return np.where(abs(value.imag) <= _FAINT * abs(value.real), value.real, value)
