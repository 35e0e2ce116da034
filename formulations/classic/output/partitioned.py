"""A plant from (w, u) to (z, y), and the loop that a controller closes around it.

A controller is one matrix K = [Ak Bk; Ck Dk], which is a static gain for the plant with its states added.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.classic.plants import Plant


class Partitioned(NamedTuple):
    """x' = Ax + B1·w + B2·u, z = C1·x + D11·w + D12·u and y = C2·x + D21·w + D22·u."""

    A: np.ndarray
    B1: np.ndarray
    B2: np.ndarray
    C1: np.ndarray
    C2: np.ndarray
    D11: np.ndarray
    D12: np.ndarray
    D21: np.ndarray
    D22: np.ndarray
    discrete: bool

    @staticmethod
    def of(A: Any, B: Any, C: Any, D: Any, z: int, w: int, discrete: bool) -> Partitioned:
        """z and w are the sizes of those signals."""
        direct = (D[:z, :w], D[:z, w:], D[z:, :w], D[z:, w:])
        return Partitioned(A, B[:, :w], B[:, w:], C[:z], C[z:], *direct, discrete)

    def whole(self) -> tuple[np.ndarray, ...]:
        """A, B, C and D."""
        D = np.block([[self.D11, self.D12], [self.D21, self.D22]])
        return self.A, np.hstack([self.B1, self.B2]), np.vstack([self.C1, self.C2]), D

    def changed(self, T: np.ndarray) -> Partitioned:
        """For the state x̃ with x = T·x̃."""
        A, B1, B2 = (np.linalg.solve(T, M) for M in (self.A @ T, self.B1, self.B2))
        return self._replace(A=A, B1=B1, B2=B2, C1=self.C1 @ T, C2=self.C2 @ T)

    def shifted(self, decay: float) -> Partitioned:
        """The plant whose loop is stable if this one's decays so fast. See `shifted_back`."""
        if not self.discrete:
            return self._replace(A=self.A + decay * np.eye(len(self.A)))
        return self._replace(A=self.A / (1 - decay), B1=self.B1 / (1 - decay), B2=self.B2 / (1 - decay))

    def rescaled(self, w: Any = 1.0, u: Any = 1.0, z: Any = 1.0, y: Any = 1.0) -> Partitioned:
        """With the inputs' columns and the outputs' rows multiplied by these."""
        A, B1, B2, C1, C2, D11, D12, D21, D22, discrete = self
        z, y = np.reshape(z, (-1, 1)), np.reshape(y, (-1, 1))
        direct = (z * D11 * w, z * D12 * u, y * D21 * w, y * D22 * u)
        return Partitioned(A, B1 * w, B2 * u, z * C1, y * C2, *direct, discrete)


class Loop(NamedTuple):
    """The closed loop [A B; C D] is base + left·K·(I − direct·K)⁻¹·right."""

    base: np.ndarray
    left: np.ndarray
    right: np.ndarray
    direct: np.ndarray
    states: int
    discrete: bool

    @staticmethod
    def around(plant: Partitioned, order: int) -> Loop:
        A, B1, B2, C1, C2, D11, D12, D21, D22, discrete = plant
        n, own = len(A), np.arange(order)
        base = np.insert(np.insert(np.block([[A, B1], [C1, D11]]), [n] * order, 0, 0), [n] * order, 0, 1)
        left = np.pad(np.insert(np.vstack([B2, D12]), [n] * order, 0, 0), ((0, 0), (order, 0)))
        right = np.pad(np.insert(np.hstack([C2, D21]), [n] * order, 0, 1), ((order, 0), (0, 0)))
        left[n + own, own] = right[own, n + own] = 1.0
        return Loop(base, left, right, np.pad(D22, (order, 0)), n + order, discrete)

    def closed(self, K: np.ndarray) -> np.ndarray:
        return self.base + self.left @ (through(K, self.direct) if self.direct.any() else K) @ self.right

    def enclosed(self, K: np.ndarray) -> lk.BallMatrix:
        """The same with no rounding."""
        gain = lk.BallMatrix(K)
        return self.base + self.left @ gain @ (np.eye(K.shape[1]) - self.direct @ gain).inverse() @ self.right

    def parts(self, closed: Any) -> tuple[Any, Any, Any, Any]:
        n = self.states
        return closed[:n, :n], closed[:n, n:], closed[n:, :n], closed[n:, n:]

    def as_plant(self, closed: np.ndarray) -> Plant:
        A, B, C, D = self.parts(closed)
        return Plant(A, B, C, D, np.zeros((len(A), 1)), np.zeros((len(C), 1)), self.discrete)


def closed_loop(plant: Partitioned, K: np.ndarray) -> tuple[np.ndarray, ...]:
    """Its A, B, C and D."""
    loop = Loop.around(plant, len(K) - plant.B2.shape[1])
    return loop.parts(loop.closed(K))


def through(K: np.ndarray, direct: np.ndarray) -> np.ndarray:
    """K·(I − direct·K)⁻¹. With the direct term negated, it undoes itself."""
    return np.linalg.solve(np.eye(len(K)) - K @ direct, K)


def shifted_back(K: np.ndarray, order: int, decay: float, discrete: bool) -> np.ndarray:
    """From a controller for the shifted plant, that for the plant itself."""
    own = (np.arange(len(K)) < order)[:, None]
    return K - decay * own * (K if discrete else np.eye(*K.shape))


def corners(plants: list[Partitioned]) -> list[Partitioned]:
    """Plants whose closed loops enclose those of every mix of these, under any one controller.

    The loop holds the product B2·K·C2. If both factors vary, each one's vertices meet each of the other's.
    """

    def varies(*names: str) -> bool:
        return any(
            (getattr(each, name) != getattr(plants[0], name)).any() for each in plants for name in names
        )

    if not (varies("B2", "D12") and varies("C2", "D21")):
        return plants
    return [each._replace(C2=other.C2, D21=other.D21) for each in plants for other in plants]


def mean(plants: list[Partitioned]) -> Partitioned:
    return Partitioned._make(
        [*(np.mean(each, axis=0) for each in list(zip(*plants, strict=True))[:-1]), plants[0].discrete]
    )
