"""The terms of a model's one large matrix variable, which are kept as factors and never expanded.

P is that variable, with n rows. Any variables Y with n columns (or n rows, transposed) join it in
Z = [P Y'; Y 0]. A block's dependence on Z is Σ coupling[a, b] · factors[a]' · Z · factors[b].
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmikit.expressions.coefficients import Monomial
from lmikit.expressions.constants import Matrix, dense
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.layout import Layout
from lmikit.expressions.terms import Product

LEAST_SIDE = 36  # below it, the Schur matrix is as quick
MOST_BORDER = 12  # rows of Y, or inputs of a bounded real lemma
_MOST_OTHERS = 150  # variables, and constraints that are no LMIs
_MOST_FACTORS, _MOST_BLOCKS = 10, 20


@dataclass(frozen=True, eq=False)
class LargeMatrix:
    """Z = weights ∘ x[coordinates]. The weights are zero in the corner."""

    states: int
    coordinates: np.ndarray
    weights: np.ndarray

    @cached_property
    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        """One place in Z for each of its variables."""
        rows, columns = np.nonzero(np.tril(self.weights))
        return rows, columns

    @cached_property
    def columns(self) -> np.ndarray:
        return self.coordinates[self.entries]

    @cached_property
    def _counts(self) -> np.ndarray:
        """How often an entry's variable appears in Z."""
        return 2.0 - np.eye(len(self.weights))

    def matrix(self, x: np.ndarray) -> np.ndarray:
        return x.take(self.coordinates) * self.weights

    def vector(self, Z: np.ndarray, size: int) -> np.ndarray:
        x = np.zeros(size)
        x[self.columns] = Z[self.entries] / self.weights[self.entries]
        return x

    def gradient_vector(self, M: np.ndarray, size: int) -> np.ndarray:
        """The adjoint of `matrix`, for any square M."""
        return np.bincount(self.coordinates.ravel(), (M * self.weights).ravel(), size)

    def gradient_matrix(self, gradient: np.ndarray) -> np.ndarray:
        """The adjoint of `vector`."""
        return gradient.take(self.coordinates) / np.where(self.weights, self.weights * self._counts, np.inf)


@dataclass(frozen=True, eq=False)
class BlockTerms:
    """Term t adds scales[t] times its monomial to the coupling of the factors at places[t]."""

    block: int
    factors: np.ndarray
    places: np.ndarray
    scales: np.ndarray
    monomials: tuple[Monomial, ...]

    def coupling(self, values: np.ndarray) -> np.ndarray:
        """For these values of the terms' monomials."""
        half = np.zeros((len(self.factors),) * 2)
        np.add.at(half, tuple(self.places.T), self.scales * values / 2)
        return half + half.T


@dataclass(frozen=True, eq=False)
class LargeTerms:
    variables: tuple[Layout, ...]
    Z: LargeMatrix
    blocks: tuple[BlockTerms, ...]


def find_large_terms(size: int, constraints: Sequence[Constraint]) -> LargeTerms | None:
    """None unless the model is one large symmetric matrix and little else."""
    lmis = [each.function for each in constraints if each.cone == "psd"]
    if size < LEAST_SIDE**2 / 2 or len(lmis) > _MOST_BLOCKS:
        return None
    terms = [term for lmi in lmis for term in lmi.terms if term.variable is not None]
    scattered = {term.variable for term in terms if not isinstance(term, Product)}
    used = sorted({term.variable for term in terms if term.variable} - scattered, key=lambda v: v.start)
    P = max(used, key=lambda variable: variable.size, default=None)
    if P is None or P.mirror != 1 or (n := P.shape[0]) < LEAST_SIDE or P.size != n * (n + 1) // 2:
        return None
    gains = [v for v in used if max(v.shape) == n and v.size == n * min(v.shape) <= n * MOST_BORDER]
    variables = (P, *(v for v in gains if not v.mirror))
    other_rows = sum(np.prod(each.function.shape) for each in constraints if each.cone != "psd")
    if max(size - sum(v.size for v in variables), other_rows) > _MOST_OTHERS:
        return None
    Z, firsts = _joined(variables)
    blocks = []
    for block, lmi in enumerate(lmis):
        if own := [t for t in lmi.terms if isinstance(t, Product) and t.variable in firsts]:
            if (found := _block_terms(block, lmi.shape[0], own, Z, firsts)) is None:
                return None
            blocks.append(found)
    return LargeTerms(variables, Z, tuple(blocks))


def _joined(variables: Sequence[Layout]) -> tuple[LargeMatrix, dict[Layout, int]]:
    """Z, and each variable's first row in it."""
    n, firsts, parts = variables[0].shape[0], {}, list[np.ndarray]()
    for variable in variables:
        firsts[variable] = sum(map(len, parts))
        own = variable.lookup[0].reshape(variable.shape)
        parts.append(own if own.shape[1] == n else own.T)
    left = np.vstack(parts)
    coordinates, weights = np.zeros((len(left),) * 2, dtype=np.intp), np.ones((len(left),) * 2)
    coordinates[:, :n], coordinates[:n], weights[n:, n:] = left, left.T, 0.0
    return LargeMatrix(n, coordinates, weights), firsts


def _block_terms(
    block: int,
    side: int,
    terms: list[Product],
    Z: LargeMatrix,
    firsts: dict[Layout, int],
) -> BlockTerms | None:
    """Multiples of one factor share it. None if there are too many factors."""
    factors: dict[bytes, np.ndarray] = {}

    def locate(factor: Matrix, offset: int, first: int) -> tuple[int, float]:
        whole = np.zeros((len(Z.weights), side))
        height, width = factor.shape
        whole[first * (width != Z.states) :][:width, offset : offset + height] = dense(factor).T
        # A power of two, so that the factor keeps every bit.
        largest = whole.flat[abs(whole).argmax()] or 1.0
        multiple = float(np.copysign(np.exp2(np.floor(np.log2(abs(largest)))), largest))
        unit = whole / multiple + 0.0  # adding zero turns −0 into 0
        factors.setdefault(key := unit.tobytes(), unit)
        return list(factors).index(key), multiple

    places, scales = [], []
    for term in terms:
        (left, right), first = term.factors(), firsts[term.variable]
        (a, of_left), (b, of_right) = locate(left, term.row, first), locate(right, term.column, first)
        places.append((a, b))
        scales.append(term.scale * of_left * of_right)
        if len(factors) > _MOST_FACTORS:
            return None
    monomials = tuple(term.monomial for term in terms)
    return BlockTerms(block, np.array(list(factors.values())), np.array(places), np.array(scales), monomials)
