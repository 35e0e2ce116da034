"""Where the searches for a controller of fixed order start."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from formulations.classic.output import full_order
from formulations.classic.output.coordinates import balancing
from formulations.classic.output.easing import Easing
from formulations.classic.output.family import free_entries
from formulations.classic.output.measures import gramian
from formulations.classic.output.partitioned import Partitioned, closed_loop, through
from formulations.classic.output.task import Task

_LEVELS = (1.1, 2.0)  # times the least norm of full order


def designed(task: Task, easing: Easing) -> Iterator[np.ndarray]:
    """Full-order controllers for the mean plant, cut down to the order."""
    plant, direct = easing.plant, np.pad(task.plants[0].D22, (task.order, 0))
    n, found = (
        len(plant.A),
        [easing.gentlest(each * easing.least).central.K for each in _LEVELS if easing.rounds],
    )
    if task.order:  # the finished design has no needless fast poles, so it loses least
        whole = task.hurried(0.3)._replace(
            plants=[plant], order=n, free=free_entries(None, n, *plant.D22.T.shape)
        )
        found[:0] = [K for K, _ in islice(full_order.proposals(whole, easing), 1)]
    for K in found:
        for keeps_steady_gain in (False, True):
            yield _evened(through(resized(K, plant, task, keeps_steady_gain), -direct), task)


def resized(K: np.ndarray, plant: Partitioned, task: Task, keeps_steady_gain: bool = False) -> np.ndarray:
    """From the plant's order to the task's. The states that matter least are dropped, or settle at once."""
    from scipy.linalg import block_diag

    n, order = len(plant.A), task.order
    if order >= n:
        return block_diag(-task.speed * (not plant.discrete) * np.eye(order - n), K)
    A, B, C, _ = closed_loop(plant, K)
    reached, seen = gramian(A, B @ B.T, plant.discrete), gramian(A.T, C.T @ C, plant.discrete)
    T, inverse = balancing(reached[n:, n:], seen[n:, n:])
    K = block_diag(inverse, np.eye(len(K) - n)) @ K @ block_diag(T, np.eye(len(K.T) - n))
    if keeps_steady_gain:
        K = K - K[:, order:n] @ np.linalg.solve(
            K[order:n, order:n] - plant.discrete * np.eye(n - order), K[order:n]
        )
    return np.delete(np.delete(K, np.s_[order:n], 0), np.s_[order:n], 1)


def _evened(K: np.ndarray, task: Task) -> np.ndarray:
    """The same controller, with each state's input as large as its output, in the search's units."""
    order, K = task.order, K.copy()
    for i in range(order):
        into, out = np.linalg.norm(K[i, order:]) / task.speed, np.linalg.norm(K[order:, i])
        if into and out:
            K[i] *= (out / into) ** 0.5
            K[:, i] /= (out / into) ** 0.5
    return K
