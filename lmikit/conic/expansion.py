"""A term's coefficients, entry by entry, with no Python loop over entries."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lmikit.expressions.constants import nonzeros
from lmikit.expressions.terms import Multiple, Product, Term


class Placement(NamedTuple):
    """Entry (i, j) of a constraint is problem row `first + i + column_offsets[j]`.

    With `lower_weight`, only the lower triangle is kept, and off-diagonal entries are multiplied by it.
    """

    first: int
    column_offsets: np.ndarray
    lower_weight: float | None


Triplets = tuple[np.ndarray, np.ndarray, np.ndarray]  # problem rows, problem columns, values


def expand(term: Term, placement: Placement, constant_column: int) -> Triplets | None:
    """The term's triplets without its monomial. Positions may repeat, and then add up."""
    if placement.lower_weight and term.row + term.shape[0] <= term.column:
        return None
    if isinstance(term, Multiple):
        return _expand_multiple(term, placement, constant_column)
    if term.variable.is_sparse:
        return _expand_by_free_entry(term, placement)
    return _expand_product(term, placement)


def _place(term: Term, placement: Placement, i: np.ndarray, j: np.ndarray, values: np.ndarray) -> Triplets:
    """The problem rows of a window's entries, which entries are kept, and their weighted values."""
    i, j = i + term.row, j + term.column
    kept = np.flatnonzero(i >= j) if placement.lower_weight else np.arange(len(i))
    i, j = i[kept], j[kept]
    weights = np.where(i == j, term.scale, term.scale * (placement.lower_weight or 1.0))
    return placement.first + i + placement.column_offsets[j], kept, values[kept] * weights


def _expand_multiple(term: Multiple, placement: Placement, constant_column: int) -> Triplets:
    rows, _, values = _place(term, placement, *nonzeros(term.matrix))
    if term.coordinates is None or term.weights is None:
        return rows, np.full(len(rows), constant_column), values
    count = len(term.weights)
    return rows.repeat(count), np.tile(term.coordinates, len(rows)), np.outer(values, term.weights).ravel()


def _expand_product(term: Product, placement: Placement) -> Triplets:
    """Every non-zero of the left factor meets every non-zero of the right one, below the diagonal."""
    height, width = term.inner_shape
    i, a, left = nonzeros(term.left, height)
    j, b, right = nonzeros(term.right, width)
    i, j = i + term.row, j + term.column
    if len(j) > 1 and term.right is not None and not isinstance(term.right, np.ndarray):
        order = np.argsort(j, kind="stable")
        j, b, right = j[order], b[order], right[order]
    # The right factor's non-zeros are sorted by j, so each left one pairs with a leading run of them.
    counts = j.searchsorted(i, "right") if placement.lower_weight else np.full(len(i), len(j))
    ends = counts.cumsum()
    partner = np.arange(ends[-1] if len(ends) else 0) - (ends - counts).repeat(counts)
    values = (term.scale * (placement.lower_weight or 1.0) * left).repeat(counts) * right[partner]
    rows = i.repeat(counts)
    if placement.lower_weight:
        values[rows == j[partner]] /= placement.lower_weight
    rows += (placement.first + placement.column_offsets[j])[partner]
    stride = term.variable.shape[1]
    entry = (
        a.repeat(counts) + (b * stride)[partner]
        if term.transposed
        else (a * stride).repeat(counts) + b[partner]
    )
    coordinate, sign = term.variable.lookup
    if sign is None:
        return rows, coordinate.take(entry), values
    values *= sign.take(entry)
    free = values != 0
    return rows[free], coordinate.take(entry[free]), values[free]


def _expand_by_free_entry(term: Product, placement: Placement) -> Triplets:
    """For a variable that is mostly zeros: each free entry pairs one column of each factor."""
    a, b, coordinates, signs = term.variable.entries
    if term.transposed:
        a, b = b, a
    left, right = (sp.csc_array(factor) for factor in term.factors())
    left_counts, right_counts = np.diff(left.indptr)[a], np.diff(right.indptr)[b]
    counts = left_counts.astype(np.intp) * right_counts
    entry = np.arange(len(a)).repeat(counts)
    down, across = np.divmod(np.arange(counts.sum()) - (counts.cumsum() - counts)[entry], right_counts[entry])
    in_left, in_right = left.indptr[a][entry] + down, right.indptr[b][entry] + across
    values = signs[entry] * left.data[in_left] * right.data[in_right]
    rows, kept, values = _place(term, placement, left.indices[in_left], right.indices[in_right], values)
    return rows, coordinates[entry[kept]], values
