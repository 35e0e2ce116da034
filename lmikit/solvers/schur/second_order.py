"""The algebra of second-order cones, all at once. J is diag(1, −1, …, −1) in each cone."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp


class SecondOrderCones:
    def __init__(self, sizes: tuple[int, ...]) -> None:
        self.heads = np.cumsum(sizes) - sizes
        self.owner = np.arange(len(sizes)).repeat(sizes)
        self.J = -np.ones(len(self.owner))
        self.J[self.heads] = 1.0
        self.identity = np.maximum(self.J, 0.0)

    def dot(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Each cone's inner product, repeated over its rows."""
        return np.add.reduceat(u * v, self.heads)[self.owner]

    def head(self, u: np.ndarray) -> np.ndarray:
        return u[self.heads][self.owner]

    def tail_length(self, u: np.ndarray) -> np.ndarray:
        return np.sqrt(self.dot(u, u * (self.J < 0)))

    def size(self, u: np.ndarray) -> np.ndarray:
        """√(u'Ju). Raises ArithmeticError unless u lies inside the cones."""
        head, tail = self.head(u), self.tail_length(u)
        if not (head > tail).all():
            raise ArithmeticError("the iterate left the cone")
        return np.sqrt((head - tail) * (head + tail))

    def product(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """u ∘ v = (u'v, u₀·v₁ + v₀·u₁)."""
        return np.where(self.J > 0, self.dot(u, v), self.head(u) * v + self.head(v) * u)


class SecondOrderScaling:
    """The Nesterov–Todd scaling R, with R·s = R⁻¹·y = `point` and R² = η²(2ww' − J)."""

    def __init__(self, cones: SecondOrderCones, s: np.ndarray, y: np.ndarray) -> None:
        self.cones, (size_s, size_y) = cones, map(cones.size, (s, y))
        unit_s, unit_y = s / size_s, y / size_y
        self._eta, self._size = np.sqrt(size_y / size_s), np.sqrt(size_y * size_s)
        self._w = (unit_y + cones.J * unit_s) / np.sqrt(2 + 2 * cones.dot(unit_s, unit_y))
        self._v = (self._w + cones.identity) / np.sqrt(2 * cones.head(self._w) + 2)
        self.point, self.diagonal = self.scale(s), -(self._eta**2) * cones.J

    def scale(self, u: np.ndarray) -> np.ndarray:
        return self._eta * (2 * self._v * self.cones.dot(self._v, u) - self.cones.J * u)

    def rank_one_factors(self) -> sp.csr_array:
        """G with R² = `diagonal` + GG', one column for each cone."""
        owner = self.cones.owner
        return sp.csr_array((np.sqrt(2) * self._eta * self._w, owner, np.arange(len(owner) + 1)))

    def relative_eigenvalues(self, direction: np.ndarray) -> np.ndarray:
        """Those of a scaled direction, in the frame that takes `point` to the identity."""
        cones, unit = self.cones, self.point / self._size
        along = cones.dot(cones.J * unit, direction)
        across = cones.tail_length(
            direction - unit * (along + cones.head(direction)) / (cones.head(unit) + 1)
        )
        return (np.array([along - across, along + across]) / self._size)[:, cones.heads].ravel()

    def over_point(self, u: np.ndarray) -> np.ndarray:
        """The d with `point` ∘ d = u."""
        cones = self.cones
        head = cones.dot(cones.J * self.point, u) / self._size**2
        return np.where(cones.J > 0, head, (u - head * self.point) / cones.head(self.point))
