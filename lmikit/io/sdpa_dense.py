"""The matrices of a dense SDPA file: every number of F_0, F_1, ..., block by block."""

from __future__ import annotations

import re
from array import array
from itertools import islice

import numpy as np

from lmikit.io.lines import Lines

_TELLING_LINES = 100
_INDEX = re.compile(r"\d{1,30}")


def looks_dense(lines: Lines, count: int, sizes: list[int]) -> bool:
    """A row of five whole numbers can pass for a sparse entry. Then the amount of numbers decides."""
    head = list(islice(lines.ahead(), _TELLING_LINES))
    places = [_sparse_place(line, lines.split(line)) for line in head]
    if places and places[0] is None:
        return True
    valid = {
        (matrix, block, i, j)
        for matrix, block, i, j in filter(None, places)
        if matrix <= count and block <= len(sizes) and max(i, j) <= abs(sizes[block - 1])
        if i == j or sizes[block - 1] > 0
    }
    if len(valid) == len(places):
        return False
    wanted = (count + 1) * sum(_extents(sizes))
    return sum(len(lines.split(line, wanted)) for line in islice(lines.ahead(), wanted + 1)) == wanted


def _sparse_place(line: str, fields: list[str]) -> tuple[int, ...] | None:
    """The matrix, block, row and column, if the line has the form of a sparse entry."""
    has_five = len(fields) == 5 or (len(fields) > 5 and fields[5][0] in '*"')
    if line[0] == "{" or not has_five or not all(_INDEX.fullmatch(field) for field in fields[:4]):
        return None
    place = tuple(map(int, fields[:4]))
    return place if all(place[1:]) else None


def _extents(sizes: list[int]) -> list[int]:
    return [-size if size < 0 else size * size for size in sizes]


def read_dense_entries(lines: Lines, count: int, sizes: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Matrix, block, row, column and line number of each non-zero on or above a diagonal, and the values."""
    extents = _extents(sizes)
    wanted, numbers = (count + 1) * sum(extents), array("d")
    while len(numbers) <= wanted and (fields := lines.fields(most=wanted - len(numbers))) is not None:
        numbers.extend(lines.real(field, "an entry") for field in fields)
    if len(numbers) != wanted:
        found = "more" if len(numbers) > wanted else f"{len(numbers)}; it may be truncated"
        lines.fail(f"a dense SDPA file of these sizes has {wanted} matrix entries, and this one has {found}")
    indices, values = [], []
    for block, entries in enumerate(
        np.split(np.reshape(numbers, (count + 1, -1)), np.cumsum(extents)[:-1], axis=1)
    ):
        if sizes[block] < 0:
            matrix, i = entries.nonzero()
            j, own = i, entries[matrix, i]
        else:
            entries = entries.reshape(count + 1, sizes[block], -1)
            gaps = abs(entries - entries.mT).max(axis=(1, 2)) - 1e-10 * abs(entries).max(axis=(1, 2))
            if gaps.max() > 0:
                lines.fail(f"block {block + 1} of F_{gaps.argmax()} is not symmetric")
            matrix, i, j = np.triu(entries).nonzero()
            own = entries[matrix, i, j]
        indices.append([matrix, np.full(len(i), block), i, j, np.full(len(i), lines.number)])
        values.append(own)
    return np.concatenate(indices, axis=1), np.concatenate(values)
