"""Sums of a linear scalar and multiples of atoms, and the rules that keep a problem convex."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from lmikit.errors import LmiError, ShapeError
from lmikit.expressions.atoms import Atom, ColumnSums, LogDeterminant, Norm, Square, within
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.evaluation import Point
from lmikit.expressions.expression import NOT_AFFINE, Bounded, Expression, as_expression, call, real_part
from lmikit.keywords import explains_keywords


@dataclass(frozen=True, eq=False, repr=False)
class Nonlinear(Bounded, Expression):
    """`linear` plus each atom times its weight."""

    linear: Expression
    atoms: tuple[tuple[float, Atom], ...] = ()

    shape = (1, 1)

    @property
    def _re(self) -> NoReturn:  # type: ignore[override]
        raise LmiError(NOT_AFFINE)

    _im = _re

    @staticmethod
    def of(value: Any, role: str = "what is added to or compared with a norm or the like") -> Nonlinear:
        if isinstance(value, Nonlinear):
            return value
        if isinstance(value, Atom):
            return Nonlinear(as_expression(0.0), ((1.0, value),))
        linear = Expression(real_part(value, role))
        if linear.shape != (1, 1):
            raise ShapeError(f"{role} must be a scalar, not of shape {linear.shape}; try lk.trace or lk.sum")
        return Nonlinear(linear)

    def at(self, point: Point) -> float:
        parts = (weight * atom.value(atom.matrix._at(point)) for weight, atom in self.atoms)
        return float(self.linear._at(point).item() + sum(parts))

    def require_concave(self, misuse: dict[int, str]) -> None:
        """`misuse` says what was done wrongly to an atom of each curvature."""
        for weight, atom in self.atoms:
            if weight * atom.curvature > 0:
                kind = "convex" if atom.curvature > 0 else "concave"
                raise LmiError(f"{atom.name} is {kind}, so {misuse[atom.curvature]}")

    def __add__(self, other: Any) -> Nonlinear:
        other = Nonlinear.of(other)
        return Nonlinear(self.linear + other.linear, self.atoms + other.atoms)

    __radd__ = __add__

    def __neg__(self) -> Nonlinear:
        return self * -1.0

    def __pos__(self) -> Nonlinear:
        return self

    def __sub__(self, other: Any) -> Nonlinear:
        return self + -Nonlinear.of(other)

    def __rsub__(self, other: Any) -> Nonlinear:
        return -self + other

    def __mul__(self, factor: Any) -> Nonlinear:
        factor = _number(factor)
        return Nonlinear(self.linear * factor, tuple((factor * w, atom) for w, atom in self.atoms if factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Nonlinear:
        if not _number(divisor):
            raise LmiError("an expression is divided by zero")
        return self * (1 / _number(divisor))

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise LmiError("dividing by a norm or the like is not convex; multiply the inequality out")

    def __pow__(self, exponent: Any) -> Nonlinear:
        is_norm = len(self.atoms) == 1 and isinstance(self.atoms[0][1], Norm)
        if not is_norm or self.linear._re.terms or not isinstance(exponent, Real) or exponent != 2:
            raise LmiError("the only power that lmikit knows to be convex is the square of one norm")
        weight, atom = self.atoms[0]
        return weight**2 * Nonlinear.of(Square(atom.matrix, atom))

    @explains_keywords
    def sum(self, axis: int | None = None) -> Nonlinear:
        return self

    def _positive(self, strict: bool) -> Constraint:
        self.require_concave(
            {
                1: "a lower bound on it is not convex; only an upper one is allowed",
                -1: "an upper bound on it is not convex; only a lower one is allowed",
            }
        )
        if len(self.atoms) == 1:
            weight, atom = self.atoms[0]
            bound = self.linear / -weight
            if (direct := atom.limited_by(bound, strict)) is not None:
                return direct
            if isinstance(atom, LogDeterminant) and bound._re.is_constant:  # then no logarithm is needed
                return (Nonlinear.of(atom.root) - call("exp", bound / atom.matrix.shape[0]))._positive(strict)
        if self.atoms:
            return NonlinearBound("nonneg", self.linear._re, strict, _nonlinear=self)
        return Constraint("nonneg", self.linear._re, strict)

    def __ge__(self, other: Any) -> Constraint:
        return (self - other)._positive(strict=False)

    def __gt__(self, other: Any) -> Constraint:
        return (self - other)._positive(strict=True)

    def __le__(self, other: Any) -> Constraint:
        return (-self + other)._positive(strict=False)

    def __lt__(self, other: Any) -> Constraint:
        return (-self + other)._positive(strict=True)

    def __eq__(self, other: Any) -> NoReturn:
        raise LmiError("an equality on a norm or the like is not convex; bound it on one side")

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<scalar with {', '.join(atom.name for _, atom in self.atoms) or 'linear terms'}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NonlinearBound(Constraint):
    """That a sum with atoms is positive. `Model.add` rewrites it."""

    _nonlinear: Nonlinear

    def __repr__(self) -> str:
        return f"bound on a {repr(self._nonlinear)[1:-1]}"


def _number(factor: Any) -> float:
    if isinstance(factor, np.ndarray) and factor.size == 1:
        factor = factor.item()
    if not isinstance(factor, Real) or not math.isfinite(factor):
        raise LmiError(
            "a norm or the like can be multiplied only by a number, whose sign is known; "
            "put a parameter inside it, as in lk.norm(weight * X)"
        )
    return float(factor)


@dataclass(frozen=True, eq=False)
class Magnitudes(Bounded):
    """The absolute values of a matrix's entries, to bound or to add up."""

    matrix: Expression

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @explains_keywords
    def sum(self, axis: int | None = None) -> Nonlinear:
        if axis is not None:
            raise LmiError("absolute values can be added up only all together; take a slice first")
        return Nonlinear.of(ColumnSums(self.matrix.reshape(-1, order="F")))

    def _within(self, bound: Any, strict: bool) -> Constraint:
        if self.matrix._im:
            raise LmiError("bound the magnitudes of a complex matrix one entry at a time")
        sizes = Expression(real_part(as_expression(bound, vector_as_row=self.shape[0] == 1), "a bound"))
        return within(self.matrix, sizes * np.ones(self.shape) if sizes.shape == (1, 1) else sizes, strict)

    def __le__(self, bound: Any) -> Constraint:
        return self._within(bound, strict=False)

    def __lt__(self, bound: Any) -> Constraint:
        return self._within(bound, strict=True)

    def __ge__(self, bound: Any) -> NoReturn:
        raise LmiError("abs is convex, so a lower bound on it is not convex; only an upper one is allowed")

    __gt__ = __ge__
