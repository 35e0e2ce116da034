"""The Schur matrix from L·X·R terms, as batched sums of Kronecker products.

Write a block's dependence on a variable as Σ sym(L_a U M_a'), where U holds the free entries alone. For
entries (i, j) and (k, l) of two variables, with terms a and b,

    H[ij, kl] = ½ Σ_ab (L_a'W L_b)[i,k] (M_a'W M_b)[j,l] + (L_a'W M_b)[i,l] (M_a'W L_b)[j,k].

Each sum over a, b and all blocks is one matrix product, and pairs of variables of like shape are batched.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmikit.conic.cones import Cones
from lmikit.conic.structure import Structure
from lmikit.expressions.constants import Matrix, dense
from lmikit.expressions.layout import Layout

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


class TermKernel:
    """Forms the rows and columns of H for which `weights` is not zero."""

    def __init__(self, structure: Structure, cones: Cones, size: int) -> None:
        self.weights = np.zeros(size)
        self._shapes: list[_Shape] = []
        shape_numbers: dict[tuple, int] = {}
        factors: list[list[np.ndarray]] = [[] for _ in cones.psd]
        widths = [0] * len(cones.psd)
        terms = []  # block, first column, shape, and where L and M lie in the block's Φ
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
                    terms.append(
                        (block, start, shape_numbers[key], widths[block], widths[block] + variable.shape[0])
                    )
                    factors[block] += pair
                    widths[block] += sum(variable.shape)
        if structure.column_scale is not None:
            self.weights[: len(structure.column_scale)] *= structure.column_scale
        self.weights *= np.sqrt(0.5)
        self._stack(factors, widths, cones, structure)
        self._batches = self._plan(np.array(terms)) if terms else []

    def _stack(
        self, factors: list[list[np.ndarray]], widths: list[int], cones: Cones, structure: Structure
    ) -> None:
        """Φ = [L M L M ...] for each block, and a buffer for all Φ'WΦ that ends in zeros for padding."""
        self._factors = []
        self._origin, self._stride = np.zeros((2, len(cones.psd) + 1), dtype=np.intp)
        end = 0
        for group in cones.groups:
            width = max(widths[block] for block in group.blocks)
            stack = np.zeros((len(group.blocks), group.side, width))
            for position, block in enumerate(group.blocks):
                if widths[block]:
                    np.concatenate(factors[block], axis=1, out=stack[position, :, : widths[block]])
            if structure.row_scale is not None:
                stack *= np.array([structure.row_scale[block] for block in group.blocks])[:, :, None]
            self._factors.append(stack)
            self._origin[group.blocks] = end + width * width * np.arange(len(group.blocks))
            self._stride[group.blocks] = width
            end += len(group.blocks) * width * width
        self._origin[-1] = end
        self._buffer = np.zeros(end + max(widths, default=0))

    def _plan(self, terms: np.ndarray) -> list[_Batch]:
        block, start, shape, left, right = terms[np.argsort(terms[:, 0], kind="stable")].T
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
            real = level < depths[members, None]
            index = firsts[members, None] + level * real
            one, two = a[index], b[index]
            first, second = self._shapes[shape[one[0, 0]]], self._shapes[shape[two[0, 0]]]
            blocks = np.where(real, block[one], -1)
            L_a, M_a = (left[one], first.height), (right[one], first.width)
            L_b, M_b = (left[two] * real, second.height), (right[two] * real, second.width)
            gathers = [(self._positions(blocks, L_a, L_b), self._positions(blocks, M_a, M_b))]
            if not second.symmetric:
                gathers.append((self._positions(blocks, L_a, M_b), self._positions(blocks, M_a, L_b)))
            corners = list(zip(start[one[:, 0]].tolist(), start[two[:, 0]].tolist(), strict=True))
            batches.append(_Batch(first, second, corners, gathers))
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
        """Write the lower triangle of these variables' part of H, for W = factor'·factor in each group."""
        end = 0
        for stack, factor in zip(self._factors, factors, strict=True):
            count, _, width = stack.shape
            scaled = factor @ stack
            # The copy keeps NumPy on GEMM; its symmetric shortcut is slower at these sizes.
            np.matmul(
                scaled.mT.copy(),
                scaled,
                out=self._buffer[end : end + count * width**2].reshape(count, width, width),
            )
            end += count * width**2
        for batch in self._batches:
            self._fill_batch(H, batch)
        H *= self.weights
        H *= self.weights[:, None]

    def _fill_batch(self, H: np.ndarray, batch: _Batch) -> None:
        first, second = batch.first, batch.second
        per_row = first.width * second.height * second.width
        row_step = max(1, _CHUNK // per_row)
        pair_step = max(1, row_step // first.height)
        straight = second.rows * second.width + second.columns
        crossed = second.columns * second.height + second.rows
        for low in range(0, len(batch.corners), pair_step):
            pairs = slice(low, low + pair_step)
            operands = [(self._buffer.take(u[pairs]), self._buffer.take(v[pairs])) for u, v in batch.gathers]
            for top in range(0, first.height, row_step):
                begin, end = first.rows.searchsorted([top, top + row_step])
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
                for position, (row, column) in enumerate(batch.corners[pairs]):
                    H[row + begin : row + end, column : column + len(straight)] = values[:, position]


def _kronecker_sums(u: np.ndarray, v: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """result[e, pair, (k, l)] = Σ_t u[pair, t, i[e], k] · v[pair, t, j[e], l]."""
    pairs, depth = u.shape[:2]
    product = u.reshape(pairs, depth, -1).mT @ v.reshape(pairs, depth, -1)
    return product.reshape(pairs, *u.shape[2:], *v.shape[2:])[:, i, :, j, :].reshape(len(i), pairs, -1)
