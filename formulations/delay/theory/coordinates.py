"""The coordinates in which a certificate is stated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import lmikit as lk


@dataclass(frozen=True, eq=False)
class Coordinates:
    """x = states·x̃, and time is counted in `time_unit` seconds."""

    states: np.ndarray
    time_unit: float

    def enclose(self, A: np.ndarray, B: np.ndarray) -> tuple[lk.BallMatrix, lk.BallMatrix]:
        """A and B in these coordinates, as balls: floats would lose digits with the condition number."""
        inverse = lk.BallMatrix(self.states).inverse() * self.time_unit
        return inverse @ A @ self.states, inverse @ B

    def plant(self, A: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        enclosed_A, enclosed_B = self.enclose(A, B)
        return enclosed_A.midpoint(), enclosed_B.midpoint()

    def whitened(self, weight: np.ndarray, power: float = -0.5) -> Coordinates:
        """Coordinates in which x̃'·weight·x̃ (or with power 0.5, its dual form) becomes a multiple of |x̃|²."""
        if not np.isfinite(weight).all():
            return self
        values, vectors = np.linalg.eigh((weight + weight.T) / 2)
        if values[-1] <= 0:
            return self
        values = np.maximum(values, 1e-15 * values[-1])
        values /= np.exp(np.log(values).mean())
        return Coordinates(self.states @ (vectors * values**power) @ vectors.T, self.time_unit)
