"""Functions of expressions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import numpy as np

from lmikit.errors import LmiError, ShapeError
from lmikit.expressions import constants
from lmikit.expressions.affine import Affine
from lmikit.expressions.blocks import STAR, block
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.expression import Bounded, Expression, as_expression, call, real_part


def _square(matrix: Any, function: str) -> Expression:
    expression = as_expression(matrix)
    if expression.shape[0] != expression.shape[1]:
        raise ShapeError(f"{function} needs a square matrix, not shape {expression.shape}")
    return expression


def trace(matrix: Any) -> Expression:
    """The sum of the diagonal."""
    return _square(matrix, "trace")._map(Affine.trace)


def kron(first: Any, second: Any) -> Expression:
    """The Kronecker product; one side must be free of variables."""
    return as_expression(first)._bilinear(as_expression(second), Affine.kron)


def exp(coefficient: Any) -> Any:
    """The exponential of a number or of a scalar expression of parameters."""
    if not isinstance(coefficient, int | float):
        return call("exp", coefficient)
    try:
        return math.exp(coefficient)
    except OverflowError:
        raise LmiError(f"exp({coefficient:g}) is too large for floating point") from None


def maximum(first: Any, second: Any) -> Any:
    """The larger of two numbers or scalar expressions of parameters."""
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


def entries(matrix: Any) -> _Entries:
    """For elementwise bounds, by a scalar or a matrix: `lk.entries(X) >= 0`, `lk.entries(X) <= U`."""
    return _Entries(as_expression(matrix))


@dataclass(frozen=True, eq=False)
class _Norm(Bounded):
    matrix: Expression
    order: int | str

    def _spectral(self, matrix: Expression, bound: Any) -> Expression:
        rows, columns = (constants.identity(side) for side in matrix.shape)
        return block([[bound * rows, matrix], [STAR, bound * columns]])

    def _stacked(self) -> Expression:
        matrix = self.matrix
        if matrix._im:
            matrix = block([[matrix.real], [matrix.imag]])
        return block([[matrix[:, k]] for k in range(matrix.shape[1])])

    def _scalar(self, bound: Any) -> Expression:
        limit = Expression(real_part(bound, "a norm's bound"))
        if limit.shape != (1, 1):
            raise ShapeError(f"a norm's bound must be a scalar, not of shape {limit.shape}")
        return limit

    def __le__(self, bound: Any) -> Constraint:
        if self.order == 2 and 1 not in self.matrix.shape:
            return self._spectral(self.matrix, self._scalar(bound)) >> 0
        return Constraint("soc", block([[self._scalar(bound)], [self._stacked()]])._re)

    def __lt__(self, bound: Any) -> Constraint:
        return self._spectral(self.matrix if self.order == 2 else self._stacked(), self._scalar(bound)) > 0

    def __ge__(self, bound: Any) -> NoReturn:
        raise LmiError("a lower bound on a norm is not convex; only lk.norm(X) <= bound is allowed")

    __gt__ = __ge__


def norm(matrix: Any, order: Literal[2, "fro"] = "fro") -> _Norm:
    """For norm bounds: `lk.norm(X) <= t` is Frobenius, as in NumPy, and `lk.norm(X, 2) <= t` spectral."""
    if order not in (2, "fro"):
        raise LmiError(f"lk.norm takes the order 2 (spectral) or 'fro' (Frobenius), not {order!r}")
    return _Norm(as_expression(matrix), order)


@dataclass(frozen=True, eq=False)
class Determinant:
    """A concave function of a matrix that `Model.maximize` takes, or `Model.minimize` when negated."""

    matrix: Expression
    logarithmic: bool
    negated: bool = False

    def __neg__(self) -> Determinant:
        return Determinant(self.matrix, self.logarithmic, not self.negated)

    def __add__(self, other: Any) -> NoReturn:
        raise LmiError(
            "lk.log_det and lk.det_root can only be a whole objective; for a sum of log-determinants, "
            "take lk.log_det(lk.block_diag(P, Q))"
        )

    __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __ge__ = __le__ = __add__


def log_det(matrix: Any) -> Determinant:
    """log det of a positive definite matrix, as an objective."""
    return Determinant(_square(matrix, "log_det"), logarithmic=True)


def det_root(matrix: Any) -> Determinant:
    """The n-th root of the determinant of an n×n positive semidefinite matrix, as an objective."""
    return Determinant(_square(matrix, "det_root"), logarithmic=False)
