"""The expressions that users write, with NumPy's operators."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from lmikit.errors import LmiError, ShapeError
from lmikit.expressions import constants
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
_SINGLE_ENTRIES = "for single entries, write lk.vstack([X[i, j] for i, j in pairs])"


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
        is_flat, other = self._is_flat and not is_matrix(other), self._same_shape(other)
        im = self._im.plus(other._im) if self._im and other._im else self._im or other._im
        return Expression(self._re.plus(other._re), im, self._block_sizes or other._block_sizes)._flat_if(
            is_flat
        )

    __radd__ = __add__

    def __sub__(self, other: Any) -> Expression:
        return NotImplemented if isinstance(other, Bounded) else self + -self._same_shape(other)

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __mul__(self, other: Any) -> Expression:
        if isinstance(other, float | int) and math.isfinite(other):
            return self._map(lambda part: part.scaled(other), self._block_sizes)._flat_if(self._is_flat)
        if isinstance(other, Bounded):
            return NotImplemented
        from lmikit.expressions.shaping import star

        return star(self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        if isinstance(other, Expression | Bounded) or as_expression(other).size == 1:
            return self * call("reciprocal", other)
        divisors = constants.dense(constants.as_numbers(other))
        if not divisors.all():
            raise LmiError("an expression is divided by zero")
        from lmikit.expressions.shaping import multiply

        return multiply(self, 1 / divisors)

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
        rows, columns = _selectors(key, self.shape)
        chosen = self._map(lambda part: part.premultiplied(rows).postmultiplied(columns.T))
        indices = key if isinstance(key, tuple) else (key,)
        return chosen._flat_if(self._is_flat or any(isinstance(each, int | np.integer) for each in indices))

    def __iter__(self) -> NoReturn:
        raise LmiError("an expression is not a sequence; index it, or add up its entries with lk.sum")

    def _same_shape(self, other: Any) -> Expression:
        is_bare = (
            not isinstance(other, Expression | Bounded) and np.ndim(other := constants.as_numbers(other)) == 0
        )
        if is_bare and self.shape != (1, 1):
            if other != 0:
                raise ShapeError(
                    f"a bare number beside a matrix of shape {self.shape} may only be 0; "
                    f"write {other} * np.eye(n) or {other} * np.ones(shape)"
                )
            return Expression(Affine(self.shape))
        other = as_expression(other, vector_as_row=self.shape[0] == 1)
        if other.shape != self.shape:
            remedy = "; multiply the scalar by np.eye(n)" if (1, 1) in (self.shape, other.shape) else ""
            raise ShapeError(f"cannot add or compare shapes {self.shape} and {other.shape}{remedy}")
        return other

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

    def _scalar(self) -> Expression:
        if self.shape != (1, 1):
            raise LmiError(
                f">= and <= take scalars only, not shape {self.shape}; use >> or << for semidefiniteness, "
                "or lk.entries(X) >= bound for each entry"
            )
        return self

    def __gt__(self, other: Any) -> Constraint:
        return NotImplemented if isinstance(other, Bounded) else (self - other)._definite(strict=True)

    def __lt__(self, other: Any) -> Constraint:
        return NotImplemented if isinstance(other, Bounded) else (-self + other)._definite(strict=True)

    def __rshift__(self, other: Any) -> Constraint:
        return (self - self._same_shape(other))._definite(strict=False)

    def __lshift__(self, other: Any) -> Constraint:
        return (-self + self._same_shape(other))._definite(strict=False)

    __rrshift__ = __lshift__
    __rlshift__ = __rshift__

    def __ge__(self, other: Any) -> Constraint:
        return NotImplemented if isinstance(other, Bounded) else self._scalar() >> other

    def __le__(self, other: Any) -> Constraint:
        return NotImplemented if isinstance(other, Bounded) else self._scalar() << other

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


def _require_a_submatrix(rows: tuple[int, ...], columns: tuple[int, ...]) -> None:
    """From the shapes of two indices. NumPy pairs up two index arrays, unless they are a column and a row."""
    if rows and columns and not (rows[1:] == (1,) and columns[:-1] in ((), (1,))):
        raise ShapeError(
            f"two index lists are ambiguous; for the submatrix, use np.ix_(rows, columns); {_SINGLE_ENTRIES}"
        )


def _selectors(key: Any, shape: tuple[int, int]) -> tuple[Any, Any]:
    if not isinstance(key, tuple):
        if np.ndim(key) > 1:
            raise ShapeError(f"an index array must be flat; {_SINGLE_ENTRIES}")
        key = (0, key) if shape[0] == 1 else (key, slice(None))
    if len(key) != 2:
        raise ShapeError(f"an expression takes one or two indices, not {len(key)}")
    _require_a_submatrix(*map(np.shape, key))
    try:
        chosen = [np.arange(size)[index].ravel() for size, index in zip(shape, key, strict=True)]
    except IndexError as error:
        raise ShapeError(f"bad index for an expression of shape {shape}: {error}") from None
    if not (chosen[0].size and chosen[1].size):
        raise ShapeError(f"the slice of an expression of shape {shape} is empty")
    return constants.selection(chosen[0], shape[0]), constants.selection(chosen[1], shape[1])
