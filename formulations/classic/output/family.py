"""The controllers that a search may choose from: an order, a mask, and for H2 no direct path from w to z."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.classic.output.partitioned import Partitioned
from formulations.inputs import as_matrix

_ROUND_OFF = 1e-14


class Family(NamedTuple):
    """K = origin + basis·θ, row by row. The basis is orthonormal."""

    origin: np.ndarray
    basis: np.ndarray

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    def at(self, theta: Any) -> Any:
        """θ may be an expression, as a column."""
        if isinstance(theta, np.ndarray):
            return self.origin + (self.basis @ theta).reshape(self.origin.shape)
        return self.origin + lk.reshape(self.basis @ theta, self.origin.shape, order="C")

    def nearest(self, K: np.ndarray) -> np.ndarray:
        return self.basis.T @ (K - self.origin).ravel()


def free_entries(mask: Any, order: int, controls: int, measurements: int) -> np.ndarray:
    """Of [Ak Bk; Ck Dk]. Under a mask of Dk's shape, the states are dealt out to the mask's distinct rows."""
    shape = (order + controls, order + measurements)
    if mask is None:
        return np.ones(shape, dtype=bool)
    given = as_matrix((1 * np.array(mask, dtype=object)).tolist(), "mask")
    given = given.T if given.shape == (1, controls) and measurements == 1 else given
    if given.shape not in (shape, (controls, measurements)):
        raise lk.ShapeError(
            f"the mask has shape {given.shape}, but needs a row for each control and a column for each "
            f"measurement, {(controls, measurements)}"
            + f", or the shape of [A B; C D], {shape}"
            * (order > 0)
        )
    if not np.isin(given, (0, 1)).all() or not given.any():
        raise lk.LmiError(
            "the mask takes 1 where an entry is free and 0 where it is zero, with at least one 1"
        )
    allowed = given == 1
    if given.shape == shape:
        return allowed
    rows = np.unique(allowed[allowed.any(axis=1)], axis=0)[::-1]
    reads = rows[np.arange(order) % len(rows)]
    outputs = np.vstack([reads, allowed])
    return np.hstack([(outputs[:, None] == reads).all(axis=2), outputs])


def any_within(free: np.ndarray) -> Family:
    return Family(np.zeros(free.shape), np.eye(free.size)[:, free.ravel()])


def without_feedthrough(free: np.ndarray, plants: list[Partitioned]) -> Family:
    """Those whose Dk makes D11 + D12·Dk·D21 zero, or else as small as it can be."""
    from scipy.linalg import null_space

    order = len(free) - plants[0].D12.shape[1]
    effects = np.vstack(
        [np.kron(np.pad(p.D12, ((0, 0), (order, 0))), np.pad(p.D21.T, ((0, 0), (order, 0)))) for p in plants]
    )
    wanted = -np.concatenate([plant.D11.ravel() for plant in plants])
    # Entries with no effect stay out of the algebra, which would leave round-off in place of exact zeros.
    tied = free.ravel() & effects.any(axis=0)
    origin, mixtures = np.zeros(free.size), np.zeros((free.size, 0))
    if tied.any():
        rows = np.maximum(abs(effects[:, tied]).max(axis=1, keepdims=True), 1e-300)
        system = effects[:, tied] / rows
        for _ in range(2):  # the second pass mends the last digit
            left = (wanted[:, None] - effects @ lk.BallMatrix(origin[:, None])).midpoint()
            origin[tied] += np.linalg.lstsq(system, left / rows * system.any(axis=1, keepdims=True))[
                0
            ].ravel()
        origin[abs(origin) < _ROUND_OFF * abs(origin).max()] = 0.0
        mixtures = np.eye(free.size)[:, tied] @ null_space(system)
    untied = any_within(free & ~tied.reshape(free.shape))
    return Family(origin.reshape(free.shape), np.hstack([untied.basis, mixtures]))


def cancels(plant: Partitioned, Dk: np.ndarray) -> bool:
    """Whether D11 + D12·Dk·D21 is zero, but for the round-off of its terms."""
    terms = abs(plant.D11) + abs(plant.D12) @ abs(Dk) @ abs(plant.D21)
    return bool((abs(plant.D11 + plant.D12 @ Dk @ plant.D21) <= _ROUND_OFF * terms).all())
