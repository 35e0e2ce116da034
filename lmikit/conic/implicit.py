"""A problem's matrix A, with the terms of one large variable applied as products and not written out.

Written out, A'PA has n⁴/2 entries. As a product it takes n² memory, and n³ time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Triangle, triangle
from lmikit.conic.large_terms import LargeMatrix
from lmikit.conic.pencil import BlockForm


@dataclass(frozen=True, eq=False)
class ImplicitBlock:
    """The slack in the rows from `first` gains frame·F(Z)·frame', where F is the form."""

    block: int
    first: int
    form: BlockForm
    frame: np.ndarray

    @property
    def triangle(self) -> Triangle:
        return triangle(len(self.frame))

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + len(self.triangle.rows))

    @cached_property
    def pairs(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """L and R, such that the slack gains the sum of L·Z·R' and its transpose."""
        return [(self.frame @ left.T, self.frame @ right.T) for left, right in self.form.pairs]

    def slack(self, Z: np.ndarray) -> np.ndarray:
        half = sum((left @ Z @ right.T for left, right in self.pairs), np.zeros(self.frame.shape))
        return self.triangle.pack(half + half.T)

    def gradient(self, y: np.ndarray) -> np.ndarray:
        """Of y's product with the slack, in Z."""
        Y = self.triangle.unpack(2 * y[self.rows])
        return sum(left.T @ Y @ right for left, right in self.pairs)


@dataclass(frozen=True, eq=False)
class ImplicitMatrix:
    """It stands in for a sparse matrix in products with vectors. `listed` has all the other entries."""

    listed: sp.csc_array
    Z: LargeMatrix
    blocks: tuple[ImplicitBlock, ...]
    sign: float = -1.0  # of the slack's terms, in A
    is_transposed: bool = False

    dtype = np.dtype(float)

    @property
    def shape(self) -> tuple[int, int]:
        return self.listed.shape[::-1] if self.is_transposed else self.listed.shape

    @property
    def nnz(self) -> int:
        return self.listed.nnz + sum(block.form.factors.size for block in self.blocks)

    @cached_property
    def T(self) -> ImplicitMatrix:
        return replace(self, is_transposed=not self.is_transposed)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        if self.is_transposed:
            gradient = sum((block.gradient(vector) for block in self.blocks), np.zeros(self.Z.weights.shape))
            return self.listed.T @ vector + self.sign * self.Z.gradient_vector(gradient, self.shape[0])
        product, Z = self.listed @ vector, self.sign * self.Z.matrix(vector)
        for block in self.blocks if Z.any() else ():
            product[block.rows] += block.slack(Z)
        return product

    def matvec(self, vector: np.ndarray) -> np.ndarray:
        """With `rmatvec`, it makes this a linear operator for SciPy."""
        return self @ vector

    def rmatvec(self, vector: np.ndarray) -> np.ndarray:
        return self.T @ vector

    def __neg__(self) -> ImplicitMatrix:
        return replace(self, listed=-self.listed, sign=-self.sign)

    def __abs__(self) -> ImplicitMatrix:
        """The same products with every number positive, which is what their round-off is proportional to."""
        return self._absolute

    @cached_property
    def _absolute(self) -> ImplicitMatrix:
        blocks = tuple(replace(b, form=abs(b.form), frame=abs(b.frame)) for b in self.blocks)
        return replace(self, listed=abs(self.listed), blocks=blocks, sign=1.0)

    def changed(self, listed: Any, frames: Sequence[np.ndarray], columns: np.ndarray) -> ImplicitMatrix:
        """After a congruence of each block by its frame, and a scaling of the columns."""
        blocks = tuple(replace(each, frame=frames[each.block] @ each.frame) for each in self.blocks)
        Z = replace(self.Z, weights=self.Z.weights * columns[self.Z.coordinates])
        return ImplicitMatrix(sp.csc_array(listed), Z, blocks)

    def moved(self, listed: sp.csc_array, down: int) -> ImplicitMatrix:
        """Within a larger matrix, which has more rows above the blocks and more columns at the end."""
        blocks = tuple(replace(each, first=each.first + down) for each in self.blocks)
        return ImplicitMatrix(listed, self.Z, blocks)

    def column_sizes(self) -> np.ndarray:
        """About the length of each column."""
        squares = np.zeros(self.Z.weights.shape)
        for left, right in (pair for block in self.blocks for pair in block.pairs):
            squares += np.outer((left**2).sum(axis=0), (right**2).sum(axis=0))
        of_terms = self.Z.gradient_vector(squares * self.Z.weights, self.shape[1])
        return np.sqrt(of_terms + (self.listed**2).sum(axis=0))

    def sample(self) -> sp.csc_array:
        """Enough entries to fit units to. The columns of P's entries off the diagonal are left empty.

        Of each other column, it has the diagonal of every block, and the rows in which a factor is largest.
        """
        i, j = self.Z.entries
        i, j = (each[(i == j) | (i >= self.Z.states)] for each in (i, j))
        columns, weights = self.Z.coordinates[i, j], self.Z.weights[i, j] * np.where(i == j, 1.0, 2.0)
        kept = np.ones(self.shape[1])
        kept[np.setdiff1d(self.Z.columns, columns)] = 0.0
        total, each = sp.csc_array(self.listed * kept), np.arange(len(i))[:, None]
        for block in self.blocks:
            across = np.broadcast_to(np.arange(len(block.frame)), (len(i), len(block.frame)))
            peaks = [abs(factor[j]).argmax(axis=1)[:, None] + 0 * across for factor in block.form.factors]
            down, across = np.hstack([across, *peaks]), np.tile(across, len(peaks) + 1)
            values = sum(
                L[p, i[each]] * R[q, j[each]] + L[p, j[each]] * R[q, i[each]]
                for L, R in block.pairs
                for p, q in ((down, across), (across, down))
            )
            places = block.triangle.positions[down, across]
            values = (values * block.triangle.weights[places] * weights[:, None] / 2).ravel()
            rows, own = block.first + places.ravel(), columns.repeat(places.shape[1])
            once = np.unique(rows * self.shape[1] + own, return_index=True)[1]
            total = total + sp.csc_array((self.sign * values[once], (rows[once], own[once])), self.shape)
        return total

    def completed(self, of_sample: np.ndarray) -> np.ndarray:
        """Units for all columns: those of P's diagonal give the rest of P its own."""
        of_P, units = self.Z.coordinates[: self.Z.states, : self.Z.states], of_sample.copy()
        exponents = np.log2(of_sample[of_P.diagonal()])
        units[of_P] = np.exp2(np.round((exponents[:, None] + exponents) / 2))
        return units
