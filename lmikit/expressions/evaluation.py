"""Numerical values of terms at a point, straight from their factors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from lmikit.expressions.coefficients import finite_value
from lmikit.expressions.constants import Matrix, dense
from lmikit.expressions.layout import Layout
from lmikit.expressions.terms import Product, Term


def _sandwich(left: Matrix | None, middle: np.ndarray, right: Matrix | None) -> np.ndarray:
    if left is not None:
        middle = left @ middle
    return middle if right is None else middle @ right.T


def add_window(total: np.ndarray, term: Term, window: np.ndarray) -> None:
    total[term.row : term.row + window.shape[0], term.column : term.column + window.shape[1]] += window


class Point:
    """Values for the decision vector and the parameters."""

    def __init__(self, x: np.ndarray, parameters: Mapping[str, float]) -> None:
        self.x = x
        self.parameters = parameters
        self._matrices: dict[Layout, np.ndarray] = {}

    def _inner(self, term: Product) -> np.ndarray:
        matrix = self._matrices.get(term.variable)
        if matrix is None:
            matrix = self._matrices[term.variable] = term.variable.value(self.x)
        return matrix.T if term.transposed else matrix

    def window(self, term: Term) -> np.ndarray:
        """The term's window, without its coefficient."""
        if isinstance(term, Product):
            return _sandwich(term.left, self._inner(term), term.right)
        if term.weights is None:
            return dense(term.matrix)
        return dense(term.matrix) * (term.weights @ self.x[term.coordinates])

    def _window_magnitude(self, term: Term) -> np.ndarray:
        if isinstance(term, Product):
            left, right = (None if factor is None else abs(factor) for factor in (term.left, term.right))
            return _sandwich(left, abs(self._inner(term)), right)
        if term.weights is None:
            return abs(dense(term.matrix))
        return abs(dense(term.matrix)) * (abs(term.weights) @ abs(self.x[term.coordinates]))

    def _coefficient(self, term: Term) -> float:
        return term.scale * finite_value(term.monomial, self.parameters) if term.monomial else term.scale

    def value(self, shape: tuple[int, int], terms: Iterable[Term]) -> np.ndarray:
        total = np.zeros(shape)
        for term in terms:
            add_window(total, term, self._coefficient(term) * self.window(term))
        return total

    def magnitude(self, shape: tuple[int, int], terms: Iterable[Term]) -> np.ndarray:
        """The same sum with every number made positive: round-off in `value` is proportional to it."""
        total = np.zeros(shape)
        for term in terms:
            add_window(total, term, abs(self._coefficient(term)) * self._window_magnitude(term))
        return total
