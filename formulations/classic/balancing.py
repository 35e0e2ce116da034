"""State coordinates in which a plant's LMIs are well conditioned."""

from __future__ import annotations

import warnings

import numpy as np

import lmikit as lk
from formulations.classic.plants import Plant

_PASSES = 4
_FAINTEST = 1e-8  # of a Gramian's eigenvalues, against the largest
_MILD = 100.0  # the condition number of a change that is not worth making
_WHITE = 1e4  # a condition number that calls for no further pass


def balancing_change(plants: list[Plant]) -> np.ndarray:
    """T for x = T·x̃. States are scaled, then changed until the mean plant has a Lyapunov matrix near I.

    A companion form needs that, since no scaling mends it. A norm's plant then has its Gramians balanced.
    """
    from scipy.linalg import matrix_balance

    mean = np.mean([abs(plant.A) for plant in plants], axis=0)
    T = scaling = np.diag(matrix_balance(mean, permute=False, separate=True)[1][0])
    for _ in range(_PASSES):
        values, vectors = np.linalg.eigh(_lyapunov_matrix(transformed(plants, T)))
        if not values[0] < values[-1] / _WHITE:
            break
        T = T @ vectors * np.sqrt(np.maximum(values / values[-1], _FAINTEST))
    change = _for_the_channel(transformed(plants, T))
    if T is scaling and np.linalg.cond(change) < _MILD:  # the backend does as much by itself
        return np.eye(len(T))
    return T @ change


def transformed(plants: list[Plant], T: np.ndarray) -> list[Plant]:
    """In ball arithmetic, so that the new plant is the old one to the last digit."""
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


def _for_the_channel(plants: list[Plant]) -> np.ndarray:
    """The change after which the first plant's two Gramians, made definite, are equal and diagonal."""
    from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

    A, B, C, _, Bu, _, discrete = plants[0]
    poles, identity = np.linalg.eigvals(A), np.eye(len(A))
    if Bu.any() or not (B.any() and C.any()) or (abs(poles).max() - 1 if discrete else poles.real.max()) >= 0:
        return identity
    try:
        roots = []
        for M, F in ((A, B), (A.T, C.T)):
            with warnings.catch_warnings(action="ignore"):
                W = (
                    solve_discrete_lyapunov(M, F @ F.T)
                    if discrete
                    else solve_continuous_lyapunov(M, -F @ F.T)
                )
            roots.append(np.linalg.cholesky(W + _FAINTEST * W.trace() * identity))
        _, values, right = np.linalg.svd(roots[1].T @ roots[0])
    except (np.linalg.LinAlgError, ValueError):
        return identity
    return roots[0] @ right.T / np.sqrt(values)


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
                    A if radius < 1 - 1e-10 else A / (1.1 * radius), identity, method="bilinear"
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
