"""Where the searches for a controller of fixed order start."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from formulations.classic.output.coordinates import balancing
from formulations.classic.output.easing import Easing
from formulations.classic.output.measures import gramian
from formulations.classic.output.partitioned import Partitioned, closed_loop, through
from formulations.classic.output.task import Task

_LEVELS = (1.05, 1.5, 4.0)  # times the least norm of full order


def designed(task: Task, easing: Easing) -> Iterator[np.ndarray]:
    """Full-order controllers for the mean plant, cut down to the order."""
    direct = np.pad(task.plants[0].D22, (task.order, 0))
    for factor in _LEVELS if easing.rounds else ():
        K = easing.gentlest(factor * easing.least).central.K
        yield _evened(through(resized(K, easing.plant, task), -direct), task)


def resized(K: np.ndarray, plant: Partitioned, task: Task) -> np.ndarray:
    """From the plant's order to the task's. The states that matter least in closed loop are dropped."""
    from scipy.linalg import block_diag

    n, order = len(plant.A), task.order
    if order >= n:
        return block_diag(-task.speed * (not plant.discrete) * np.eye(order - n), K)
    A, B, C, _ = closed_loop(plant, K)
    reached, seen = gramian(A, B @ B.T, plant.discrete), gramian(A.T, C.T @ C, plant.discrete)
    T, inverse = balancing(reached[n:, n:], seen[n:, n:])
    return (
        block_diag(inverse[:order], np.eye(len(K) - n)) @ K @ block_diag(T[:, :order], np.eye(len(K.T) - n))
    )


def _evened(K: np.ndarray, task: Task) -> np.ndarray:
    """The same controller, with each state's input as large as its output, in the search's units."""
    order, K = task.order, K.copy()
    for i in range(order):
        into, out = np.linalg.norm(K[i, order:]) / task.speed, np.linalg.norm(K[order:, i])
        if into and out:
            K[i] *= (out / into) ** 0.5
            K[:, i] /= (out / into) ** 0.5
    return K
