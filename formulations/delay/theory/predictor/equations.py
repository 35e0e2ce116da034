"""Discrete Lyapunov and Riccati equations. Their solutions only suggest a proof's matrices."""

from __future__ import annotations

import warnings

import numpy as np

import lmikit as lk
from formulations.delay.theory.algebra import slots, square

_REFINEMENTS = 3


def lyapunov(step: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The X of X = step'·X·step + weight."""
    from scipy.linalg import matrix_balance, solve_discrete_lyapunov

    with warnings.catch_warnings(action="ignore"):
        step, (units, _) = matrix_balance(step, permute=False, separate=True)
        scale = np.outer(units, units)
        X = solve_discrete_lyapunov(step.T, weight * scale, method="bilinear") / scale
    return (X + X.T) / 2


def refined_lyapunov(step: lk.BallMatrix, weight: lk.BallMatrix) -> np.ndarray:
    """The same to the last digits, even if it is ill-conditioned: balls give the residual exactly."""
    X = np.zeros(step.shape)
    for _ in range(_REFINEMENTS):
        X = X + lyapunov(step.midpoint(), (square(step, X) + weight - X).midpoint())
    return X


def solve_riccati(step: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """X and K of the regulator for x⁺ = step·(x, u) and the form `weight` in (x, u), if there is one."""
    from scipy.linalg import solve_discrete_are

    n = len(step)
    F, G = step[:, :n], step[:, n:]
    try:
        with warnings.catch_warnings(action="ignore"):
            weight = (weight + weight.T) / 2
            X = solve_discrete_are(F, G, weight[:n, :n], weight[n:, n:], s=weight[:n, n:])
            ahead = weight + square(step, X)
            K = -np.linalg.solve(ahead[n:, n:], ahead[n:, :n])
            return (X, K) if abs(np.linalg.eigvals(F + G @ K)).max() < 1 else None
    except (np.linalg.LinAlgError, ValueError):
        return None


def refined_riccati(step: lk.BallMatrix, weight: lk.BallMatrix) -> tuple[np.ndarray, np.ndarray] | None:
    """The same after Newton's steps, without which an ill-conditioned K is visibly not optimal."""
    if (solved := solve_riccati(step.midpoint(), weight.midpoint())) is None:
        return None
    (X, K), (x, u) = solved, slots(*solved[1].shape[::-1])
    for _ in range(_REFINEMENTS):
        closing = x.T + u.T @ K
        X = refined_lyapunov(step @ closing, square(closing, weight))
        ahead = weight + square(step, X)
        if not square(u.T, ahead).is_positive_definite():
            return solved
        K = -(square(u.T, ahead).inverse() @ u @ ahead @ x.T).midpoint()
    return X, K
