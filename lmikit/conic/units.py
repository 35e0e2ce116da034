"""The units in which a problem's entries are nearest to 1, by least squares on their logarithms.

An entry is scaled by the factors of its two axes and of its column. The fit follows any rescaling of the
variables, the constraints, the objective or an LMI's rows and columns, so the scaled data do not change.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lmikit.limits import check_time

_PASSES = 4
_SETTLED = 0.03  # the mean change of the weights that ends the passes
_STRAY = 2.0  # powers of two below the fit, from which an entry counts less
_MOST_DENSE_AXES, _MOST_DENSE_PAIRS = 1200, 4e6
_FEWEST_THIN_AXES, _THIN = 300, 12
_RIDGE = 1e-10  # many fits give the same scaled data


class Pattern(NamedTuple):
    """Each entry's two axes and its column, numbered from 0."""

    first: np.ndarray
    second: np.ndarray
    columns: np.ndarray
    axis_count: int
    column_count: int


def fit_units(pattern: Pattern, sizes: np.ndarray, say: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factors' base-2 logarithms, for positive sizes. Small ones, such as round-off, lose their `say`."""
    is_small = (
        pattern.axis_count <= _MOST_DENSE_AXES
        and pattern.axis_count * pattern.column_count <= _MOST_DENSE_PAIRS
    )
    # As along a horizon, where each axis meets only a few others.
    is_thin = pattern.axis_count >= _FEWEST_THIN_AXES and len(sizes) <= _THIN * pattern.axis_count
    solve = _solve_directly if is_small and not is_thin else partial(_solve_sparse, may_factor=is_small)
    logs, weights = np.log2(sizes), say
    axes, columns = np.zeros(pattern.axis_count), np.zeros(pattern.column_count)
    for _ in range(_PASSES):
        check_time()
        axis_step, column_step = solve(pattern, weights, -logs)
        change = axis_step[pattern.first] + axis_step[pattern.second] + column_step[pattern.columns]
        logs += change
        axes, columns = axes + axis_step, columns + column_step
        before, weights = weights, say * np.exp2((logs + _STRAY).clip(-20.0, 0.0))
        if abs(weights - before).sum() <= _SETTLED * say.sum():
            break
    return axes, columns


def _sums(pattern: Pattern, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over each axis, and over each column."""
    first, second, columns, axis_count, column_count = pattern
    on_axes = np.bincount(first, values, axis_count) + np.bincount(second, values, axis_count)
    return on_axes, np.bincount(columns, values, column_count)


def _solve_directly(
    pattern: Pattern, weights: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations, with the columns eliminated."""
    first, second, columns, p, q = pattern
    (axis_weights, column_weights), (on_axes, on_columns) = (
        _sums(pattern, weights),
        _sums(pattern, weights * targets),
    )
    column_weights[column_weights == 0] = 1.0
    among_axes = np.bincount(first * p + second, weights, p * p).reshape(p, p)
    between = np.bincount(first * q + columns, weights, p * q) + np.bincount(
        second * q + columns, weights, p * q
    )
    between = between.reshape(p, q)
    shares = between / column_weights
    matrix = among_axes + among_axes.T - shares @ between.T
    matrix.flat[:: p + 1] += (1 + _RIDGE) * axis_weights + (axis_weights == 0)
    axes = np.linalg.solve(matrix, on_axes - shares @ on_columns)
    return axes, (on_columns - axes @ between) / column_weights


def _solve_sparse(
    pattern: Pattern, weights: np.ndarray, targets: np.ndarray, may_factor: bool
) -> tuple[np.ndarray, np.ndarray]:
    from scipy.sparse.linalg import cg, splu

    first, second, columns, p, q = pattern
    shape = (p + q, p + q)
    upper: sp.csr_array = sum(
        sp.csr_array((weights, pair), shape)
        for pair in ((first, second), (first, p + columns), (second, p + columns))
    )
    diagonal = np.concatenate(_sums(pattern, weights))
    matrix = upper + upper.T + sp.diags_array((1 + _RIDGE) * diagonal + (diagonal == 0))
    right = np.concatenate(_sums(pattern, weights * targets))
    if may_factor:
        solution = splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(
            right
        )
    else:
        scale = sp.diags_array(1 / matrix.diagonal())
        solution = cg(matrix, right, rtol=1e-7, maxiter=1000, M=scale, callback=lambda _: check_time())[0]
    return solution[:p], solution[p:]
