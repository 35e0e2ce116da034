"""Real affine matrix functions and their algebra. `Expression` adds operators and complex numbers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lmikit.errors import LmiError
from lmikit.expressions import constants
from lmikit.expressions.coefficients import Polynomial
from lmikit.expressions.constants import Matrix
from lmikit.expressions.terms import Multiple, Term

Terms = tuple[Term, ...]


@dataclass(slots=True, eq=False)
class Affine:
    shape: tuple[int, int]
    terms: Terms = ()

    @staticmethod
    def constant(matrix: Matrix) -> Affine:
        if constants.is_zero(matrix):
            return Affine(matrix.shape)
        return Affine(matrix.shape, (Multiple(1.0, (), 0, 0, constants.compact(matrix)),))

    @property
    def is_constant(self) -> bool:
        """Free of variables; parameters may appear."""
        return all(term.variable is None for term in self.terms)

    def _constant_terms(self) -> list[Multiple]:
        return [term for term in self.terms if isinstance(term, Multiple)]

    def polynomial(self) -> Polynomial:
        """A constant scalar as a polynomial in the parameters."""
        weights: dict = {}
        for term in self._constant_terms():
            weights[term.monomial] = weights.get(term.monomial, 0.0) + term.scale * float(term.matrix[0, 0])
        return tuple(sorted(((m, w) for m, w in weights.items() if w), key=hash))

    def plus(self, other: Affine) -> Affine:
        return Affine(self.shape, self.terms + other.terms)

    def scaled(self, factor: float) -> Affine:
        return Affine(self.shape, tuple([term.altered(factor) for term in self.terms]) if factor else ())

    def transpose(self) -> Affine:
        return Affine(self.shape[::-1], tuple([term.transpose() for term in self.terms]))

    def premultiplied(self, matrix: Matrix) -> Affine:
        terms = [term.premultiplied(matrix) for term in self.terms]
        return Affine((matrix.shape[0], self.shape[1]), tuple([term for term in terms if term]))

    def postmultiplied(self, matrix: Matrix) -> Affine:
        return self.transpose().premultiplied(matrix.T).transpose()

    def column(self, j: int) -> Affine:
        return self.postmultiplied(constants.selection(np.array([j]), self.shape[1]).T)

    def gathered(self, places: np.ndarray) -> Affine:
        """The entries at a matrix of places, which are counted column by column."""
        source = self.transpose() if self.shape[0] == 1 else self
        height, size = source.shape[0], self.shape[0] * self.shape[1]
        used = np.unique(places // height).tolist()
        stacked = arrange((size, 1), [(j * height, 0, source.column(j)) for j in used])
        columns = [stacked.premultiplied(constants.selection(column, size)) for column in places.T]
        return arrange(places.shape, [(0, j, column) for j, column in enumerate(columns)])

    def trace(self) -> Affine:
        return Affine((1, 1), tuple(filter(None, (term.trace() for term in self.terms))))

    def matmul(self, other: Affine) -> Affine:
        if not self.is_constant:
            _require_constant(other, self)
            return other.transpose().matmul(self.transpose()).transpose()
        terms: list[Term] = []
        for factor in self._constant_terms():
            rows = other
            if factor.shape[1] != other.shape[0]:
                used = np.arange(factor.column, factor.column + factor.shape[1])
                rows = other.premultiplied(constants.selection(used, other.shape[0]))
            product = rows.premultiplied(factor.matrix)
            terms += [term.altered(factor.scale, factor.monomial, factor.row) for term in product.terms]
        return Affine((self.shape[0], other.shape[1]), tuple(terms))

    def times(self, other: Affine) -> Affine:
        """The product of two functions of which at least one is a scalar."""
        for scalar, matrix in ((self, other), (other, self)):
            if scalar.shape == (1, 1) and scalar.is_constant:
                terms = [t.altered(weight, m) for m, weight in scalar.polynomial() for t in matrix.terms]
                return Affine(matrix.shape, tuple(terms))
        scalar, matrix = (self, other) if self.shape == (1, 1) else (other, self)
        # As a trace, each of the scalar's terms is a linear functional, which any matrix can multiply.
        return scalar.trace().kron(matrix)

    def entrywise(self, other: Affine) -> Affine:
        """The product entry by entry, as one term for each column."""
        if not other.is_constant:
            _require_constant(self, other)
            return other.entrywise(self)
        terms: list[Term] = []
        for factor in other._constant_terms():
            weights = constants.dense(_padded(factor, other.shape))
            for j in np.flatnonzero(weights.any(axis=0)).tolist():
                weighted = self.column(j).premultiplied(constants.diagonal(weights[:, j]))
                terms += [term.altered(factor.scale, factor.monomial, 0, j) for term in weighted.terms]
        return Affine(self.shape, tuple(terms))

    def kron(self, other: Affine) -> Affine:
        shape = (self.shape[0] * other.shape[0], self.shape[1] * other.shape[1])
        if not other.is_constant:
            _require_constant(self, other)
            rows, columns = (_shuffle(other.shape[axis], self.shape[axis]) for axis in (0, 1))
            return other.kron(self).premultiplied(rows).postmultiplied(columns.T)
        terms: list[Term] = []
        for factor in other._constant_terms():
            matrix = _padded(factor, other.shape)
            terms += [
                part.altered(factor.scale, factor.monomial)
                for term in self.terms
                for part in term.kron(matrix)
            ]
        return Affine(shape, tuple(terms))


def arrange(shape: tuple[int, int], pieces: Iterable[tuple[int, int, Affine]]) -> Affine:
    """Pieces placed with their top-left corners at the given rows and columns."""
    terms = [term.altered(1.0, (), row, column) for row, column, piece in pieces for term in piece.terms]
    return Affine(shape, tuple(terms))


def _padded(term: Multiple, shape: tuple[int, int]) -> Matrix:
    if term.shape == shape:
        return term.matrix
    rows = constants.selection(term.row + np.arange(term.shape[0]), shape[0])
    columns = constants.selection(term.column + np.arange(term.shape[1]), shape[1])
    return constants.compact(rows.T @ term.matrix @ columns)


def _shuffle(outer: int, inner: int) -> Matrix:
    """The permutation that takes the rows of (outer ⊗ inner) to those of (inner ⊗ outer)."""
    return constants.selection(np.arange(outer * inner).reshape(outer, inner).T.ravel(), outer * inner)


def _require_constant(factor: Affine, other: Affine) -> None:
    if not factor.is_constant:
        first, second = (next(t.variable.name for t in f.terms if t.variable) for f in (other, factor))
        remedy = (
            "make one a parameter and search over it with lk.bisect, or change variables (such as Y = K·X)"
        )
        if first == second:
            remedy = "use lk.sum_squares or lk.quad_form, or in an LMI a Schur complement"
        raise LmiError(f"the product of two variables, '{first}' and '{second}', is not affine; {remedy}")
