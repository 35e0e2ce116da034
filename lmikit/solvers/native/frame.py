"""Nesterov–Todd scaling: the frame in which the slack and the dual point are one diagonal matrix Λ."""

from __future__ import annotations

import numpy as np

from lmikit.solvers.schur.second_order import SecondOrderScaling
from lmikit.solvers.schur.space import BatchedSpace, ConeScaling


class Frame:
    def __init__(self, space: BatchedSpace, s: np.ndarray, y: np.ndarray) -> None:
        """Raises ArithmeticError unless s and y lie inside the cone."""
        self._space = space
        slack, dual, linear = space.unpack(s), space.unpack(y), space.linear
        self._mean, self._whiten = np.ones((2, space.size))  # (λi + λj)/2 and 1/√(λi λj)
        if not ((slack[linear] > 0) & (dual[linear] > 0)).all():
            raise ArithmeticError("the iterate left the cone")
        self._mean[linear] = np.sqrt(slack[linear] * dual[linear])
        self._whiten[linear] = 1 / self._mean[linear]
        factors = []
        for S, Y, mean, whiten in zip(
            *map(space.batches, (slack, dual, self._mean, self._whiten)), strict=True
        ):
            try:
                root = np.linalg.cholesky(Y)
                squares, vectors = np.linalg.eigh(root.mT @ S @ root)
            except np.linalg.LinAlgError:
                raise ArithmeticError("the iterate left the cone") from None
            if not squares.min() > 0:
                raise ArithmeticError("the iterate left the cone")
            half = 0.5 * np.sqrt(squares)
            inverse_root = squares**-0.25
            factors.append(inverse_root[:, :, None] * (root @ vectors).mT)
            np.add(half[:, :, None], half[:, None, :], out=mean)
            np.multiply(inverse_root[:, :, None], inverse_root[:, None, :], out=whiten)
        self.point, self._conic = self._mean * space.identity, None
        if space.second_order is not None:
            self._conic = SecondOrderScaling(space.second_order, slack[space.conic], dual[space.conic])
            self.point[space.conic] = self._conic.point
        mean_gap = float(s @ y) / space.degree
        self.scaling = ConeScaling(space, dual[linear] / slack[linear], factors, self._conic, mean_gap)

    def extremes(self, direction: np.ndarray) -> tuple[float, float]:
        """The least and largest eigenvalues of a scaled direction, relative to Λ."""
        relative = direction * self._whiten
        batches = self._space.batches(relative)
        values = np.concatenate(
            [relative[self._space.linear], *(np.linalg.eigvalsh(b).ravel() for b in batches)]
        )
        if self._conic is not None:
            values = np.append(values, self._conic.relative_eigenvalues(direction[self._space.conic]))
        return values.min(), values.max()

    def corrector(self, target: float, scaled_s: np.ndarray, scaled_y: np.ndarray) -> np.ndarray:
        """The d with Λ ∘ d = target·I − Λ² − ds ∘ dy, where ∘ is the symmetrised product."""
        space, product = self._space, np.zeros_like(scaled_s)
        product[space.linear] = 2 * scaled_s[space.linear] * scaled_y[space.linear]
        for S, Y, out in zip(*map(space.batches, (scaled_s, scaled_y, product)), strict=True):
            half = S @ Y
            np.add(half, half.mT, out=out)
        quotient = (target * space.identity - 0.5 * product) / self._mean
        if self._conic is not None:
            crossed = self._conic.cones.product(scaled_s[space.conic], scaled_y[space.conic])
            quotient[space.conic] = self._conic.over_point(quotient[space.conic] - crossed)
        return quotient - self.point
