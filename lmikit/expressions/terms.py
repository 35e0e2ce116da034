"""The two kinds of term that an expression sums.

A term covers only a window of its expression, whose top-left corner is (row, column), so placing it in
a block matrix copies nothing. Terms are never changed once made.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lmikit.expressions import constants
from lmikit.expressions.coefficients import Monomial, multiply
from lmikit.expressions.constants import Matrix, compact
from lmikit.expressions.layout import Layout


def _premultiply(matrix: Matrix, offset: int, extent: int, factor: Matrix | None) -> Matrix:
    window = matrix if extent == matrix.shape[1] else matrix[:, offset : offset + extent]
    return compact(window if factor is None else window @ factor)


@dataclass(slots=True, eq=False)
class Product:
    """scale · monomial · left · X · rightᵀ, with Xᵀ for X if `transposed`. None is an identity factor."""

    scale: float
    monomial: Monomial
    row: int
    column: int
    variable: Layout
    left: Matrix | None = None
    right: Matrix | None = None
    transposed: bool = False

    @property
    def inner_shape(self) -> tuple[int, int]:
        return self.variable.shape[::-1] if self.transposed else self.variable.shape

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.inner_shape
        return (
            rows if self.left is None else self.left.shape[0],
            columns if self.right is None else self.right.shape[0],
        )

    def altered(self, scale: float = 1.0, monomial: Monomial = (), down: int = 0, across: int = 0) -> Product:
        return Product(
            self.scale * scale,
            multiply(self.monomial, monomial),
            self.row + down,
            self.column + across,
            self.variable,
            self.left,
            self.right,
            self.transposed,
        )

    def transpose(self) -> Product:
        transposed = not self.transposed and self.variable.mirror != 1
        return Product(
            self.scale, self.monomial, self.column, self.row, self.variable, self.right, self.left, transposed
        )

    def premultiplied(self, matrix: Matrix) -> Product | None:
        left = _premultiply(matrix, self.row, self.shape[0], self.left)
        if constants.is_zero(left):
            return None
        return Product(
            self.scale, self.monomial, 0, self.column, self.variable, left, self.right, self.transposed
        )

    def factors(self) -> tuple[Matrix, Matrix]:
        rows, columns = self.inner_shape
        return (
            constants.identity(rows) if self.left is None else self.left,
            constants.identity(columns) if self.right is None else self.right,
        )

    def kron(self, matrix: Matrix) -> list[Term]:
        """The terms of window ⊗ matrix: one for each column of the matrix."""
        left, right = self.factors()
        height, width = matrix.shape
        return [
            Product(
                self.scale,
                self.monomial,
                self.row * height,
                self.column * width,
                self.variable,
                constants.kron(left, matrix[:, [k]]),
                constants.kron(right, constants.selection(np.array([k]), width).T),
                self.transposed,
            )
            for k in range(width)
        ]

    def trace(self) -> Multiple | None:
        """The window's share of the whole expression's trace."""
        overlap = _diagonal_overlap(self)
        if overlap is None:
            return None
        left, right = self.factors()
        gradient = left[overlap[0]].T @ right[overlap[1]]
        rows, columns, coordinates, signs = self.variable.entries
        if self.transposed:
            rows, columns = columns, rows
        weights = signs * (sp.csr_array(gradient) if sp.issparse(gradient) else gradient)[rows, columns]
        used = weights != 0
        return Multiple(
            self.scale, self.monomial, 0, 0, np.ones((1, 1)), self.variable, coordinates[used], weights[used]
        )


@dataclass(slots=True, eq=False)
class Multiple:
    """scale · monomial · (weights · x[coordinates]) · matrix, or a constant if `variable` is None."""

    scale: float
    monomial: Monomial
    row: int
    column: int
    matrix: Matrix
    variable: Layout | None = None
    coordinates: np.ndarray | None = None
    weights: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    def _with(self, row: int, column: int, matrix: Matrix) -> Multiple:
        return Multiple(
            self.scale, self.monomial, row, column, matrix, self.variable, self.coordinates, self.weights
        )

    def altered(
        self, scale: float = 1.0, monomial: Monomial = (), down: int = 0, across: int = 0
    ) -> Multiple:
        return Multiple(
            self.scale * scale,
            multiply(self.monomial, monomial),
            self.row + down,
            self.column + across,
            self.matrix,
            self.variable,
            self.coordinates,
            self.weights,
        )

    def transpose(self) -> Multiple:
        return self._with(self.column, self.row, self.matrix.T)

    def premultiplied(self, matrix: Matrix) -> Multiple | None:
        product = _premultiply(matrix, self.row, self.shape[0], self.matrix)
        return None if constants.is_zero(product) else self._with(0, self.column, product)

    def kron(self, matrix: Matrix) -> list[Term]:
        height, width = matrix.shape
        return [self._with(self.row * height, self.column * width, constants.kron(self.matrix, matrix))]

    def trace(self) -> Multiple | None:
        if _diagonal_overlap(self) is None:
            return None
        return self._with(0, 0, np.full((1, 1), self.matrix.diagonal(self.row - self.column).sum()))


Term = Product | Multiple


def _diagonal_overlap(term: Term) -> tuple[slice, slice] | None:
    """The window's own rows and columns that lie on the expression's diagonal."""
    first = max(term.row, term.column)
    last = min(term.row + term.shape[0], term.column + term.shape[1])
    if first >= last:
        return None
    return slice(first - term.row, last - term.row), slice(first - term.column, last - term.column)
