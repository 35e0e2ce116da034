"""The Schur matrix from the sparse columns of A, for variables that have no L·X·R terms.

Its entries are tr(F_i·U·F_j·V), where F_i is column i as a matrix in each block.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import BlockGroup
from lmikit.limits import check_time
from lmikit.solvers.schur.slices import slices_of

_CHUNK, _STRIP = 1 << 19, 1 << 14  # numbers held at once
_DENSE_ENTRIES, _MOST_PAIRS = 60_000, 5e7
_LEAST_SIDE_ONE_BY_ONE = 90


class ColumnKernel:
    """Adds one group of blocks' share to chosen columns of H. It picks the cheaper of two ways.

    By slices: U·F·V for each column's matrix F in each block, using only the rows that F touches.
    By entries: for a very sparse block, the few needed entries of U ⊗ V.
    """

    def __init__(self, A: sp.csr_array, group: BlockGroup, columns: np.ndarray) -> None:
        part, side, triangle = A[group.rows.ravel()], group.side, group.triangle
        places = np.flatnonzero(np.diff(part.indptr))
        used = part[places]
        is_dense = used.shape[0] * used.shape[1] <= max(_DENSE_ENTRIES, 6 * used.nnz)
        self._transposed = used.T.toarray() if is_dense else sp.csr_array(used.T)
        self._blocks, entries = np.divmod(places, group.rows.shape[1])
        self._i, self._j, self._weights = (
            triangle.rows[entries],
            triangle.columns[entries],
            triangle.weights[entries],
        )
        self._lower, self._upper = (
            (self._blocks * side + a) * side + b for a, b in ((self._i, self._j), (self._j, self._i))
        )
        chosen = sp.coo_array(used if len(columns) == A.shape[1] else used[:, columns])
        count = len(np.unique(chosen.col * len(group.blocks) + self._blocks[chosen.row]))
        self._chosen = None
        self._is_one_by_one = len(group.blocks) == 1 and side >= _LEAST_SIDE_ONE_BY_ONE
        if len(places) ** 2 < min(count * side**2 / 8, _MOST_PAIRS):
            self._chosen = sp.csr_array(chosen.T)
            return
        step = max(1, _CHUNK // max(len(places) if self._is_one_by_one else len(group.blocks) * side**2, 1))
        self._chunks = [
            (chunk, slices_of(chosen, places, group, chunk, exact=self._is_one_by_one))
            for chunk in (slice(low, min(low + step, len(columns))) for low in range(0, len(columns), step))
        ]

    def add_to(self, columns: np.ndarray, U: np.ndarray, V: np.ndarray | None = None) -> None:
        """Add to `columns`, which holds the chosen columns of H. V is U by default."""
        if self._chosen is not None:
            columns += self._transposed @ (self._chosen @ self._kronecker_entries(U, V)).T
        elif self._is_one_by_one:
            self._add_one_by_one(columns, U[0], U[0] if V is None else V[0])
        else:
            self._add_in_batches(columns, U, V)

    def _add_one_by_one(self, columns: np.ndarray, U: np.ndarray, V: np.ndarray) -> None:
        """A large image is used while it is still in the cache."""
        for chunk, buckets in self._chunks:
            images = np.zeros((chunk.stop - chunk.start, len(self._weights)))
            for bucket in buckets:
                for position, rows, matrix in zip(*bucket[1:], strict=True):
                    check_time()
                    whole = U[rows].T @ (matrix @ V[rows])
                    np.add(whole.take(self._lower), whole.take(self._upper), out=images[position])
            columns[:, chunk] += self._transposed @ (images * (self._weights / 2)).T

    def _add_in_batches(self, columns: np.ndarray, U: np.ndarray, V: np.ndarray | None) -> None:
        for chunk, buckets in self._chunks:
            check_time()
            whole = np.zeros((chunk.stop - chunk.start, *U.shape))
            for blocks, positions, rows, matrices in buckets:
                lines = U[blocks[:, None], rows]
                whole[positions, blocks] = lines.mT @ (
                    matrices @ (lines if V is None else V[blocks[:, None], rows])
                )
            whole = whole.reshape(len(whole), -1)
            images = whole.take(self._lower, 1)
            if V is not None:
                images = (images + whole.take(self._upper, 1)) / 2
            images *= self._weights
            columns[:, chunk] += self._transposed @ images.T

    def _kronecker_entries(self, U: np.ndarray, V: np.ndarray | None) -> np.ndarray:
        """In strips of rows that stay in the cache."""
        i, j, weights = self._i, self._j, self._weights / 2
        U_i, U_j = ((U[self._blocks, k] * weights[:, None]).T.copy() for k in (i, j))
        V_i, V_j = ((U if V is None else V)[self._blocks, k].T.copy() for k in (i, j))
        entries, step = np.empty((len(i), len(i))), max(1, _STRIP // max(len(i), 1))
        for first in range(0, len(i), step):
            rows = slice(first, first + step)
            down, across, strip = i[rows], j[rows], entries[rows]
            np.multiply(U_i[down], V_j[across], out=strip)
            strip += U_j[down] * V_i[across]
            if V is not None:
                strip += U_j[across] * V_i[down]
                strip += U_i[across] * V_j[down]
            strip *= weights[rows, None] * (2 if V is None else 1)
        if len(U) > 1:
            entries *= self._blocks[:, None] == self._blocks
        return entries
