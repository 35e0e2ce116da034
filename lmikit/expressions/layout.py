"""Where a matrix variable's free entries lie, in the matrix and in the decision vector."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Layout:
    """Coordinate `start + k` of the decision vector is entry (rows[k], columns[k]), in row-major order.

    With `mirror` +1 (symmetric) or −1 (skew) the entries lie in the upper triangle, and each also
    appears across the diagonal with that sign.
    """

    name: str
    owner: str
    kind: str
    shape: tuple[int, int]
    start: int
    rows: np.ndarray
    columns: np.ndarray
    mirror: int = 0

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def is_sparse(self) -> bool:
        return 8 * self.size < self.shape[0] * self.shape[1]

    @cached_property
    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Row, column, coordinate and sign of every entry that is not fixed at zero."""
        coordinates = np.arange(self.start, self.start + self.size)
        if not self.mirror:
            return self.rows, self.columns, coordinates, np.ones(self.size)
        off = self.rows != self.columns
        return (
            np.concatenate([self.rows, self.columns[off]]),
            np.concatenate([self.columns, self.rows[off]]),
            np.concatenate([coordinates, coordinates[off]]),
            np.concatenate([np.ones(self.size), np.full(off.sum(), float(self.mirror))]),
        )

    @cached_property
    def lookup(self) -> tuple[np.ndarray, np.ndarray]:
        """The coordinate and the sign (0 where fixed) of each entry, row by row."""
        rows, columns, coordinates, signs = self.entries
        coordinate, sign = np.zeros(self.shape, dtype=np.int32), np.zeros(self.shape, dtype=np.int8)
        coordinate[rows, columns], sign[rows, columns] = coordinates, signs
        return coordinate.ravel(), sign.ravel()

    def value(self, x: np.ndarray) -> np.ndarray:
        rows, columns, coordinates, signs = self.entries
        matrix = np.zeros(self.shape)
        matrix[rows, columns] = signs * x[coordinates]
        return matrix
