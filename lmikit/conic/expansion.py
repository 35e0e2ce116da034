"""The coefficients of all terms, entry by entry, in one vectorised pass for each kind of term."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import SQRT2
from lmikit.expressions.constants import nonzeros
from lmikit.expressions.layout import Layout
from lmikit.expressions.terms import Multiple, Product, Term
from lmikit.limits import check_time, require_memory

_BYTES_PER_ENTRY, _SECONDS_PER_ENTRY = 80, 1e-7  # to the end of compiling and scaling


class Placed(NamedTuple):
    """A term of the constraint that starts at problem row `first`. A packed one keeps its lower triangle."""

    term: Term
    first: int
    height: int
    packed: bool
    monomial: int


class Entries(NamedTuple):
    """Positions may repeat, and then add up."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    monomials: np.ndarray


def expand(terms: Sequence[Placed], constant_column: int) -> Entries:
    products, parts = [], []
    for placed in terms:
        check_time()
        term = placed.term
        if placed.packed and term.row < term.column and term.row + term.shape[0] <= term.column:
            continue
        if isinstance(term, Multiple):
            parts.append(_expand_multiple(term, placed, constant_column))
        elif term.variable.is_sparse:
            parts.append(_expand_by_free_entry(term, placed))
        else:
            products.append((term, placed))
    none = np.zeros(0, dtype=np.int32)
    parts.append(_expand_products(products) if products else Entries(none, none, np.zeros(0), none))
    if len(parts) == 1:
        return parts[0]
    types = (np.int32, np.int32, float, np.int32)
    return Entries(*(np.concatenate(arrays, dtype=kind) for *arrays, kind in zip(*parts, types, strict=True)))


def _require_room(entries: float) -> None:
    """The passes over so many entries cannot be stopped, so they start only if they can end in time."""
    remedy = (
        "a product L @ X @ R with dense L and R has about side⁴ coefficients; change variables to avoid it"
    )
    require_memory(_BYTES_PER_ENTRY * entries, f"compiling {entries:.2g} coefficients", remedy)
    check_time(coming=_SECONDS_PER_ENTRY * entries)


def _column_offset(j: np.ndarray, height: np.ndarray | int, packed: np.ndarray | bool) -> np.ndarray:
    return j * height - packed * (j * (j + 1) // 2)


def _place(placed: Placed, i: np.ndarray, j: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The problem rows of a window's entries, which entries are kept, and their weighted values."""
    term = placed.term
    i, j = i + term.row, j + term.column
    kept = np.flatnonzero(i >= j) if placed.packed else np.arange(len(i))
    i, j = i[kept], j[kept]
    weights = np.where(i == j, term.scale, term.scale * (SQRT2 if placed.packed else 1.0))
    return placed.first + i + _column_offset(j, placed.height, placed.packed), kept, values[kept] * weights


def _expand_multiple(term: Multiple, placed: Placed, constant_column: int) -> Entries:
    rows, _, values = _place(placed, *nonzeros(term.matrix))
    if term.coordinates is None or term.weights is None:
        columns = np.full(len(rows), constant_column)
    else:
        _require_room(float(len(rows)) * len(term.weights))
        columns = np.tile(term.coordinates, len(rows))
        rows, values = rows.repeat(len(term.weights)), np.outer(values, term.weights).ravel()
    return Entries(rows, columns, values, np.full(len(rows), placed.monomial))


def _expand_by_free_entry(term: Product, placed: Placed) -> Entries:
    """For a variable that is mostly zeros: each free entry pairs one column of each factor."""
    a, b, coordinates, signs = term.variable.entries
    if term.transposed:
        a, b = b, a
    left, right = (sp.csc_array(factor) for factor in term.factors())
    left_counts, right_counts = np.diff(left.indptr)[a], np.diff(right.indptr)[b]
    counts = left_counts.astype(np.intp) * right_counts
    _require_room(float(counts.sum()))
    entry = np.arange(len(a)).repeat(counts)
    down, across = np.divmod(np.arange(counts.sum()) - (counts.cumsum() - counts)[entry], right_counts[entry])
    in_left, in_right = left.indptr[a][entry] + down, right.indptr[b][entry] + across
    values = signs[entry] * left.data[in_left] * right.data[in_right]
    rows, kept, values = _place(placed, left.indices[in_left], right.indices[in_right], values)
    return Entries(rows, coordinates[entry[kept]], values, np.full(len(rows), placed.monomial))


def _factor_entries(factors: list[tuple[object, int]]) -> tuple[np.ndarray, ...]:
    """The term, row, column and value of every non-zero, in order of term and row."""
    found: dict[tuple[int, int], tuple[np.ndarray, ...]] = {}
    for factor, side in factors:
        if (id(factor), side) not in found:
            found[id(factor), side] = nonzeros(factor, side)
    parts = [found[id(factor), side] for factor, side in factors]
    owner = np.arange(len(parts)).repeat([len(part[0]) for part in parts])
    return (owner, *map(np.concatenate, zip(*parts, strict=True)))


def _expand_products(products: list[tuple[Product, Placed]]) -> Entries:
    """Every non-zero of a term's left factor meets every non-zero of its right one, below the diagonal."""
    tables: dict[Layout, int] = {}  # where each variable's entries start in the joint lookup table
    facts, end = [], 0
    for term, placed in products:
        if term.variable not in tables:
            tables[term.variable], end = end, end + term.variable.shape[0] * term.variable.shape[1]
        strides = (1, term.variable.shape[1]) if term.transposed else (term.variable.shape[1], 1)
        facts.append((term.row, term.column, tables[term.variable], *strides, *placed[1:]))
    top, side, table, down, across, first, height, packed, monomial = np.array(facts).T
    t, i, a, left = _factor_entries([(term.left, term.inner_shape[0]) for term, _ in products])
    u, j, b, right = _factor_entries([(term.right, term.inner_shape[1]) for term, _ in products])
    i, j = i + top[t], j + side[u]
    left = left * (np.array([term.scale for term, _ in products]) * np.where(packed, SQRT2, 1.0))[t]

    # Each right non-zero pairs with a trailing run of its term's left ones, since those are sorted by i.
    # In this order the problem rows ascend, which keeps the later sorting in cache.
    span = max(height.max(), j.max(initial=0) + 1)
    keys = t * span + i
    starts = keys.searchsorted(u * span + j * packed[u])
    counts = t.searchsorted(u, "right") - starts
    diagonal = (keys.searchsorted(u * span + j, "right") - starts) * packed[u]  # those that begin the run
    _require_room(float(counts.sum()))
    partner = _runs(starts, counts)

    def combined(of_left: np.ndarray, of_right: np.ndarray) -> np.ndarray:
        total = of_left.astype(np.int32).take(partner)
        total += of_right.astype(np.int32).repeat(counts)
        return total

    values = left.take(partner)
    values *= right.repeat(counts)
    values[_runs(counts.cumsum() - counts, diagonal)] /= SQRT2
    rows = combined(first[t] + i, _column_offset(j, height[u], packed[u]))
    entry = combined(table[t] + a * down[t], b * across[u])
    coordinates, signs = (np.concatenate(part) for part in zip(*(v.lookup for v in tables), strict=True))
    entries = Entries(rows, coordinates.take(entry), values, monomial[u].astype(np.int32).repeat(counts))
    if (signs == 1).all():
        return entries
    values *= signs.take(entry)
    return Entries(*(array[values != 0] for array in entries))


def _runs(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ranges from each start, of each length, joined."""
    joined = (starts - (counts.cumsum() - counts)).repeat(counts)
    joined += np.arange(len(joined))
    return joined
