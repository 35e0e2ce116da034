"""The functions that a search for a controller of fixed order goes down, from eigenvalues and peak gains."""

from __future__ import annotations

import math

import numpy as np

from formulations.classic.output.partitioned import Loop
from formulations.classic.output.task import Task

Height = tuple[float, np.ndarray | None]  # a value and its gradient
_FORBIDDEN: Height = (math.inf, None)
_NEAR_EDGE = 1e-2  # of a typical pole's speed


class Late(Exception):
    """The time limit has passed."""


class Landscape:
    """In terms of θ, in which the controller's own dynamics have the plant's typical speed as their unit."""

    def __init__(self, task: Task, enough: float = 0.0) -> None:
        self._task, self._goal = task, task.goal
        self._loops = [Loop.around(plant, task.order) for plant in task.plants]
        own = np.arange(len(task.free)) < task.order
        self._family, self._units = task.family(task.free), np.where(own, task.speed, 1.0)[:, None]
        # In discrete time, a state at rest has Ak = 1.
        self._rest = task.goal.discrete * own[:, None] * np.eye(*task.free.shape) * task.free
        self.size = self._family.size
        self._enough = max(enough, 1e-300)  # a norm below which only the prices count
        self.has_enough = False
        self.lowest: tuple[float, np.ndarray] = (math.inf, np.zeros(self.size))

    def controller(self, theta: np.ndarray) -> np.ndarray:
        return self._rest + self._units * self._family.at(theta)

    def nearest(self, K: np.ndarray) -> np.ndarray:
        return self._family.nearest((K - self._rest) / self._units)

    def excess(self, theta: np.ndarray) -> Height:
        """How far the worst pole lies out of place."""
        worst: Height = (-math.inf, None)
        try:
            for loop, K, closed in self._closed(theta):
                poles, vectors = np.linalg.eig(loop.parts(closed)[0])
                excesses, normals = self._goal.excesses(poles)
                if (value := excesses.max() / self._task.speed) > worst[0]:
                    weights = np.zeros(excesses.shape)
                    weights.flat[excesses.argmax()] = 1 / self._task.speed
                    worst = (
                        value,
                        self._pulled_back(loop, K, _pole_gradient(closed, vectors, weights * normals)),
                    )
        except np.linalg.LinAlgError:
            return _FORBIDDEN
        return worst

    def cost(self, theta: np.ndarray) -> Height:
        """The logarithm of the worst norm, with small prices on a large gain and on a pole near an edge.

        Without them the gain would grow for ever, and the search would stick at the first edge that it met.
        """
        price, near = self._goal.slack / 4, _NEAR_EDGE * self._task.speed
        total, gradient = price * math.log1p(theta @ theta) / 2, price * theta / (1 + theta @ theta)
        worst, slope, price = self._enough, 0 * theta, price / 4 / len(self._loops)
        try:
            for loop, K, closed in self._closed(theta):
                poles, vectors = np.linalg.eig(loop.parts(closed)[0])
                excesses, normals = self._goal.excesses(poles)
                if not excesses.max() < 0:
                    return _FORBIDDEN
                total += price * np.log1p(-near / excesses).sum()
                weights = price * near / (excesses * (excesses - near))
                gradient += self._pulled_back(loop, K, _pole_gradient(closed, vectors, weights * normals))
                norm, change = self._goal.measure(*loop.parts(closed))
                if not norm <= worst:
                    worst, slope = norm, self._pulled_back(loop, K, change) / norm
        except np.linalg.LinAlgError:
            return _FORBIDDEN
        if not np.isfinite(gradient + slope).all():
            return _FORBIDDEN
        total += math.log(worst)
        self.has_enough |= worst == self._enough
        if total < self.lowest[0]:
            self.lowest = (total, theta)
        return total, gradient + slope

    def _closed(self, theta: np.ndarray) -> list[tuple[Loop, np.ndarray, np.ndarray]]:
        if self._task.is_late:
            raise Late
        K = self.controller(theta)
        return [(loop, K, loop.closed(K)) for loop in self._loops]

    def _pulled_back(self, loop: Loop, K: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """From a gradient in the closed loop's [A B; C D] to that in θ."""
        gradient = loop.left.T @ gradient @ loop.right.T
        if loop.direct.any():
            gradient = np.linalg.solve(np.eye(len(K)) - (K @ loop.direct).T, gradient)
            gradient = np.linalg.solve(np.eye(len(K.T)) - loop.direct @ K, gradient.T).T
        return self._family.basis.T @ (self._units * gradient).ravel()


def _pole_gradient(closed: np.ndarray, vectors: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    """In the closed loop's matrix, of a function whose gradient in each pole is the sum of its pulls."""
    gradient, n = np.zeros(closed.shape), len(vectors)
    gradient[:n, :n] = np.linalg.solve(vectors.T, (vectors * pulls.sum(axis=0).conj()).T).real
    return gradient
