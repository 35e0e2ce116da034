"""Full-order controllers for a regular plant with no D22, from two Riccati equations.

The formulas for H∞ are those of Glover and Doyle (1988), without their normalisation of D12 and D21.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np

from formulations.classic.output.measures import as_continuous
from formulations.classic.output.partitioned import Partitioned, through


class Central(NamedTuple):
    """A controller, with the solutions of the regulator's equation and of the filter's."""

    K: np.ndarray
    cost: np.ndarray
    error: np.ndarray


def h2_controller(plant: Partitioned, Dk: np.ndarray) -> Central:
    """In continuous time, Dk must cancel the feedthrough. In discrete time it is chosen here."""
    A, B1, B2, C1, C2, D11, D12, D21, _, discrete = plant
    X, F = _regulator(A, B2, C1, D12, 0, discrete)
    Y, L = _regulator(A.T, C2.T, B1.T, D21.T, 0, discrete)
    if discrete:
        from_noise = -np.linalg.solve(D12.T @ D12 + B2.T @ X @ B2, B2.T @ X @ B1 + D12.T @ D11)
        Dk = np.linalg.solve(D21 @ D21.T + C2 @ Y @ C2.T, C2 @ Y @ F.T + D21 @ from_noise.T).T
    Bk = B2 @ Dk - L.T
    return Central(np.block([[A + B2 @ F - Bk @ C2, Bk], [F - Dk @ C2, Dk]]), X, Y)


def hinf_controller(plant: Partitioned, level: float) -> Central:
    """If the level cannot be met, this raises LinAlgError or gives a controller that misses it."""
    if plant.discrete:
        return _by_way_of_continuous_time(plant, level)
    A, B1, B2, C1, C2, D11, D12, D21, _, _ = plant.rescaled(w=level**-0.5, z=level**-0.5)
    z, w = D11.shape
    X, F = _regulator(A, np.hstack([B1, B2]), C1, np.hstack([D11, D12]), w, False)
    Y, L = _regulator(A.T, np.vstack([C1, C2]).T, B1.T, np.vstack([D11, D21]).T, z, False)
    left, right = np.linalg.pinv(D12), np.linalg.pinv(D21)
    beyond = (np.eye(z) - D12 @ left) @ D11 @ (np.eye(w) - right @ D21)  # what no Dk changes
    Dk = -left @ (D11 + D11 @ beyond.T @ np.linalg.solve(np.eye(z) - beyond @ beyond.T, D11)) @ right
    seen = C2 + D21 @ F[:w]
    Bk = np.linalg.solve(np.eye(len(A)) - Y @ X, (B2 + L[:z].T @ D12) @ Dk - L[z:].T)
    K = np.block([[A + B1 @ F[:w] + B2 @ F[w:] - Bk @ seen, Bk], [F[w:] - Dk @ seen, Dk]])
    return Central(K, level * X, level * Y)


def _by_way_of_continuous_time(plant: Partitioned, level: float) -> Central:
    n, (z, w) = len(plant.A), plant.D11.shape
    # The map cannot take a pole at −1. The plant with z negated has the same norms, and may lack one.
    poles, (A, B, C, D) = np.linalg.eigvals(plant.A), plant.whole()
    sign = -1.0 if abs(poles + 1).min() < min(0.1, abs(poles - 1).min()) else 1.0
    A, B, C, D = as_continuous(sign * A, sign * B, C, D)
    mapped = Partitioned.of(A, B, C, D, z, w, False)
    found = hinf_controller(mapped, level)
    K = through(found.K, -np.pad(mapped.D22, (n, 0)))
    # The way back is the same map, between two changes of sign.
    A, B, C, D = as_continuous(-K[:n, :n], K[:n, n:], -K[n:, :n], K[n:, n:])
    return found._replace(K=np.block([[-sign * A, sign * B], [-C, D]]))


def _regulator(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, hostile: int, discrete: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The cost matrix and the gain for |Cx + Dv|², less the squares of the first `hostile` entries of v."""
    from scipy.linalg import solve_continuous_are, solve_discrete_are

    sizes = np.append(np.ones(hostile), np.linalg.norm(D[:, hostile:], axis=0))
    B, D = B / sizes, D / sizes
    R = D.T @ D - np.diag(np.arange(len(sizes)) < hostile)
    try:
        with warnings.catch_warnings(action="ignore"):
            X = (solve_discrete_are if discrete else solve_continuous_are)(A, B, C.T @ C, R, s=C.T @ D)
    except ValueError as error:
        raise np.linalg.LinAlgError from error
    if discrete:
        return X, -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A + D.T @ C) / sizes[:, None]
    return X, -np.linalg.solve(R, B.T @ X + D.T @ C) / sizes[:, None]
