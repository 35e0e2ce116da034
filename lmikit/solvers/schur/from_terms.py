"""The Schur matrix from L·X·R terms, as batched sums of Kronecker products.

Write a block's dependence on a variable as Σ sym(L_a U M_a'), where U holds the free entries alone. For
entries (i, j) and (k, l) of two variables, with terms a and b,

    H[ij, kl] = ½ Σ_ab (L_a'W L_b)[i,k] (M_a'W M_b)[j,l] + (L_a'W M_b)[i,l] (M_a'W L_b)[j,k].

Each sum over a, b and all blocks is one matrix product, and pairs of variables of like shape are batched.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from lmikit.conic.cones import Cones
from lmikit.conic.structure import Structure
from lmikit.expressions.constants import Matrix, dense
from lmikit.expressions.layout import Layout
from lmikit.limits import check_time

_CHUNK = 1 << 17  # numbers in one product, so that it stays in cache
_MOST_TERMS = 24  # of one variable in one block; the work grows with their square

Pair = tuple[np.ndarray, np.ndarray]  # L and M


@dataclass(frozen=True, eq=False)
class _Shape:
    """What variables must share to be batched."""

    height: int
    width: int
    rows: np.ndarray
    columns: np.ndarray
    symmetric: bool


@dataclass(frozen=True, eq=False)
class _Batch:
    """Pairs of variables, with the positions of their small matrices in the buffer of all Φ'WΦ."""

    first: _Shape
    second: _Shape
    corners: list[tuple[int, int]]
    gathers: list[tuple[np.ndarray, np.ndarray]]
    coefficients: np.ndarray
    row_weights: np.ndarray
    column_weights: np.ndarray


def _embedded(factor: Matrix | None, offset: int, extent: int, side: int) -> np.ndarray:
    if factor is not None and factor.shape[0] == side:
        return dense(factor)
    matrix = np.zeros((side, extent))
    if factor is None:
        np.fill_diagonal(matrix[offset:], 1.0)
    else:
        matrix[offset : offset + factor.shape[0]] = dense(factor)
    return matrix


def _merged(pairs: list[Pair]) -> list[Pair]:
    """The same sum of L U M' with fewer terms: those that share a factor become one."""
    for _ in range(2):
        sums: dict[bytes, Pair] = {}
        for left, right in pairs:
            key = right.tobytes()
            sums[key] = (right, sums[key][1] + left if key in sums else left)
        pairs = list(sums.values())
    return pairs


def _pairs_by_variable(structure: Structure, cones: Cones) -> dict[Layout, dict[int, list[Pair]]]:
    found: dict[Layout, dict[int, list[Pair]]] = {}
    for block, term, coefficient in zip(
        structure.blocks, structure.products, structure.coefficients, strict=True
    ):
        variable, side = term.variable, cones.psd[block]
        if variable.is_sparse or variable.size == 1:
            continue
        left = _embedded(term.left, term.row, term.inner_shape[0], side)
        right = _embedded(term.right, term.column, term.inner_shape[1], side)
        if term.transposed:
            left, right = right, left
        pairs = found.setdefault(variable, {}).setdefault(block, [])
        pairs.append((coefficient * left, right))
        if variable.mirror:
            pairs.append((variable.mirror * coefficient * right, left))
    merged = {v: {block: _merged(pairs) for block, pairs in blocks.items()} for v, blocks in found.items()}
    return {v: blocks for v, blocks in merged.items() if max(map(len, blocks.values())) <= _MOST_TERMS}


class _Factors:
    """Φ: one block's distinct factors side by side. Multiples of one factor share its columns."""

    def __init__(self) -> None:
        self.matrices: list[np.ndarray] = []
        self.width = 0
        self._offsets: dict[bytes, int] = {}

    def locate(self, factor: np.ndarray) -> tuple[int, float]:
        """The first column and the multiple."""
        multiple = float(factor.flat[abs(factor).argmax()])
        unit = factor / (multiple or 1.0) + 0.0  # adding zero turns −0 into 0
        offset = self._offsets.setdefault(unit.tobytes(), self.width)
        if offset == self.width:
            self.matrices.append(unit)
            self.width += unit.shape[1]
        return offset, multiple


