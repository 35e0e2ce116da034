"""The Schur matrix from the sparse columns of A, for variables that have no L·X·R terms."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import BlockGroup
from lmikit.limits import check_time

_CHUNK = 1 << 21  # numbers held at once
_DENSE_ENTRIES = 60_000


class ColumnKernel:
    """Adds one group of blocks' share to chosen columns of H. It picks the cheaper of two ways.

    By slices: W·F·W for each column's matrix F in each block, using only the rows that F touches.
    By entries: for a very sparse block, the few needed entries of W ⊗ W.
    """

    def __init__(self, A: sp.csr_array, group: BlockGroup, columns: np.ndarray) -> None:
        self._group, self._column_count = group, len(columns)
        part = A[group.rows.ravel()]
        self._used = np.flatnonzero(np.diff(part.indptr))
        used = part[self._used]
        small = used.shape[0] * used.shape[1] <= max(_DENSE_ENTRIES, 6 * used.nnz)
        self._transposed = used.T.toarray() if small else sp.csr_array(used.T)
        chosen = sp.coo_array(used if len(columns) == A.shape[1] else used[:, columns])
        self._blocks, self._entries = np.divmod(self._used, group.rows.shape[1])
        slices = len(np.unique(chosen.col * len(group.blocks) + self._blocks[chosen.row]))
        self._by_entries = 8 * len(self._used) ** 2 < min(slices * group.side**2, 200 * _CHUNK)
        if self._by_entries:
            self._chosen = sp.csr_array(chosen.T)
        else:
            step = max(1, _CHUNK // (len(group.blocks) * group.side**2))
            self._chunks = [self._slices(chosen, low, low + step) for low in range(0, len(columns), step)]

    def _slices(
        self, chosen: sp.coo_array, low: int, high: int
    ) -> tuple[slice, list[tuple[np.ndarray, ...]]]:
        """For each bucket of like size: block, column, touched rows and the dense matrix on those rows."""
        check_time()
        group, side = self._group, self._group.side
        inside = (chosen.col >= low) & (chosen.col < high)
        entry = self._entries[chosen.row[inside]]
        values = chosen.data[inside] / group.triangle.weights[entry]
        i, j = group.triangle.rows[entry], group.triangle.columns[entry]
        keys = (chosen.col[inside] - low).astype(np.intp) * len(group.blocks) + self._blocks[
            chosen.row[inside]
        ]
        keys, owner = np.unique(keys, return_inverse=True)
        touched = np.zeros((len(keys), side), dtype=bool)
        touched[owner, i] = touched[owner, j] = True
        local = touched.cumsum(axis=1) - 1
        rows = np.argsort(~touched, axis=1, kind="stable")
        widths = np.minimum(side, 4 ** np.ceil(np.log2(np.maximum(local[:, -1] + 1, 2)) / 2).astype(int))
        if side <= 16:
            widths[:] = side
        buckets: list[tuple[np.ndarray, ...]] = []
        for width in np.unique(widths):
            member = widths == width
            own = member[owner]
            position, down, across = (
                (member.cumsum() - 1)[owner[own]],
                local[owner, i][own],
                local[owner, j][own],
            )
            matrices = np.zeros((member.sum(), width, width))
            matrices[position, down, across] = matrices[position, across, down] = values[own]
            columns, blocks = np.divmod(keys[member], len(group.blocks))
            buckets.append((blocks, columns, rows[member, :width], matrices))
        return slice(low, min(high, self._column_count)), buckets

    def add_to(self, columns: np.ndarray, factor: np.ndarray) -> None:
        """Add to `columns`, which holds the chosen columns of H, for W = factor'·factor."""
        group, triangle = self._group, self._group.triangle
        W = factor.mT @ factor
        if self._by_entries:
            columns += self._transposed @ (self._chosen @ self._kronecker_entries(W)).T
            return
        lower = triangle.rows * group.side + triangle.columns
        for chunk, buckets in self._chunks:
            check_time()
            images = np.zeros((chunk.stop - chunk.start, *group.rows.shape))
            for blocks, positions, rows, matrices in buckets:
                lines = W[blocks[:, None], rows]
                images[positions, blocks] = (
                    (lines.mT @ (matrices @ lines)).reshape(len(blocks), -1).take(lower, 1)
                )
            images *= triangle.weights
            images = images.reshape(len(images), -1)
            if len(self._used) < images.shape[1]:
                images = images.take(self._used, axis=1)
            columns[:, chunk] += self._transposed @ images.T

    def _kronecker_entries(self, W: np.ndarray) -> np.ndarray:
        triangle = self._group.triangle
        i, j, weights = (
            triangle.rows[self._entries],
            triangle.columns[self._entries],
            triangle.weights[self._entries],
        )
        W_i, W_j = W[self._blocks, i], W[self._blocks, j]
        entries = W_i.take(i, 1) * W_j.take(j, 1) + W_i.take(j, 1) * W_j.take(i, 1)
        entries *= np.outer(weights, weights / 2)
        if len(W) > 1:
            entries *= self._blocks[:, None] == self._blocks
        return entries
