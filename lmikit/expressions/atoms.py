"""The convex and concave functions that LMIs can bound. Each has a value, and a bound by new variables."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from lmikit.expressions import constants, shaping
from lmikit.expressions.blocks import STAR, block
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.expression import Expression
from lmikit.expressions.functions import trace

_SINGULAR = 1e-6  # a negative eigenvalue within this share of the largest is a solver's zero


class Scratch(Protocol):
    """Where an atom gets its variables, and leaves its constraints."""

    strict: bool

    def variable(self, pattern: Any = 1) -> Expression: ...

    def hermitian(self, side: int, like: Expression) -> Expression: ...

    def require(self, *constraints: Constraint) -> None: ...

    def logarithm(self, positive: Expression, of: Atom) -> Expression: ...


@dataclass(frozen=True, eq=False)
class Atom:
    matrix: Expression

    name = ""
    curvature = 1  # or −1 for a concave one

    def value(self, matrix: np.ndarray) -> float:
        raise NotImplementedError

    def limited_by(self, bound: Expression, strict: bool) -> Constraint | None:
        """That the atom lies below the bound, or a concave one above it, if one constraint can say so."""
        return None

    def bound(self, scratch: Scratch) -> Expression:
        """A scalar that can reach the atom's value, but not pass it."""
        bound = scratch.variable()
        constraint = self.limited_by(bound, scratch.strict)
        assert constraint is not None
        scratch.require(constraint)
        return bound


def _with_sides(bound: Expression, matrix: Expression) -> Expression:
    rows, columns = (constants.identity(side) for side in matrix.shape)
    return block([[bound * rows, matrix], [STAR, bound * columns]])


class Norm(Atom):
    name = "a norm"
    order: ClassVar[Any]  # as NumPy names it

    def value(self, matrix: np.ndarray) -> float:
        return float(np.linalg.norm(matrix, self.order))


class Frobenius(Norm):
    order = "fro"

    def limited_by(self, bound: Expression, strict: bool) -> Constraint:
        matrix = self.matrix
        entries = shaping.vec(block([[matrix.real], [matrix.imag]]) if matrix._im else matrix)
        return (
            _with_sides(bound, entries) > 0 if strict else Constraint("soc", block([[bound], [entries]])._re)
        )


class Spectral(Norm):
    order = 2

    def limited_by(self, bound: Expression, strict: bool) -> Constraint:
        return _with_sides(bound, self.matrix)._definite(strict)


class Nuclear(Norm):
    order = "nuc"

    def bound(self, scratch: Scratch) -> Expression:
        left, right = (scratch.hermitian(side, self.matrix) for side in self.matrix.shape)
        scratch.require(block([[left, self.matrix], [STAR, right]])._definite(scratch.strict))
        return (trace(left) + trace(right)) / 2


class ColumnSums(Norm):
    """The largest sum of magnitudes in a column."""

    order = 1

    def bound(self, scratch: Scratch) -> Expression:
        sizes, bound = scratch.variable(np.ones(self.matrix.shape)), scratch.variable()
        if self.matrix._im:
            scratch.require(
                *(
                    Frobenius(self.matrix[k]).limited_by(sizes[k], scratch.strict)
                    for k in np.ndindex(sizes.shape)
                )
            )
        else:
            scratch.require(within(self.matrix, sizes, scratch.strict))
        room = bound * np.ones((1, sizes.shape[1])) - shaping.sum(sizes, axis=0)
        scratch.require(Constraint("nonneg", room._re, scratch.strict))
        return bound


def within(matrix: Expression, sizes: Expression, strict: bool) -> Constraint:
    return Constraint("nonneg", block([[sizes - matrix], [sizes + matrix]])._re, strict)


@dataclass(frozen=True, eq=False)
class Square(Atom):
    norm: Atom

    name = "a square"

    def value(self, matrix: np.ndarray) -> float:
        return self.norm.value(matrix) ** 2

    def bound(self, scratch: Scratch) -> Expression:
        # Unlike a rotated cone, this LMI has no scale of its own that the units would have to suit.
        length, bound = self.norm.bound(scratch), scratch.variable()
        scratch.require(block([[bound, length], [STAR, 1]])._definite(scratch.strict))
        return bound


class LargestEigenvalue(Atom):
    name = "lambda_max"

    def value(self, matrix: np.ndarray) -> float:
        return float(np.linalg.eigvalsh(matrix)[-1])

    def limited_by(self, bound: Expression, strict: bool) -> Constraint:
        return (bound * constants.identity(self.matrix.shape[0]) - self.matrix)._definite(strict)


