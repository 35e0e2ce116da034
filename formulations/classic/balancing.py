"""State coordinates in which a plant's LMIs are well conditioned."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.classic.plants import Plant

_PASSES = 4
_FAINTEST = 1e-8  # of a Gramian's eigenvalues, against the largest
_WHITE = 1e4  # a condition number that calls for no further pass


class Balanced(NamedTuple):
    """The plants for the state x̃, where x = T·x̃."""

    plants: list[Plant]
    T: np.ndarray


def balanced(plants: list[Plant]) -> Balanced:
    """The states are scaled, and then changed until a Lyapunov matrix of the mean plant is near the identity.

    A companion form needs that, since no scaling mends it. Each change is computed in ball arithmetic, so the
    new plant is the old one to the last digit.
    """
    from scipy.linalg import matrix_balance

    mean = np.mean([abs(plant.A) for plant in plants], axis=0)
    T = scaling = np.diag(matrix_balance(mean, permute=False, separate=True)[1][0])
    for _ in range(_PASSES):
        values, vectors = np.linalg.eigh(_lyapunov_matrix(_transformed(plants, T)))
        if not values[0] < values[-1] / _WHITE:
            break
        T = T @ vectors * np.sqrt(np.maximum(values / values[-1], _FAINTEST))
    if T is scaling:  # the backend does as much by itself
        return Balanced(plants, np.eye(len(T)))
    return Balanced(_transformed(plants, T), T)


def _transformed(plants: list[Plant], T: np.ndarray) -> list[Plant]:
    inverse = lk.BallMatrix(T).inverse()
    return [
        plant._replace(
            A=(inverse @ plant.A @ T).midpoint(),
            B=(inverse @ plant.B).midpoint(),
            Bu=(inverse @ plant.Bu).midpoint(),
            C=(lk.BallMatrix(plant.C) @ T).midpoint(),
        )
        for plant in plants
    ]


def _lyapunov_matrix(plants: list[Plant]) -> np.ndarray:
    """An X for the mean A, shifted to be stable. It is the identity if none can be computed."""
    from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

    A = np.mean([plant.A for plant in plants], axis=0)
    poles, identity = np.linalg.eigvals(A), np.eye(len(A))
    try:
        with warnings.catch_warnings(action="ignore"):
            if plants[0].discrete:
                radius = abs(poles).max()
                X = solve_discrete_lyapunov(
                    A if radius < 0.9999 else A / (1.1 * radius), identity, method="bilinear"
                )
            else:
                abscissa, size = poles.real.max(), abs(poles).max()
                A = A - identity * (0.0 if abscissa < -1e-10 * size else abscissa + 0.1 * size)
                # Each direction is weighted by its speed, or the fast ones would shrink with every pass.
                left, speeds, _ = np.linalg.svd(A)
                X = solve_continuous_lyapunov(A, -(left * speeds) @ left.T)
    except (np.linalg.LinAlgError, ValueError):
        return identity
    return (X + X.T) / 2 if np.isfinite(X).all() and X.trace() > 0 else identity
