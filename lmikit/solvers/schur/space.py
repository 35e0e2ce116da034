"""Cone vectors as one flat array that can be viewed as batches of whole matrices, and their scaling."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmikit.conic.cones import Cones
from lmikit.solvers.schur.second_order import SecondOrderCones, SecondOrderScaling


class BatchedSpace:
    """The non-negative entries, the second-order cones, then each group of equal-sized blocks.

    Packed vectors omit the equalities.
    """

    def __init__(self, cones: Cones) -> None:
        self.linear = slice(0, cones.nonneg)
        end = cones.psd_starts[0] - cones.zero
        self.conic, self.second_order = (
            slice(cones.nonneg, end),
            SecondOrderCones(cones.soc) if cones.soc else None,
        )
        self._views = []
        sources, weights = [np.arange(end)], [np.ones(end)]
        self._lower = np.arange(cones.rows - cones.zero)
        for group in cones.groups:
            count, side, triangle = len(group.blocks), group.side, group.triangle
            rows = group.rows - cones.zero
            sources.append(rows[:, triangle.positions].ravel())
            weights.append(np.tile(triangle.weights[triangle.positions].ravel(), count))
            self._lower[rows] = (
                end + side * side * np.arange(count)[:, None] + triangle.rows * side + triangle.columns
            )
            self._views.append((slice(end, end + count * side * side), (count, side, side)))
            end += count * side * side
        self.size = end
        self._source, self._unweight = np.concatenate(sources), 1 / np.concatenate(weights)
        self._upper = self._mirror()[self._lower]
        self._half_weight = 0.5 / self._unweight[self._lower]
        self.identity = self.unpack(cones.identity[cones.zero :])
        self.degree = float(cones.identity.sum())

    def _mirror(self) -> np.ndarray:
        positions = np.arange(self.size)
        for batch in self.batches(positions):
            batch[...] = batch.mT.copy()
        return positions

    def batches(self, flat: np.ndarray) -> list[np.ndarray]:
        return [flat[span].reshape(shape) for span, shape in self._views]

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return packed.take(self._source) * self._unweight

    def pack(self, flat: np.ndarray) -> np.ndarray:
        """The symmetric part, packed."""
        return (flat.take(self._lower) + flat.take(self._upper)) * self._half_weight


@dataclass(eq=False)
class ConeScaling:
    """Takes a slack S to R·S·R', and a scaled dual Y back to R'·Y·R. Scalars have r² in `linear`."""

    space: BatchedSpace
    linear: np.ndarray
    factors: list[np.ndarray]
    second_order: SecondOrderScaling | None = None
    mean_gap: float = 1.0  # of the iterate that it scales: the mean square of its eigenvalues

    def __post_init__(self) -> None:
        self._root = np.sqrt(self.linear)
        self._transposes = [factor.mT.copy() for factor in self.factors]

    def _congruence(self, flat: np.ndarray, lefts: list[np.ndarray], rights: list[np.ndarray]) -> np.ndarray:
        space, result = self.space, np.empty_like(flat)
        result[space.linear] = self._root * flat[space.linear]
        if self.second_order is not None:
            result[space.conic] = self.second_order.scale(flat[space.conic])
        for batch, out, left, right in zip(
            space.batches(flat), space.batches(result), lefts, rights, strict=True
        ):
            np.matmul(left @ batch, right, out=out)
        return result

    def scale(self, packed: np.ndarray) -> np.ndarray:
        return self._congruence(self.space.unpack(packed), self.factors, self._transposes)

    def unscale(self, flat: np.ndarray) -> np.ndarray:
        return self.space.pack(self._congruence(flat, self._transposes, self.factors))
