"""A first controller from two Riccati equations. It gives the problem its scale, and good coordinates."""

from __future__ import annotations

import math
import warnings

import numpy as np

from formulations.classic.output.coordinates import balancing
from formulations.classic.output.goal import Goal
from formulations.classic.output.partitioned import Partitioned, closed_loop

NIL = 1e-3  # of the first norm: nothing less is sought, since zero usually takes an infinite gain


def lqg(plant: Partitioned, speed: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The controller, and the T for x = T·x̃ that makes both Riccati solutions the same diagonal matrix."""
    A, B1, B2, C1, C2, _, D12, D21, _, discrete = plant
    for weight in (1e-6, 1e-3, 1.0):
        try:
            cost, F = _regulator(A, B2, np.hstack([C1, D12]), weight, speed, discrete)
            error, L = _regulator(A.T, speed * C2.T, np.hstack([B1.T, speed * D21.T]), weight, speed, discrete)
        except (np.linalg.LinAlgError, ValueError):
            continue
        K = np.block([[A + B2 @ F + speed * L.T @ C2, -speed * L.T], [F, np.zeros((len(F), len(C2)))]])
        return K, balancing(error, cost)[0]
    return None


def first_norm(plant: Partitioned, speed: float, goal: Goal) -> float:
    """The norm under that controller, or 0 if there is none. It is the yardstick for a norm that is nil."""
    if (first := lqg(plant, speed)) is None:
        return 0.0
    norm = goal._replace(region=None).value(*closed_loop(plant._replace(D22=0 * plant.D22), first[0]))
    return norm if norm < math.inf else 0.0


def _regulator(
    A: np.ndarray, B: np.ndarray, output: np.ndarray, weight: float, speed: float, discrete: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The cost matrix and the gain. A small weight on every state and input makes a singular problem regular."""
    from scipy.linalg import solve_continuous_are, solve_discrete_are

    n, size = len(A), np.linalg.norm(output, 2) or 1.0
    W = output.T @ output / size**2 + weight * np.eye(output.shape[1])
    Q, S, R = W[:n, :n], W[:n, n:], W[n:, n:]
    with warnings.catch_warnings(action="ignore"):
        if discrete:
            X = solve_discrete_are(A, B, Q, R, s=S)
            return size**2 * X, -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A + S.T)
        X = solve_continuous_are(A / speed, B / speed, Q, R, s=S) / speed
    return size**2 * X, -np.linalg.solve(R, B.T @ X + S.T)
