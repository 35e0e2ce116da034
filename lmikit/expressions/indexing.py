"""NumPy's indices, as the rows and columns of a submatrix or as the places of single entries."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lmikit.errors import ShapeError
from lmikit.expressions.constants import Matrix, selection


def as_indices(key: Any) -> tuple:
    indices = key if isinstance(key, tuple) else (key.toarray() if sp.issparse(key) else key,)
    if len(indices) not in (1, 2):
        raise ShapeError(f"an expression takes one or two indices, not {len(indices)}")
    return indices


def is_submatrix(indices: tuple) -> bool:
    """NumPy pairs up two index arrays, unless they are a column and a row."""
    if len(indices) == 1:
        return np.ndim(indices[0]) < 2
    rows, columns = map(np.shape, indices)
    return not (rows and columns) or (rows[1:] == (1,) and columns[:-1] in ((), (1,)))


def selectors(indices: tuple, shape: tuple[int, int]) -> tuple[Matrix, Matrix]:
    """L and R, for the submatrix L·X·Rᵀ. One index on a single row picks entries."""
    if len(indices) == 1:
        indices = (0, *indices) if shape[0] == 1 else (*indices, slice(None))
    rows, columns = (
        selection(_picked(np.arange(size), index, shape).ravel(), size)
        for size, index in zip(shape, indices, strict=True)
    )
    return rows, columns


def places(indices: tuple, shape: tuple[int, int]) -> np.ndarray:
    """Where the chosen entries lie, counted column by column."""
    numbers = np.arange(shape[0] * shape[1]).reshape(shape, order="F")
    is_on_vector = 1 in shape and len(indices) == 1 and np.asarray(indices[0]).dtype != bool
    return _picked(numbers.ravel() if is_on_vector else numbers, indices, shape)


def _picked(numbers: np.ndarray, index: Any, shape: tuple[int, int]) -> np.ndarray:
    try:
        picked = numbers[index]
    except IndexError as error:
        raise ShapeError(f"bad index for an expression of shape {shape}: {error}") from None
    if not picked.size:
        raise ShapeError(f"the index picks no entry of an expression of shape {shape}, and none can be empty")
    return picked
