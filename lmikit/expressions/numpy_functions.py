"""NumPy's functions as they act on expressions. Importing this module registers them."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lmikit.errors import LmiError
from lmikit.expressions import functions, nonlinear, shaping
from lmikit.expressions.blocks import block
from lmikit.expressions.expression import Bounded, Expression, as_expression, as_row, is_matrix
from lmikit.expressions.numpy_like import NumPyLike


def _vstack(tup: Any) -> Expression:
    return shaping.vstack([as_row(part) for part in tup])


def _hstack(tup: Any) -> Expression:
    parts = [as_expression(part, vector_as_row=True) for part in tup]
    if any(map(is_matrix, parts)) or not any(part._is_flat for part in parts):
        return shaping.hstack(parts)
    return shaping.hstack([as_row(part) for part in parts])._flat_if(True)


def _block(arrays: Any) -> Expression:
    """Unlike in lk.block, the rows need not be cut alike, and 0 is one entry."""
    if not isinstance(arrays, list):
        return as_expression(arrays)
    if all(isinstance(row, list) for row in arrays):
        return shaping.vstack([shaping.hstack([as_row(part) for part in row]) for row in arrays])
    return _hstack(arrays)


def _concatenate(arrays: Any, axis: int = 0) -> Expression:
    if axis not in (0, 1, -1, -2):
        raise LmiError(
            f"an expression has the axes 0 and 1, not {axis!r}; see lk.vstack, lk.hstack and lk.vec"
        )
    parts = [as_expression(part) for part in arrays]
    if axis in (0, -1) and any(part._is_flat for part in parts) and not any(map(is_matrix, parts)):
        return _hstack(parts).T
    return block([[part] for part in parts]) if axis in (0, -2) else shaping.hstack(arrays)


def _transpose(a: Expression, axes: Any = None) -> Expression:
    if axes is not None and [axis % 2 for axis in np.ravel(axes)] not in ([0, 1], [1, 0]):
        raise LmiError(f"an expression has the axes 0 and 1, not {axes!r}")
    return a if axes is not None and axes[0] % 2 == 0 else a.T


def _dot(a: Any, b: Any) -> Expression:
    a, b = as_expression(a, vector_as_row=True), as_expression(b)
    return a * b if (1, 1) in (a.shape, b.shape) else a @ b


def _trace(a: Expression, offset: int = 0) -> Expression:
    is_plain = not offset and a.shape[0] == a.shape[1]
    return functions.trace(a) if is_plain else shaping.sum(shaping.diagonal(a, offset))


def _kron(a: Any, b: Any) -> Expression:
    a, b = as_row(a), as_row(b)
    product = functions.kron(a, b)
    return product if is_matrix(a) or is_matrix(b) else product.T._flat_if(True)


def _multiply(a: Any, b: Any) -> Any:
    return a * b if isinstance(a, Bounded) or isinstance(b, Bounded) else shaping.multiply(a, b)


def _norm(x: Expression, ord: Any = None) -> Any:
    if ord in (1, np.inf) and x.shape[0] == 1 and not x._is_flat:  # lk.norm would take this row for a vector
        ord = 1 if ord == np.inf else np.inf
    return nonlinear.norm(x, "fro" if ord is None else ord)


def _reduce(reduction: Callable[..., Any], a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    result = reduction(a, axis)
    return Expression(result._re, result._im) if keepdims and isinstance(result, Expression) else result


def _reshape(a: Expression, shape: Any = None, order: Any = "C", *, newshape: Any = None) -> Expression:
    return shaping.reshape(a, newshape if shape is None else shape, order)


NumPyLike._implementations |= {
    np.block: _block,
    np.concatenate: _concatenate,
    np.transpose: _transpose,
    np.matrix_transpose: lambda x: x.T,
    np.dot: _dot,
    np.trace: _trace,
    np.kron: _kron,
    np.reshape: _reshape,
    np.vstack: _vstack,
    np.hstack: _hstack,
    np.diag: lambda v, k=0: shaping.diag(v, k),
    np.diagonal: lambda a, offset=0: shaping.diagonal(a, offset),
    np.sum: partial(_reduce, shaping.sum),
    np.mean: partial(_reduce, shaping.mean),
    np.ravel: lambda a, order="C": shaping.reshape(a, -1, order),
    np.real: lambda val: val.real,
    np.imag: lambda val: val.imag,
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: 2,
    np.size: lambda a, axis=None: a.size if axis is None else a.shape[axis],
    np.linalg.norm: _norm,
    np.linalg.matrix_norm: lambda x, *, ord=None: _norm(x, ord),
    np.linalg.trace: lambda x, *, offset=0: _trace(x, offset),
    np.copy: lambda a: a,
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: _multiply,
    np.divide: operator.truediv,
    np.matmul: operator.matmul,
    np.equal: operator.eq,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.power: operator.pow,
    np.square: lambda a: a**2,
    np.conjugate: lambda a: as_expression(a).conj(),
    np.absolute: nonlinear.abs,
    np.exp: functions.exp,
    np.maximum: functions.maximum,
}
