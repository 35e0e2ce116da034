"""Block matrices with inferred zeros and mirrored blocks."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from itertools import accumulate
from numbers import Number
from typing import Any

from lmikit.errors import LmiError, ShapeError
from lmikit.expressions.affine import arrange
from lmikit.expressions.expression import Expression, as_expression
from lmikit.keywords import explains_keywords


class _Star(Enum):
    """In `block`, the conjugate transpose of the opposite block.

    See Also
    --------
    block
    """

    STAR = "STAR"


STAR = _Star.STAR

Grid = dict[tuple[int, int], Expression]


@explains_keywords
def block(rows: Sequence[Sequence[Any]]) -> Expression:
    """Make a block matrix.

    Parameters
    ----------
    rows : list of lists of expressions and constants
        `0` is a zero block of inferred size, and `STAR` the opposite block's conjugate transpose.

    Returns
    -------
    Expression
    """
    if not isinstance(rows, list | tuple) or not rows or not all(isinstance(r, list | tuple) for r in rows):
        raise LmiError("lk.block takes a list of rows, each a list of blocks")
    lengths = [len(row) for row in rows]
    if len(set(lengths)) > 1 or not lengths[0]:
        raise ShapeError(f"the rows of lk.block have {lengths} blocks; each needs the same number")
    grid = _filled_blocks(rows)
    heights, widths = _sizes(grid, len(rows), lengths[0])
    tops, lefts = [0, *accumulate(heights)], [0, *accumulate(widths)]
    shape = (tops[-1], lefts[-1])
    return Expression(
        arrange(shape, [(tops[i], lefts[j], piece._re) for (i, j), piece in grid.items()]),
        arrange(shape, [(tops[i], lefts[j], piece._im) for (i, j), piece in grid.items() if piece._im]),
        tuple(heights) if heights == widths else (),
    )


@explains_keywords
def block_diag(*blocks: Any) -> Expression:
    """The blocks along a diagonal, with zeros elsewhere.

    Parameters
    ----------
    *blocks : expression or constant

    Returns
    -------
    Expression
    """
    return block([[b if i == j else 0 for j in range(len(blocks))] for i, b in enumerate(blocks)])


def _filled_blocks(rows: Sequence[Sequence[Any]]) -> Grid:
    grid: Grid = {}
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            mirrored = entry is STAR
            if mirrored:
                if len(rows) != len(row) or rows[j][i] is STAR:
                    raise LmiError(f"lk.STAR at block [{i}][{j}] has no opposite block to mirror")
                entry = rows[j][i]
            if not (isinstance(entry, Number) and entry == 0):
                grid[i, j] = as_expression(entry).H if mirrored else as_expression(entry)
    return grid


def _sizes(grid: Grid, row_count: int, column_count: int) -> tuple[list[int], list[int]]:
    sizes: tuple[list[int], list[int]] = ([0] * row_count, [0] * column_count)
    for position, piece in grid.items():
        for axis, noun in enumerate(("row", "column")):
            known = sizes[axis][position[axis]]
            if known and known != piece.shape[axis]:
                remedy = "; multiply a scalar by np.eye(n)" if piece.shape == (1, 1) or known == 1 else ""
                raise ShapeError(
                    f"block [{position[0]}][{position[1]}] has shape {piece.shape}, but another block in "
                    f"its {noun} has {known} {noun}s{remedy}"
                )
            sizes[axis][position[axis]] = piece.shape[axis]
    heights, widths = sizes
    if row_count == column_count:  # a row or column of zeros makes its diagonal block square
        heights = [height or width for height, width in zip(heights, widths, strict=True)]
        widths = [width or height for height, width in zip(heights, widths, strict=True)]
    for noun, found in (("row", heights), ("column", widths)):
        if 0 in found:
            raise ShapeError(
                f"block {noun} {found.index(0)} holds only zeros, so its size is unknown; "
                "write one of them as np.zeros((rows, columns))"
            )
    return heights, widths
