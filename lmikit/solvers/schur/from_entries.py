"""One block's share of the Schur matrix, among the variables that have only a few entries in it.

For entries (i, j) and (k, l), tr(F·U·F'·V) is U_ik·V_jl + U_jl·V_ik + U_il·V_jk + U_jk·V_il, times weights.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Triangle

_STRIP = 1 << 14  # numbers that stay in the cache


def thin_columns(counts: np.ndarray, side: int) -> np.ndarray:
    """A mask of those for which this way is cheaper than a whole image U·F·V, by their counts of entries."""
    ascending = np.sort(counts)
    entries, images = np.append(0, ascending.cumsum()), np.arange(len(counts), -1, -1)
    further = entries - np.append(0, (ascending > 0).cumsum())
    image = min(1.5 * side**2, 2000 + 0.15 * side**2)  # its cost in pairs of entries: in batches, or alone
    cost = entries * (entries + 2.0 * further) / 2 + images * image
    is_cut = np.r_[True, np.diff(ascending) > 0, True]
    best = np.where(is_cut, cost, np.inf).argmin()
    return (counts > 0) & (counts <= np.append(0, ascending)[best])


class EntryKernel:
    """Each variable's first entry goes straight into H. Further entries are added up beside it."""

    def __init__(self, block: sp.csc_array, triangle: Triangle) -> None:
        """`block` has the block's rows of A, with the other variables' columns empty."""
        counts = np.diff(block.indptr)
        used = np.flatnonzero(counts)
        self._span = span = slice(used[0], used[-1] + 1)
        firsts = block.indptr[span]
        further = np.delete(np.arange(block.nnz), block.indptr[used])
        order = np.append(firsts, further)
        places, self._count = block.indices[order], len(firsts)
        self._i, self._j = triangle.rows[places], triangle.columns[places]
        self._weights = block.data[order] * triangle.weights[places] / 2
        self._weights[: self._count] *= counts[span] > 0
        self._owners, owner = np.unique(block.indptr.searchsorted(further, "right") - 1, return_inverse=True)
        self._sums = sp.csr_array(
            (np.ones(len(further)), (owner, np.arange(len(further)))), (len(self._owners), len(further))
        )
        self._is_diagonal = bool((self._i == self._j).all())

    def add_to(self, H: np.ndarray, U: np.ndarray, V: np.ndarray) -> None:
        """Only H's lower triangle is right afterwards."""
        i, j, count, span = self._i, self._j, self._count, self._span
        U_i, U_j = U.take(i, axis=1) * self._weights, U.take(j, axis=1) * self._weights
        V_i, V_j = V.take(i, axis=1), V.take(j, axis=1)

        def strip(rows: slice, end: int) -> np.ndarray:
            down, across = i[rows], j[rows]
            pairs = U_i[down, :end] * V_j[across, :end]
            if not self._is_diagonal:
                pairs += U_j[down, :end] * V_i[across, :end]
                pairs += U_j[across, :end] * V_i[down, :end]
                pairs += U_i[across, :end] * V_j[down, :end]
            pairs *= self._weights[rows, None] * (4 if self._is_diagonal else 1)
            return pairs

        first = 0
        while first < count:
            end = min(first + max(1, _STRIP // (first + 128)), count)
            H[span, span][first:end, :end] += strip(slice(first, end), end)
            first = end
        if len(owners := self._owners):
            step = max(1, _STRIP // len(i))
            strips = [strip(slice(first, first + step), len(i)) for first in range(count, len(i), step)]
            lines = self._sums @ np.vstack(strips)
            H[owners, span] += lines[:, :count]
            H[span, owners] += lines[:, :count].T
            H[np.ix_(owners, owners)] += self._sums @ lines[:, count:].T
