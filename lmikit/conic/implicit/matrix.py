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
from lmikit.conic.implicit.pencil import BlockForm
from lmikit.conic.implicit.terms import LargeMatrix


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
        return sum((left.T @ Y @ right for left, right in self.pairs), np.zeros(()))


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

    @cached_property
    def _listed_rows(self) -> sp.csr_array:
        return self.listed.T

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        if self.is_transposed:
            gradient = sum((block.gradient(vector) for block in self.blocks), np.zeros(self.Z.weights.shape))
            return self._listed_rows @ vector + self.sign * self.Z.gradient_vector(gradient, self.shape[0])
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
