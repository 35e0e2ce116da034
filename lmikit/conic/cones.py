"""The cone of a problem, and how symmetric matrices are packed into vectors.

A matrix is packed as its lower triangle, column by column, with off-diagonal entries times √2, so that
packing keeps inner products. Rows are ordered zero, non-negative, second-order, semidefinite.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np

from lmikit.errors import LmiError

SQRT2 = float(np.sqrt(2.0))


def packed_size(side: int) -> int:
    return side * (side + 1) // 2


def packed_position(row: np.ndarray, column: np.ndarray, side: int | np.ndarray) -> np.ndarray:
    """Where the entry with row ≥ column lies."""
    return row + column * (2 * side - column - 1) // 2


@dataclass(frozen=True, eq=False)
class Triangle:
    """Index tables for packing matrices of one side."""

    side: int
    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    positions: np.ndarray  # side × side: each entry's place in the packed vector

    def pack(self, matrices: np.ndarray) -> np.ndarray:
        return matrices[..., self.rows, self.columns] * self.weights

    def unpack(self, vectors: np.ndarray) -> np.ndarray:
        return (vectors / self.weights).take(self.positions, axis=-1)


@lru_cache(maxsize=64)
def triangle(side: int) -> Triangle:
    columns, rows = np.triu_indices(side)
    positions = np.empty((side, side), dtype=np.intp)
    positions[rows, columns] = positions[columns, rows] = np.arange(len(rows))
    return Triangle(side, rows, columns, np.where(rows == columns, 1.0, SQRT2), positions)


@dataclass(frozen=True, eq=False)
class BlockGroup:
    """The semidefinite blocks of one side, which NumPy can treat as a batch."""

    triangle: Triangle
    blocks: np.ndarray  # indices into Cones.psd
    rows: np.ndarray  # one line of problem rows for each block

    @property
    def side(self) -> int:
        return self.triangle.side

    def matrices(self, vector: np.ndarray) -> np.ndarray:
        return self.triangle.unpack(vector[self.rows])

    @cached_property
    def diagonal_rows(self) -> np.ndarray:
        return self.rows[:, self.triangle.positions.diagonal()]


@dataclass(frozen=True)
class Cones:
    """The cone of a problem, in the order of its rows.

    Parameters
    ----------
    zero, nonneg : int
        The counts of equalities and of linear inequalities.
    soc : sequence of int
        The sizes of the second-order cones.
    psd : sequence of int
        The sides of the positive semidefinite blocks.
    """

    zero: int = 0
    nonneg: int = 0
    soc: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        for name, least in (("zero", 0), ("nonneg", 0), ("soc", 1), ("psd", 1)):
            given = getattr(self, name)
            sizes = np.atleast_1d(given).tolist()
            if any(not isinstance(size, int) or size < least for size in sizes) or len(sizes) != 1 > least:
                raise LmiError(f"Cones.{name} takes whole numbers of at least {least}, not {given!r}")
            object.__setattr__(self, name, tuple(sizes) if least else sizes[0])

    @cached_property
    def soc_starts(self) -> list[int]:
        return list(accumulate(self.soc, initial=self.zero + self.nonneg))

    @cached_property
    def psd_starts(self) -> list[int]:
        return list(accumulate(map(packed_size, self.psd), initial=self.soc_starts[-1]))

    @property
    def rows(self) -> int:
        return self.psd_starts[-1]

    @property
    def nonneg_rows(self) -> slice:
        return slice(self.zero, self.zero + self.nonneg)

    @property
    def soc_rows(self) -> list[slice]:
        return [slice(start, start + size) for start, size in zip(self.soc_starts, self.soc, strict=False)]

    @cached_property
    def groups(self) -> list[BlockGroup]:
        sides, starts = np.array(self.psd), np.array(self.psd_starts)
        groups = []
        for side in sorted(set(self.psd)):
            blocks = np.flatnonzero(sides == side)
            groups.append(
                BlockGroup(triangle(side), blocks, starts[blocks, None] + np.arange(packed_size(side)))
            )
        return groups

    @cached_property
    def identity(self) -> np.ndarray:
        """The cone's centre: ones, first axes and identity matrices, and zeros for equalities."""
        centre = np.zeros(self.rows)
        centre[self.nonneg_rows] = centre[self.soc_starts[:-1]] = 1.0
        for group in self.groups:
            centre[group.diagonal_rows] = 1.0
        return centre

    @cached_property
    def member_of_row(self) -> np.ndarray:
        """Numbers the cone's members in order; each equality or non-negative row is its own member."""
        sizes = [1] * (self.zero + self.nonneg) + list(self.soc) + [packed_size(side) for side in self.psd]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def member_starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.member_of_row, prepend=-1))

    def matrix_entries(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The block, matrix row and matrix column of some semidefinite rows, with no table of them all."""
        starts = np.array(self.psd_starts)
        block = starts.searchsorted(rows, "right") - 1
        side, from_end = np.array(self.psd, dtype=int)[block], starts[block + 1] - 1 - rows
        later_columns = ((np.sqrt(8 * from_end + 1) - 1) // 2).astype(int)
        return block, side - 1 - from_end + later_columns * (later_columns + 1) // 2, side - 1 - later_columns

    def margins(self, vector: np.ndarray) -> np.ndarray:
        """How far inside each member the vector lies: its least eigenvalue, or −|entry| for an equality."""
        psd = np.empty(len(self.psd))
        for group in self.groups:
            psd[group.blocks] = np.linalg.eigvalsh(group.matrices(vector))[:, 0]
        soc = [vector[rows][0] - np.linalg.norm(vector[rows][1:]) for rows in self.soc_rows]
        return np.concatenate([-abs(vector[: self.zero]), vector[self.nonneg_rows], soc, psd])

    def project_dual(self, vector: np.ndarray) -> np.ndarray:
        """A nearby point of the dual cone, in which the equalities' multipliers are free."""
        nearest = vector.copy()
        nearest[self.nonneg_rows] = np.maximum(vector[self.nonneg_rows], 0.0)
        for rows in self.soc_rows:
            nearest[rows.start] = max(vector[rows.start], np.linalg.norm(vector[rows][1:]))
        for group in self.groups:
            matrices = group.matrices(vector)
            if not all_definite(matrices):
                values, vectors = np.linalg.eigh(matrices)
                negative_part = (vectors * np.minimum(values, 0.0)[:, None, :]) @ vectors.mT
                nearest[group.rows] -= group.triangle.pack(negative_part)
        return nearest

    def shortfall(self, slack: np.ndarray) -> np.ndarray:
        """What must be added to a slack to bring it into the cones."""
        missing = self.project_dual(slack) - slack
        missing[: self.zero] = -slack[: self.zero]
        return missing


def all_definite(matrices: np.ndarray) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrices)).all())
    except np.linalg.LinAlgError:
        return False
