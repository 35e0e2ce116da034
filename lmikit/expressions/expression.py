"""The expressions that users write, with NumPy's operators."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from lmikit.errors import LmiError, ShapeError
from lmikit.expressions import constants, indexing
from lmikit.expressions.affine import Affine, arrange
from lmikit.expressions.coefficients import Call
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.evaluation import Point
from lmikit.expressions.numpy_like import ArrayMethods, NumPyLike
from lmikit.expressions.symmetry import vanishes
from lmikit.expressions.terms import Multiple

NOT_AFFINE = (
    "a norm or the like is not affine, so it cannot stand inside a matrix or another function; "
    "bound it by a scalar variable, and use that"
)


class Expression(ArrayMethods):
    """A matrix that is affine in a model's variables, with NumPy's operators, methods and functions.

    Attributes
    ----------
    shape : tuple of int
        Always two sizes: a scalar is 1×1, and a vector has one column.
    T, H, real, imag : Expression
        The transpose, the conjugate transpose and the two parts.
    """

    _is_flat = False  # whether NumPy would hold this row or column as an array of one dimension

    def __init__(self, re: Affine, im: Affine | None = None, block_sizes: tuple[int, ...] = ()) -> None:
        self._re = re
        self._im = im if im is not None and im.terms else None
        self._block_sizes = block_sizes

    @property
    def shape(self) -> tuple[int, int]:
        return self._re.shape

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def _flat_if(self, is_flat: bool) -> Expression:
        if not is_flat or 1 not in self.shape:
            return self
        flat = Expression(self._re, self._im)
        flat._is_flat = True
        return flat

    def _at(self, point: Point) -> np.ndarray:
        value = point.value(self.shape, self._re.terms)
        return value + 1j * point.value(self.shape, self._im.terms) if self._im else value

    def _real_if_it_is(self) -> Expression:
        return self.real if self._im and vanishes(self._im) else self

    def _map(self, linear: Callable[[Affine], Affine], block_sizes: tuple[int, ...] = ()) -> Expression:
        return Expression(linear(self._re), self._im and linear(self._im), block_sizes)

    def _bilinear(self, other: Expression, product: Callable[[Affine, Affine], Affine]) -> Expression:
        re = product(self._re, other._re)
        im = Affine(re.shape)
        if self._im:
            im = product(self._im, other._re)
        if other._im:
            im = im.plus(product(self._re, other._im))
        if self._im and other._im:
            re = re.plus(product(self._im, other._im).scaled(-1.0))
        return Expression(re, im)

    @property
    def T(self) -> Expression:
        return self._map(Affine.transpose, self._block_sizes)._flat_if(self._is_flat)

    @property
    def H(self) -> Expression:
        """The conjugate transpose."""
        return self.conj().T

    @property
    def real(self) -> Expression:
        return Expression(self._re)._flat_if(self._is_flat)

    @property
    def imag(self) -> Expression:
        return Expression(self._im or Affine(self.shape))._flat_if(self._is_flat)

    def conj(self) -> Expression:
        """The complex conjugate."""
        conjugate = Expression(self._re, self._im and self._im.scaled(-1.0), self._block_sizes)
        return conjugate._flat_if(self._is_flat)

    conjugate = conj

    def __neg__(self) -> Expression:
        return self * -1.0

    def __pos__(self) -> Expression:
        return self

    def __add__(self, other: Any) -> Expression:
        if isinstance(other, Bounded):
            return NotImplemented
        left, right = self._alike(other)
        im = left._im.plus(right._im) if left._im and right._im else left._im or right._im
        total = Expression(left._re.plus(right._re), im, left._block_sizes or right._block_sizes)
        return total._flat_if(left._is_flat and not is_matrix(right))

    __radd__ = __add__

    def __sub__(self, other: Any) -> Expression:
        if isinstance(other, Bounded):
            return NotImplemented
        left, right = self._alike(other)
        return left + -right

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __mul__(self, other: Any) -> Expression:
        if isinstance(other, float | int) and math.isfinite(other):
            return self._map(lambda part: part.scaled(other), self._block_sizes)._flat_if(self._is_flat)
        if isinstance(other, Bounded):
            return NotImplemented
        self._refuse_a_likely_matrix_product(other)
        return self._times(other)

    __rmul__ = __mul__

    def _refuse_a_likely_matrix_product(self, other: Any) -> None:
        if isinstance(other, np.matrix | sp.spmatrix) and self.shape != (1, 1) != other.shape:
            raise LmiError(
                f"* is ambiguous for a {type(other).__name__}; use @, or lk.multiply entry by entry"
            )

    def _times(self, other: Any) -> Expression:
        """Entry by entry."""
        factor = as_expression(other, vector_as_row=self.shape[1] > 1)
        is_flat = not (is_matrix(self) or is_matrix(factor))
        if (1, 1) in (self.shape, factor.shape):
            return self._bilinear(factor, Affine.times)._flat_if(is_flat and self.size * factor.size > 1)
        if not isinstance(other, Expression) and all(
            n in (1, m) for n, m in zip(factor.shape, self.shape, strict=True)
        ):
            numbers = constants.dense(constants.as_numbers(other)).reshape(factor.shape)
            factor = as_expression(np.broadcast_to(numbers, self.shape))
        if factor.shape != self.shape:
            raise ShapeError(
                f"cannot multiply shapes {self.shape} and {factor.shape} entry by entry; "
                "use @ for the matrix product"
            )
        return self._bilinear(factor, Affine.entrywise)._flat_if(is_flat)

    def __truediv__(self, other: Any) -> Expression:
        if isinstance(other, Expression | Bounded) or as_expression(other).size == 1:
            return self * call("reciprocal", other)
        divisors = constants.dense(constants.as_numbers(other))
        if not divisors.all():
            raise LmiError("an expression is divided by zero")
        return self._times(1 / divisors)

    def __rtruediv__(self, other: Any) -> Expression:
        return call("reciprocal", self) * other

    def __pow__(self, exponent: int) -> Any:
        is_whole = isinstance(exponent, int | np.integer)
        if is_whole and exponent == 2 and self.shape == (1, 1) and not (self._re.is_constant or self._im):
            return abs(self) ** 2
        if not is_whole or self.shape != (1, 1):
            raise LmiError(
                "** takes a scalar expression of parameters and an integer exponent; "
                "for the squares of a matrix's entries, use lk.sum_squares"
            )
        base = self if exponent >= 0 else 1 / self
        return math.prod([base] * abs(exponent), start=as_expression(1.0))

    def __matmul__(self, other: Any) -> Expression:
        left, right = self, as_expression(other)
        if left.shape[1] != right.shape[0]:  # NumPy turns a flat array to fit
            left = as_row(left)
            right = right.T if right._is_flat and right.shape[0] == 1 else right
        if left.shape[1] != right.shape[0]:
            shapes = f"{self.shape} and {as_expression(other).shape}"
            raise ShapeError(f"cannot multiply shapes {shapes}: inner sizes differ")
        return left._bilinear(right, Affine.matmul)._flat_if(left._is_flat or right._is_flat)

    def __rmatmul__(self, other: Any) -> Expression:
        return as_expression(other, vector_as_row=True) @ self

    def __getitem__(self, key: Any) -> Expression:
        indices = indexing.as_indices(key)
        if not indexing.is_submatrix(indices):
            return self._gathered(indexing.places(indices, self.shape))
        rows, columns = indexing.selectors(indices, self.shape)
        chosen = self._map(lambda part: part.premultiplied(rows).postmultiplied(columns.T))
        return chosen._flat_if(self._is_flat or any(isinstance(each, int | np.integer) for each in indices))

    def _gathered(self, places: np.ndarray) -> Expression:
        if places.ndim > 2:
            raise ShapeError(f"an expression has at most two dimensions, not the shape {places.shape}")
        grid = places.reshape(len(np.atleast_1d(places)), -1)
        return self._map(lambda part: part.gathered(grid))._flat_if(places.ndim == 1)

    def __iter__(self) -> NoReturn:
        raise LmiError("an expression is not a sequence; index it, or add up its entries with lk.sum")

    def _alike(self, other: Any) -> tuple[Expression, Expression]:
        """The two sides of a sum. A scalar spreads over a vector, where it cannot mean a multiple of I."""
        is_bare = (
            not isinstance(other, Expression | Bounded) and np.ndim(other := constants.as_numbers(other)) == 0
        )
        if is_bare and 1 not in self.shape:
            if other != 0:
                raise ShapeError(
                    f"a bare number beside a matrix of shape {self.shape} may only be 0; "
                    f"write {other} * np.eye(n) or {other} * np.ones(shape)"
                )
            return self, Expression(Affine(self.shape))
        other = as_expression(other, vector_as_row=self.shape[0] == 1)
        if other.shape == self.shape:
            return self, other
        if other.size == 1 and 1 in self.shape:
            return self, (other * np.ones(self.shape))._flat_if(self._is_flat)
        if self.size == 1 and 1 in other.shape:
            return other._alike(self)[::-1]
        if self._is_flat and other._is_flat and self.size == other.size:
            return self, other.T
        remedy = "; multiply the scalar by np.eye(n)" if (1, 1) in (self.shape, other.shape) else ""
        raise ShapeError(f"cannot add or compare shapes {self.shape} and {other.shape}{remedy}")

    def _definite(self, strict: bool) -> Constraint:
        side = self.shape[0]
        if side != self.shape[1]:
            raise ShapeError(
                f"an LMI must be square, not of shape {self.shape}; bound entries with lk.entries(X) >= 0"
            )
        if self._im is None or (side == 1 and vanishes(self._im)):
            return Constraint("psd" if side > 1 else "nonneg", self._re, strict, self._block_sizes)
        re, im = self._re, self._im
        pieces = [(0, 0, re), (0, side, im.scaled(-1.0)), (side, 0, im), (side, side, re)]
        return Constraint("psd", arrange((2 * side, 2 * side), pieces), strict, self._block_sizes, True)

    def _positive(self, strict: bool) -> Constraint:
        """Definite, or for a vector, positive in each entry."""
        if self.size > 1 and 1 in self.shape:
            return Constraint("nonneg", real_part(self, "a bound on a vector"), strict)
        return self._definite(strict)

    def _vector(self) -> Expression:
        if 1 not in self.shape:
            raise LmiError(
                f">= and <= take scalars and vectors, not shape {self.shape}; use >> or << for "
                "semidefiniteness, or lk.entries(X) >= bound for each entry"
            )
        return self

    def __gt__(self, other: Any) -> Constraint:
        return NotImplemented if isinstance(other, Bounded) else (self - other)._positive(strict=True)

    def __lt__(self, other: Any) -> Constraint:
        return NotImplemented if isinstance(other, Bounded) else (-self + other)._positive(strict=True)

    def __ge__(self, other: Any) -> Constraint:
        return NotImplemented if isinstance(other, Bounded) else (self._vector() - other)._positive(False)

    def __le__(self, other: Any) -> Constraint:
        return NotImplemented if isinstance(other, Bounded) else (-self._vector() + other)._positive(False)

    def __rshift__(self, other: Any) -> Constraint:
        left, right = self._alike(other)
        return (left - right)._definite(strict=False)

    def __lshift__(self, other: Any) -> Constraint:
        left, right = self._alike(other)
        return (-left + right)._definite(strict=False)

    __rrshift__ = __lshift__
    __rlshift__ = __rshift__

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        if isinstance(other, Bounded):
            return NotImplemented
        if isinstance(other, np.ndarray | complex):
            other = constants.without_faint_parts(other)
        gap = -self + other
        if gap._im is None:
            return Constraint("zero", gap._re)
        rows, columns = gap.shape
        stacked = arrange((2 * rows, columns), [(0, 0, gap._re), (rows, 0, gap._im)])
        return Constraint("zero", stacked, is_complex=True)

    def __ne__(self, other: Any) -> NoReturn:
        raise LmiError("!= is not a convex constraint")

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        terms = self._re.terms + (self._im.terms if self._im else ())
        names = ", ".join(dict.fromkeys(term.variable.name for term in terms if term.variable))
        return f"<{self.shape[0]}×{self.shape[1]} expression in {names or 'no variable'}>"


class Bounded(NumPyLike):
    """Something that is not affine but can be bounded, such as a norm; it decides what <= means."""

    _is_affine = False

    def _refuse(self, *arguments: Any) -> Any:
        raise LmiError(
            "this is not affine: lk.entries(X) and lk.abs(X) of a matrix take only a bound, and a scalar "
            "such as lk.norm(X) takes sums, multiples by numbers, and a bound with <= or >="
        )

    sum = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = __pow__ = _refuse
    __matmul__ = __rmatmul__ = __rshift__ = __lshift__ = __rrshift__ = __rlshift__ = __abs__ = _refuse


def as_expression(value: Any, vector_as_row: bool = False) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, Bounded):
        raise LmiError(NOT_AFFINE)
    matrix = constants.as_numbers(value)
    is_flat = matrix.ndim == 1
    if matrix.ndim < 2:
        matrix = matrix.reshape((1, -1) if vector_as_row else (-1, 1))
    if matrix.dtype.kind == "c":
        return Expression(Affine.constant(matrix.real), Affine.constant(matrix.imag))._flat_if(is_flat)
    return Expression(Affine.constant(matrix))._flat_if(is_flat)


def as_row(value: Any) -> Expression:
    """As np.atleast_2d: a flat array becomes a row, and a matrix stays as it is."""
    expression = as_expression(value)
    return expression.T if expression._is_flat and expression.shape[1] == 1 else expression


def is_matrix(value: Any) -> bool:
    """Whether NumPy would see two dimensions. A scalar passes for either kind."""
    expression = as_expression(value)
    return not expression._is_flat and expression.size > 1


def real_part(value: Any, purpose: str) -> Affine:
    expression = as_expression(value)._real_if_it_is()
    if expression._im:
        raise LmiError(f"{purpose} must be real; take .real or .imag")
    return expression._re


def call(function: str, *arguments: Any) -> Expression:
    """A function of scalar coefficients, itself a coefficient."""
    role = "a divisor" if function == "reciprocal" else f"the argument of {function}"
    parts = [real_part(argument, role) for argument in arguments]
    if any(part.shape != (1, 1) or not part.is_constant for part in parts):
        advice = "; for the larger of two variables, bound both by a third" * (function == "maximum")
        raise LmiError(f"{role} must be a scalar made of numbers and parameters, with no variable{advice}")
    polynomials = tuple(part.polynomial() for part in parts)
    if function == "reciprocal" and not any(monomial for monomial, _ in polynomials[0]):
        if not polynomials[0]:
            raise LmiError("an expression is divided by zero")
        return as_expression(1 / polynomials[0][0][1])
    return Expression(Affine((1, 1), (Multiple(1.0, (Call(function, polynomials),), 0, 0, np.ones((1, 1))),)))
