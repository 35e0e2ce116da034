"""The L·X·R terms behind a problem's semidefinite blocks, which let a solver skip the sparse matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lmikit.expressions.layout import Layout
from lmikit.expressions.terms import Product


@dataclass(frozen=True, eq=False)
class Structure:
    """Block `blocks[k]` holds `coefficients[k]` times the window of `products[k]`.

    Only variables that reach the blocks through such products alone are listed; every other column is
    read from the sparse matrix. Scaling and presolve are recorded here and leave the terms untouched.
    """

    blocks: tuple[int, ...]
    products: tuple[Product, ...]
    coefficients: np.ndarray
    kept: np.ndarray | None = None  # the original columns that remain, in order
    row_scale: tuple[np.ndarray, ...] | None = None  # for each block, D of the congruence D·F·D
    column_scale: np.ndarray | None = None

    def keeping(self, columns: np.ndarray) -> Structure:
        kept = columns if self.kept is None else self.kept[columns[columns < len(self.kept)]]
        scale = self.column_scale
        return replace(
            self, kept=kept, column_scale=None if scale is None else scale[columns[columns < len(scale)]]
        )

    def scaled(self, row_scale: tuple[np.ndarray, ...], column_scale: np.ndarray) -> Structure:
        if self.row_scale is not None and self.column_scale is not None:
            row_scale = tuple(a * b for a, b in zip(self.row_scale, row_scale, strict=True))
            column_scale = column_scale.copy()
            column_scale[: len(self.column_scale)] *= self.column_scale
        return replace(self, row_scale=row_scale, column_scale=column_scale)

    def free_entries(self, variable: Layout) -> tuple[int, np.ndarray, np.ndarray]:
        """The variable's first column in the problem, and the matrix entry of each of its columns."""
        if self.kept is None:
            return variable.start, variable.rows, variable.columns
        first, last = np.searchsorted(self.kept, [variable.start, variable.start + variable.size])
        entries = self.kept[first:last] - variable.start
        return int(first), variable.rows[entries], variable.columns[entries]
