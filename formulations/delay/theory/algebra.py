"""The algebra in which the theorems are written.

Each theorem is written once, for any kind of number: lmikit expressions to build its LMIs, floats to
evaluate a certificate, and balls to prove it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

import lmikit as lk

Matrix = Any
Scalar = Any


class Arithmetic:
    """For floats, and for lmikit expressions where the function allows."""

    def number(self, value: Any) -> Matrix:
        """From floats that are exact data."""
        return value

    def from_ball(self, ball: lk.BallMatrix) -> Matrix:
        return ball.midpoint()

    def exp(self, x: Scalar) -> Scalar:
        return lk.exp(x)

    def maximum(self, first: Scalar, second: Scalar) -> Scalar:
        return lk.maximum(first, second)

    def expm(self, matrix: Matrix) -> Matrix:
        from scipy.linalg import expm

        return expm(matrix)

    def norm(self, matrix: Matrix) -> Scalar:
        """Frobenius's, which bounds the spectral norm."""
        return float(np.linalg.norm(matrix))

    def is_zero(self, x: Scalar) -> bool:
        return x == 0

    def estimate(self, x: Scalar) -> float:
        """Only for choices that cannot make a proof wrong."""
        return float(x)


class _Balls(Arithmetic):
    def number(self, value: Any) -> Matrix:
        return lk.BallMatrix(value)

    def from_ball(self, ball: lk.BallMatrix) -> Matrix:
        return ball

    def exp(self, x: Scalar) -> Scalar:
        return x.exp()

    def maximum(self, first: Scalar, second: Scalar) -> Scalar:
        return first.maximum(second)

    def expm(self, matrix: Matrix) -> Matrix:
        return matrix.expm()

    def norm(self, matrix: Matrix) -> Scalar:
        return matrix.norm()

    def is_zero(self, x: Scalar) -> bool:
        return x.is_zero()

    def estimate(self, x: Scalar) -> float:
        return x.midpoint().item()


FLOATS, BALLS = Arithmetic(), _Balls()


class Unknowns(Protocol):
    """Where a theorem's matrices come from: an `lk.Model`, or a certificate."""

    def symmetric(self, name: str, n: int) -> Matrix: ...

    def diagonal(self, name: str, n: int) -> Matrix: ...

    def full(self, name: str, rows: int, cols: int) -> Matrix: ...


@dataclass(frozen=True)
class StoredMatrices:
    """A certificate's matrices as unknowns. A symmetric one is its upper triangle, as in `Model.check`."""

    matrices: Mapping[str, np.ndarray]
    arithmetic: Arithmetic

    def symmetric(self, name: str, n: int) -> Matrix:
        matrix = self._stored(name, n, n)
        return self.arithmetic.number(np.triu(matrix) + np.triu(matrix, 1).T)

    def diagonal(self, name: str, n: int) -> Matrix:
        return self.arithmetic.number(np.diag(self._stored(name, n, n).diagonal()))

    def full(self, name: str, rows: int, cols: int) -> Matrix:
        return self.arithmetic.number(self._stored(name, rows, cols))

    def _stored(self, name: str, rows: int, cols: int) -> np.ndarray:
        if name not in self.matrices or self.matrices[name].shape != (rows, cols):
            raise lk.ShapeError(f"it needs a {rows}×{cols} matrix {name}")
        return self.matrices[name]


class Requirements(dict[str, Matrix]):
    """Matrices that must be positive definite, by name."""

    def __init__(self, unknowns: Unknowns) -> None:
        super().__init__()
        self.unknowns = unknowns

    def definite(self, name: str, side: int) -> Matrix:
        """A new positive definite unknown."""
        self[f"{name} > 0"] = matrix = self.unknowns.symmetric(name, side)
        return matrix


def square(selector: Matrix, weight: Matrix) -> Matrix:
    """The matrix of the form selector'·weight·selector."""
    return selector.T @ weight @ selector


def cross(left: Matrix, weight: Matrix, right: Matrix) -> Matrix:
    """The matrix of the form 2·left'·weight·right."""
    half = left.T @ weight @ right
    return half + half.T


def slots(*sizes: int) -> list[np.ndarray]:
    """For a vector with parts of these sizes, the matrices that pick each part."""
    return np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])


def diagonal_of(blocks: Sequence[Matrix]) -> Matrix:
    places = slots(*(block.shape[0] for block in blocks))
    return sum(square(place, block) for place, block in zip(places, blocks, strict=True))


def trace(matrix: Matrix) -> Matrix:
    return sum(square(unit[:, None], matrix) for unit in np.eye(matrix.shape[0]))


def stack(selectors: Sequence[Matrix]) -> Matrix:
    """Selectors, one beneath the other."""
    if all(isinstance(selector, np.ndarray) for selector in selectors):
        return np.vstack(selectors)
    ends = np.cumsum([selector.shape[0] for selector in selectors])
    slots = np.split(np.eye(ends[-1]), ends[:-1], axis=1)
    return sum(slot @ selector for slot, selector in zip(slots, selectors, strict=True))