class TermKernel:
    """Forms the rows and columns of H for which `weights` is not zero."""

    def __init__(self, structure: Structure, cones: Cones, size: int) -> None:
        self.weights = np.zeros(size)
        self._shapes: list[_Shape] = []
        shape_numbers: dict[tuple, int] = {}
        factors = [_Factors() for _ in cones.psd]
        terms, multiples = [], []  # block, first column, shape, and where L and M lie in the block's Φ
        for variable, blocks in _pairs_by_variable(structure, cones).items():
            start, rows, columns = structure.free_entries(variable)
            if not len(rows):
                continue
            self.weights[start : start + len(rows)] = np.where(
                (rows == columns) & bool(variable.mirror), 0.5, 1.0
            )
            key = (variable.shape, variable.mirror == 1, rows.tobytes(), columns.tobytes())
            if key not in shape_numbers:
                shape_numbers[key] = len(self._shapes)
                self._shapes.append(_Shape(*variable.shape, rows, columns, variable.mirror == 1))
            for block, pairs in blocks.items():
                for pair in pairs:
                    (left, first), (right, second) = map(factors[block].locate, pair)
                    terms.append((block, start, shape_numbers[key], left, right))
                    multiples.append(first * second)
        if structure.column_scale is not None:
            self.weights[: len(structure.column_scale)] *= structure.column_scale
        self._stack(factors, cones, structure)
        self._batches = self._plan(np.array(terms), np.array(multiples)) if terms else []

    def _stack(self, factors: list[_Factors], cones: Cones, structure: Structure) -> None:
        """Each group's Φ as a batch, and one buffer for all Φ'WΦ."""
        self._factors = []
        self._origin, self._stride = np.zeros((2, len(cones.psd)), dtype=np.intp)
        end = 0
        for group in cones.groups:
            width = max(factors[block].width for block in group.blocks)
            stack = np.zeros((len(group.blocks), group.side, width))
            for matrix, own in zip(stack, (factors[block] for block in group.blocks), strict=True):
                if own.width:
                    np.concatenate(own.matrices, axis=1, out=matrix[:, : own.width])
            if structure.row_scale is not None:
                stack *= np.array([structure.row_scale[block] for block in group.blocks])[:, :, None]
            self._factors.append(stack)
            self._origin[group.blocks] = end + width * width * np.arange(len(group.blocks))
            self._stride[group.blocks] = width
            end += len(group.blocks) * width * width
        self._buffer = np.zeros(end)

    def _plan(self, terms: np.ndarray, multiples: np.ndarray) -> list[_Batch]:
        by_block = np.argsort(terms[:, 0], kind="stable")
        (block, start, shape, left, right), multiples = terms[by_block].T, multiples[by_block]
        counts = np.bincount(block)[block]
        a = np.arange(len(block)).repeat(counts)
        b = np.arange(len(a)) - (counts.cumsum() - counts)[a] + block.searchsorted(block)[a]
        lower = start[a] >= start[b]
        a, b = a[lower], b[lower]
        corner = start[a] * len(self.weights) + start[b]
        order = np.argsort(corner, kind="stable")
        a, b = a[order], b[order]
        _, firsts, depths = np.unique(corner[order], return_index=True, return_counts=True)
        # Depths within a factor of four share a batch: padding costs less than more batches would.
        kinds = (shape[a[firsts]] * len(self._shapes) + shape[b[firsts]]) * 32 + (
            np.log2(depths) // 2
        ).astype(int)
        batches = []
        for kind in np.unique(kinds):
            members = np.flatnonzero(kinds == kind)
            level = np.arange(depths[members].max())
            is_real = level < depths[members, None]
            index = firsts[members, None] + level * is_real
            one, two = a[index], b[index]
            first, second = self._shapes[shape[one[0, 0]]], self._shapes[shape[two[0, 0]]]
            L_a, M_a = (left[one], first.height), (right[one], first.width)
            L_b, M_b = (left[two], second.height), (right[two], second.width)
            positions = partial(self._positions, block[one])
            gathers = [(positions(L_a, L_b), positions(M_a, M_b))]
            if not second.symmetric:
                gathers.append((positions(L_a, M_b), positions(M_a, L_b)))
            tops, sides = start[one[:, 0]], start[two[:, 0]]
            down, across = (
                self.weights[s[:, None] + np.arange(len(v.rows))] for s, v in ((tops, first), (sides, second))
            )
            coefficients = (0.5 * multiples[one] * multiples[two] * is_real)[:, :, None, None]
            corners = list(zip(tops.tolist(), sides.tolist(), strict=True))
            batches.append(_Batch(first, second, corners, gathers, coefficients, down.T[:, :, None], across))
        return batches

    def _positions(
        self, blocks: np.ndarray, down: tuple[np.ndarray, int], across: tuple[np.ndarray, int]
    ) -> np.ndarray:
        stride = self._stride[blocks][..., None]
        lines = (self._origin[blocks] + across[0])[..., None] + (
            down[0][..., None] + np.arange(down[1])
        ) * stride
        return lines[..., None] + np.arange(across[1])

    def fill(self, H: np.ndarray, factors: list[np.ndarray]) -> None:
        """Write the blocks of H's lower triangle that are not zero, for W = factor'·factor in each group."""
        end = 0
        for stack, factor in zip(self._factors, factors, strict=True):
            count, _, width = stack.shape
            scaled, products = factor @ stack, self._buffer[end : end + count * width**2]
            # The copy keeps NumPy on GEMM; its symmetric shortcut is slower at these sizes.
            np.matmul(scaled.mT, scaled.copy(), out=products.reshape(count, width, width))
            end += len(products)
        for batch in self._batches:
            self._fill_batch(H, batch)

    def _fill_batch(self, H: np.ndarray, batch: _Batch) -> None:
        first, second, take = batch.first, batch.second, self._buffer.take
        row_step = max(1, _CHUNK // (first.width * second.height * second.width))
        pair_step = max(1, row_step // first.height)
        straight = second.rows * second.width + second.columns
        crossed = second.columns * second.height + second.rows
        for low in range(0, len(batch.corners), pair_step):
            pairs = slice(low, low + pair_step)
            operands = [
                (take(u[pairs]) * batch.coefficients[pairs], take(v[pairs])) for u, v in batch.gathers
            ]
            for top in range(0, first.height, row_step):
                check_time()
                begin, end = first.rows.searchsorted([top, top + row_step]).tolist()
                if begin == end:
                    continue
                i, j = first.rows[begin:end] - top, first.columns[begin:end]
                near = j.min()
                sums = [
                    _kronecker_sums(u[:, :, top : top + row_step], v[:, :, near:], i, j - near)
                    for u, v in operands
                ]
                values = sums[0].take(straight, axis=2)
                values += sums[-1].take(crossed, axis=2)
                values *= batch.row_weights[begin:end, pairs]
                values *= batch.column_weights[pairs]
                for position, (row, column) in enumerate(batch.corners[pairs]):
                    H[row + begin : row + end, column : column + len(straight)] = values[:, position]


def _kronecker_sums(u: np.ndarray, v: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """result[e, pair, (k, l)] = Σ_t u[pair, t, i[e], k] · v[pair, t, j[e], l]."""
    pairs, depth = u.shape[:2]
    product = u.reshape(pairs, depth, -1).mT @ v.reshape(pairs, depth, -1)
    return product.reshape(pairs, *u.shape[2:], *v.shape[2:])[:, i, :, j, :].reshape(len(i), pairs, -1)
