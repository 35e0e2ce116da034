"""Reading the SDPA formats, sparse and dense: minimise c'x with Σ x_i F_i − F_0 ⪰ 0."""

from __future__ import annotations

import re
from array import array
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import SQRT2, Cones, packed_position, packed_size
from lmikit.conic.problem import ConicProblem
from lmikit.io.lines import MAX_ROWS, MAX_SIDE, MAX_VARIABLES, Lines
from lmikit.io.sdpa_dense import looks_dense, read_dense_entries

BYTES_PER_ROW = 24
_ENTRY = np.dtype([("place", np.int64, 4), ("value", float)])
_SIZE = re.compile(r"([+-]?\d{1,30})([A-Za-z]?)(=.*)?")


@dataclass(frozen=True, eq=False, repr=False)
class SdpaProblem(ConicProblem):
    block_sizes: tuple[int, ...] = ()  # as in the file: negative for a diagonal block


def block_starts(sizes: np.ndarray) -> tuple[np.ndarray, Cones]:
    """The first row of each block. Diagonal and 1×1 blocks become the linear inequalities."""
    is_linear = sizes < 2
    extents = np.where(is_linear, abs(sizes), sizes * (sizes + 1) // 2)
    order = np.argsort(~is_linear, kind="stable")
    starts = np.empty_like(extents)
    starts[order] = extents[order].cumsum() - extents[order]
    return starts, Cones(nonneg=int(extents[is_linear].sum()), psd=tuple(sizes[~is_linear].tolist()))


def read_sdpa(lines: Lines, may_be_dense: bool) -> SdpaProblem:
    lines.set_syntax(comments='"*', separators=",{}()")
    count = _count(lines, "the number of variables")
    sizes = _block_sizes(lines, _count(lines, "the number of blocks"))
    cost, (starts, cones), is_linear = _cost(lines, count), block_starts(sizes), sizes < 2
    is_dense = may_be_dense and looks_dense(lines, count, sizes.tolist())
    read_entries = read_dense_entries if is_dense else _entries
    (matrix, block, i, j, numbers), values = read_entries(lines, count, sizes.tolist())
    row, column = np.maximum(i, j), np.minimum(i, j)
    rows = starts[block] + np.where(is_linear[block], row, packed_position(row, column, sizes[block]))
    lines.require_room(cones.rows + count, BYTES_PER_ROW)
    kept = _without_repeats(lines, matrix * cones.rows + rows, values, numbers)
    values = -np.where(row == column, values, SQRT2 * values)
    data = sp.csc_array((values[kept], (rows[kept], matrix[kept])), shape=(cones.rows, count + 1))
    data.eliminate_zeros()
    return SdpaProblem(cost, data[:, 1:], data[:, [0]].toarray(), cones, block_sizes=tuple(sizes.tolist()))


def _count(lines: Lines, what: str) -> int:
    count = lines.integer(lines.require(what)[0].split("=")[0], what, least=1)
    lines.limit(what, count, MAX_VARIABLES)
    return count


def _block_sizes(lines: Lines, count: int) -> np.ndarray:
    sizes: list[int] = []
    rows = 0
    while len(sizes) < count:
        wanted = count - len(sizes)
        fields = lines.require(f"the size of block {len(sizes) + 1}", most=wanted)
        if len(fields) > wanted and fields[wanted].lstrip("+-").isdigit():
            lines.fail(f"there are more block sizes than the {count} blocks declared")
        for field in fields[:wanted]:
            match = _SIZE.fullmatch(field)
            size = int(match[1]) if match else lines.integer(field, "a block size", least=-np.inf)
            suffix = match[2].upper() if match else ""
            if suffix not in ("", "S", "L"):
                lines.fail(f"the block type {suffix!r} in {field!r} is not supported; only S and L are")
            if size == 0:
                lines.fail("a block size is 0")
            size = -abs(size) if suffix == "L" else size
            lines.limit("a block's side", size, MAX_SIDE)
            rows += -size if size < 0 else packed_size(size)
            lines.limit("the number of matrix entries", rows, MAX_ROWS)
            sizes.append(size)
    return np.array(sizes, dtype=np.int64)


def _cost(lines: Lines, count: int) -> np.ndarray:
    cost = array("d")
    while len(cost) < count:
        wanted = count - len(cost)
        fields = lines.require(f"entry {len(cost) + 1} of the {count} in c", most=wanted)
        if len(fields) > wanted and fields[wanted][0] in "+-.0123456789":
            lines.fail(f"c must have {count} entries, but this line brings it to {len(cost) + len(fields)}")
        cost.extend(lines.real(field, "an entry of c") for field in fields[:wanted])
    return np.array(cost)


def _entries(lines: Lines, count: int, sizes: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Matrix, block, row, column (the last three from 0) and line number of each entry, and the values."""
    indices, values, sides = array("q"), array("d"), np.array(sizes)

    def is_valid(table: np.ndarray) -> bool:
        matrix, block, i, j = table["place"].T
        if matrix.min() < 0 or matrix.max() > count or min(block.min(), i.min(), j.min()) < 1:
            return False
        side = sides.take(block - 1, mode="clip")
        is_inside = (block <= len(sizes)) & (np.maximum(i, j) <= abs(side)) & ((side > 0) | (i == j))
        return bool((is_inside & np.isfinite(table["value"])).all())

    while plain := lines.table(_ENTRY, is_valid):
        indices.frombytes(np.column_stack([plain[0]["place"] - [0, 1, 1, 1], plain[1]]).tobytes())
        values.frombytes(plain[0]["value"].tobytes())
    while (line := lines.raw()) is not None:
        _refuse_extensions(lines, line)
        fields = lines.split(line)
        if not fields:
            continue
        if len(fields) != 5 and (len(fields) < 5 or fields[5][0] not in '*"'):
            cause = "; the file may be truncated" if not lines.is_terminated else ""
            lines.fail(f"an entry needs 5 fields (matrix block i j value), but has {len(fields)}{cause}")
        matrix = lines.integer(fields[0], "the matrix number", 0, count)
        block = lines.integer(fields[1], "the block number", 1, len(sizes))
        size = sizes[block - 1]
        i, j = (
            lines.integer(fields[2], "the row", 1, abs(size)),
            lines.integer(fields[3], "the column", 1, abs(size)),
        )
        if size < 0 and i != j:
            lines.fail(f"block {block} is diagonal, but the entry is at ({i}, {j})")
        indices.extend((matrix, block - 1, i - 1, j - 1, lines.number))
        values.append(lines.real(fields[4], "the value"))
    if not values:
        lines.fail("the file has no matrix entries; it may be truncated")
    return np.array(indices).reshape(-1, 5).T, np.array(values)


def _refuse_extensions(lines: Lines, line: str) -> None:
    """SCIP-SDP's sections look like comments, but change the problem."""
    if line[0] == "*":
        for mark, what in (("*INTEGER", "integer variables"), ("*RANK1", "rank constraints")):
            if line[: len(mark)].upper() == mark:
                lines.fail(f"{what} (the {mark} section) are not supported")


def _without_repeats(lines: Lines, keys: np.ndarray, values: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """An entry given twice, or in both triangles, counts once; readers disagree on anything else."""
    _, first, owner = np.unique(keys, return_index=True, return_inverse=True)
    conflicts = np.flatnonzero(values != values[first][owner])
    if len(conflicts):
        lines.number = int(numbers[conflicts[0]])
        lines.fail(
            "this entry, or its mirror image, has another value on "
            f"line {numbers[first][owner[conflicts[0]]]}"
        )
    return first
