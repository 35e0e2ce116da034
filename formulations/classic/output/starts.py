"""Where the searches for a controller of fixed order start."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from formulations.classic.output import full_order
from formulations.classic.output.family import free_entries
from formulations.classic.output.lqg import lqg
from formulations.classic.output.coordinates import balancing
from formulations.classic.output.measures import gramian
from formulations.classic.output.partitioned import Partitioned, closed_loop, mean, through
from formulations.classic.output.task import Task

_MOST_STATES = 14  # for which a full-order design is quick


def designed(task: Task) -> Iterator[np.ndarray]:
    """Full-order controllers for the mean plant, cut down to the order."""
    direct = task.plants[0].D22
    plant = mean(task.plants)._replace(D22=0 * direct)
    n, found = len(plant.A), []
    if task.order and n <= _MOST_STATES:
        whole = task.hurried(0.3)._replace(plants=[plant], order=n, free=free_entries(None, n, *direct.T.shape))
        found.append(next(full_order.proposals(whole), None))
    found.append(lqg(plant, task.speed))
    for K, _ in filter(None, found):
        yield through(resized(K, plant, task), -np.pad(direct, (task.order, 0)))


def resized(K: np.ndarray, plant: Partitioned, task: Task) -> np.ndarray:
    """From the plant's order to the task's. The states that matter least in closed loop are dropped."""
    from scipy.linalg import block_diag

    n, order = len(plant.A), task.order
    if order >= n:
        return block_diag(-task.speed * (not plant.discrete) * np.eye(order - n), K)
    A, B, C, _ = closed_loop(plant, K)
    reached, seen = gramian(A, B @ B.T, plant.discrete), gramian(A.T, C.T @ C, plant.discrete)
    T, inverse = balancing(reached[n:, n:], seen[n:, n:])
    return block_diag(inverse[:order], np.eye(len(K) - n)) @ K @ block_diag(T[:, :order], np.eye(len(K.T) - n))


def evened(K: np.ndarray, task: Task) -> np.ndarray:
    """The same controller, with each state's input as large as its output, in the search's units."""
    order, K = task.order, K.copy()
    for i in range(order):
        into, out = np.linalg.norm(K[i, order:]) / task.speed, np.linalg.norm(K[order:, i])
        if into and out:
            K[i] *= (out / into) ** 0.5
            K[:, i] /= (out / into) ** 0.5
    return K
