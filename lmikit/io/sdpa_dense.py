"""The matrices of a dense SDPA file: every number of F_0, F_1, ..., block by block."""

from __future__ import annotations

from array import array

import numpy as np

from lmikit.io.lines import Lines


def looks_dense(lines: Lines) -> bool:
    """Whether the next line is anything but a sparse entry: matrix, block, row, column and value."""
    line = lines.peek()
    fields = lines.split(line) if line else []
    is_entry = len(fields) >= 5 and all(field.isdigit() for field in fields[:4]) and "0" not in fields[1:4]
    return bool(line) and (
        line.startswith("{") or not is_entry or (len(fields) > 5 and fields[5][0] not in '*"')
    )


def read_dense_entries(lines: Lines, count: int, sizes: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Matrix, block, row, column and line number of each non-zero on or above a diagonal, and the values."""
    extents = [-size if size < 0 else size * size for size in sizes]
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