class LeastEigenvalue(Atom):
    name, curvature = "lambda_min", -1

    def value(self, matrix: np.ndarray) -> float:
        return float(np.linalg.eigvalsh(matrix)[0])

    def limited_by(self, bound: Expression, strict: bool) -> Constraint:
        return (self.matrix - bound * constants.identity(self.matrix.shape[0]))._definite(strict)


@dataclass(frozen=True, eq=False)
class LargestEigenvalues(Atom):
    """The sum of `count` of them. A fraction takes that share of the next."""

    count: float

    name = "lambda_sum_largest"

    def value(self, matrix: np.ndarray) -> float:
        shares = np.clip(self.count - np.arange(len(matrix)), 0, 1)
        return float(shares @ np.linalg.eigvalsh(matrix)[::-1])

    def bound(self, scratch: Scratch) -> Expression:
        excess = scratch.hermitian(self.matrix.shape[0], self.matrix)
        scratch.require(excess._definite(scratch.strict))
        level = LargestEigenvalue(self.matrix - excess).bound(scratch)
        return self.count * level + trace(excess)


class MatrixFraction(Atom):
    """The trace of Xᴴ·P⁻¹·X, where the atom's matrix is [P X]."""

    name = "matrix_frac"

    def value(self, matrix: np.ndarray) -> float:
        P, X = np.hsplit(matrix, [len(matrix)])
        with suppress(np.linalg.LinAlgError):
            return float(np.linalg.norm(np.linalg.solve(np.linalg.cholesky(P), X)) ** 2)
        # An optimum often has a singular P. The value is finite if X lies in its range.
        eigenvalues, vectors = np.linalg.eigh(P)
        weights = (abs(vectors.conj().T @ X) ** 2).sum(axis=1)
        in_range = eigenvalues > abs(eigenvalues[0])
        if not _is_semidefinite(eigenvalues) or weights[~in_range].sum() > _SINGULAR * weights.sum():
            return math.inf
        return float((weights[in_range] / eigenvalues[in_range]).sum())

    def bound(self, scratch: Scratch) -> Expression:
        side = self.matrix.shape[0]
        P, X = self.matrix[:, :side], self.matrix[:, side:]
        bound = scratch.hermitian(X.shape[1], self.matrix)
        scratch.require(block([[P, X], [STAR, bound]])._definite(scratch.strict))
        return trace(bound)


class InverseTrace(MatrixFraction):
    name = "tr_inv"


def _is_semidefinite(eigenvalues: np.ndarray) -> bool:
    return eigenvalues[0] >= -_SINGULAR * max(eigenvalues[-1], _SINGULAR)


class DeterminantRoot(Atom):
    name, curvature = "det_root", -1

    def value(self, matrix: np.ndarray) -> float:
        with suppress(np.linalg.LinAlgError):  # unlike eigenvalues, this is accurate whatever the rows' units
            return math.exp(2 * np.log(np.linalg.cholesky(matrix).diagonal().real).mean())
        return 0.0 if _is_semidefinite(np.linalg.eigvalsh(matrix)) else -math.inf

    def bound(self, scratch: Scratch) -> Expression:
        """[X Z; Z' diag Z] ⪰ 0 with Z lower triangular gives det X ≥ Π z_ii.

        A binary tree of 2×2 LMIs then bounds their geometric mean.
        """
        matrix, strict = Expression((self.matrix >> 0).function), scratch.strict  # real, if X is complex
        side = matrix.shape[0]
        diagonal = scratch.variable(np.eye(side))
        lower = scratch.variable(np.tri(side, k=-1)) + diagonal
        scratch.require(block([[matrix, lower], [STAR, diagonal]])._definite(strict))
        root = scratch.variable()
        level = [diagonal[k, k] for k in range(side)] + [root] * (2 ** (side - 1).bit_length() - side)
        while len(level) > 1:
            pairs, level = zip(level[::2], level[1::2], strict=True), [scratch.variable() for _ in level[::2]]
            for (first, second), mean in zip(pairs, level, strict=True):
                scratch.require(block([[first, mean], [STAR, second]])._definite(strict))
        scratch.require((level[0] - root)._definite(strict))
        return root


class LogDeterminant(Atom):
    name, curvature = "log_det", -1

    @property
    def root(self) -> DeterminantRoot:
        return DeterminantRoot(self.matrix)

    def value(self, matrix: np.ndarray) -> float:
        root = self.root.value(matrix)
        return len(matrix) * math.log(root) if root > 0 else -math.inf

    def bound(self, scratch: Scratch) -> Expression:
        return self.matrix.shape[0] * scratch.logarithm(self.root.bound(scratch), self.root)
