"""A column's matrix in a block, cut down to the rows that it touches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import BlockGroup
from lmikit.limits import check_time


class Bucket(NamedTuple):
    """Slices of one width."""

    blocks: np.ndarray
    columns: np.ndarray  # within their chunk
    rows: np.ndarray
    matrices: np.ndarray


def slices_of(
    chosen: sp.coo_array, places: np.ndarray, group: BlockGroup, chunk: slice, exact: bool
) -> list[Bucket]:
    """Row k of `chosen` is the group's row `places[k]`. Unless `exact`, widths are rounded up to a few."""
    check_time()
    side, inside = group.side, (chosen.col >= chunk.start) & (chosen.col < chunk.stop)
    block, entry = np.divmod(places[chosen.row[inside]], group.rows.shape[1])
    values = chosen.data[inside] / group.triangle.weights[entry]
    i, j = group.triangle.rows[entry], group.triangle.columns[entry]
    keys = (chosen.col[inside] - chunk.start).astype(np.intp) * len(group.blocks) + block
    keys, owner = np.unique(keys, return_inverse=True)
    touched = np.zeros((len(keys), side), dtype=bool)
    touched[owner, i] = touched[owner, j] = True
    local, rows = touched.cumsum(axis=1) - 1, np.argsort(~touched, axis=1, kind="stable")
    widths = local[:, -1] + 1
    if not exact:
        rounded = 4 ** np.ceil(np.log2(np.maximum(widths, 2)) / 2).astype(int)
        widths = np.minimum(side, rounded if side > 16 else np.full(len(keys), side))
    buckets = []
    for width in np.unique(widths):
        member = widths == width
        own = member[owner]
        position, down, across = (member.cumsum() - 1)[owner[own]], local[owner, i][own], local[owner, j][own]
        matrices = np.zeros((member.sum(), width, width))
        matrices[position, down, across] = matrices[position, across, down] = values[own]
        columns, blocks = np.divmod(keys[member], len(group.blocks))
        buckets.append(Bucket(blocks, columns, rows[member, :width], matrices))
    return buckets
