"""Units for the states, controls and measurements, in which a gain of 1 is a moderate one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from formulations.classic.output.partitioned import Partitioned

_SWEEPS = 30


class Units(NamedTuple):
    """All are powers of two, so that changing them rounds nothing. `speed` is that of a typical pole."""

    x: np.ndarray
    u: np.ndarray
    y: np.ndarray
    speed: float

    @staticmethod
    def of(plant: Partitioned) -> Units:
        motion = plant.A - plant.discrete * np.eye(len(plant.A))
        speeds = abs(np.linalg.eigvals(motion))
        speeds = speeds[speeds > 1e-5 * max(speeds.max(), plant.discrete * 1e-3)]
        speed = float(_power_of_two(np.exp(np.log(speeds).mean()) if len(speeds) else 1.0))
        x = state_units(motion / speed, [plant.B1, *plant.B2.T[:, :, None]], [plant.C1, *plant.C2[:, None]])
        u = speed / _power_of_two(np.linalg.norm(plant.B2 / x[:, None], axis=0))
        return Units(x, u, 1 / _power_of_two(np.linalg.norm(plant.C2 * x, axis=1)), speed)

    def applied(self, plant: Partitioned) -> Partitioned:
        return plant.changed(np.diag(self.x)).rescaled(u=self.u, y=self.y)

    def undone(self, K: np.ndarray) -> np.ndarray:
        """The controller for the plant as it was given."""
        own = np.ones(len(K) - len(self.u))
        return np.append(own, self.u)[:, None] * K * np.append(own, self.y)


def state_units(A: np.ndarray, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> np.ndarray:
    """Units in which what enters each state is as large as what leaves it.

    SciPy's matrix_balance cannot do this for inputs and outputs whose own units are unknown. Here each group
    of them is brought back to size 1 after every sweep.
    """
    squares, x = (A - np.diag(A.diagonal())) ** 2, np.ones(len(A))
    entries, exits = (
        np.array([(M**2).sum(axis=axis) for M in group]) for group, axis in ((inputs, 1), (outputs, 0))
    )
    for _ in range(_SWEEPS):
        before = x.copy()
        fed = entries.T @ (1 / _or_one(entries @ x**-2))
        seen = exits.T @ (1 / _or_one(exits @ x**2))
        for i in range(len(A)):
            into, out = squares[i] @ x**2 + fed[i], squares[:, i] @ x**-2 + seen[i]
            if into and out:
                x[i] = (into / out) ** 0.25
            elif into or out:  # a state at a dead end has only to be of size 1
                x[i] = into**0.5 if into else out**-0.5
        if np.ptp(np.log2(x / before)) < 0.1:
            break
    return _power_of_two(x)


def _or_one(sizes: Any) -> np.ndarray:
    return np.where(sizes > 0, sizes, 1.0)


def _power_of_two(sizes: Any) -> np.ndarray:
    return 2.0 ** np.round(np.log2(_or_one(sizes)))
