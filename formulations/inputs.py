"""Plants and numbers as users give them."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any, cast

import numpy as np
import scipy.sparse as sp

import lmikit as lk


def as_array(value: Any, name: str) -> np.ndarray:
    """A finite real array of any number of dimensions, copied."""
    try:
        array = np.array(value.toarray() if sp.issparse(value) else value)
    except (ValueError, TypeError):
        raise lk.ShapeError(
            f"the rows of {name} differ in length; each needs the same number of entries"
        ) from None
    if array.dtype.kind not in "iuf":
        raise lk.LmiError(f"{name} must hold real numbers only, with no text, quotes or complex values")
    if not array.size:
        raise lk.ShapeError(f"{name} is empty")
    if not np.isfinite(array).all():
        raise lk.LmiError(f"{name} contains NaN or infinite entries; all data must be finite")
    return array.astype(float)


def as_matrix(value: Any, name: str, rows: int | None = None, columns: int | None = None) -> np.ndarray:
    """A matrix of the given sizes. A flat list is one column if only `rows` is known, else one row."""
    array = as_array(value, name)
    given = array.shape
    if array.ndim < 2:
        is_column = columns == 1 or (columns is None and rows is not None and rows > 1)
        array = array.reshape((-1, 1) if is_column else (1, -1))
    if array.ndim != 2 or rows not in (None, array.shape[0]) or columns not in (None, array.shape[1]):
        wanted = " and ".join(
            f"{size} {noun}" for size, noun in ((rows, "rows"), (columns, "columns")) if size
        )
        raise lk.ShapeError(
            f"{name} has shape {given}, but must be a matrix{' with ' if wanted else ''}{wanted}"
        )
    return array


def as_square(value: Any, name: str) -> np.ndarray:
    matrix = as_matrix(value, name)
    if matrix.shape[0] != matrix.shape[1]:
        raise lk.ShapeError(f"{name} has shape {np.shape(value)}, but must be a square matrix")
    return matrix


def as_number(value: Any, name: str, least: float = -math.inf, *, strictly: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not -1e300 < cast(float, value) < 1e300:
        raise lk.LmiError(f"{name} must be a finite number, not {value!r}")
    if float(value) < least or (strictly and value == least):
        raise lk.LmiError(
            f"{name} must be {'above' if strictly else 'at least'} {least:g}, not {float(value):g}"
        )
    return float(value)


def as_count(value: Any, name: str, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= value <= most:
        allowed = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise lk.LmiError(f"{name} must be a whole number {allowed}, not {value!r}")
    return int(value)


def as_choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise lk.LmiError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
    return value


def is_state_space(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("A", "B", "dt"))
