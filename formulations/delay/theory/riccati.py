"""The regulator without delay, and the floor that it sets under any cost."""

from __future__ import annotations

import warnings

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import square

_RETREATS = np.geomspace(1e-13, 1e-1, 7)  # from the Riccati solution, until round-off leaves room for a proof


def solve_riccati(A: np.ndarray, B: np.ndarray, Q: np.ndarray, R: np.ndarray) -> np.ndarray | None:
    """The stabilising solution, if there is one."""
    from scipy.linalg import solve_continuous_are

    try:
        with warnings.catch_warnings(action="ignore"):
            return solve_continuous_are(A, B, Q, R)
    except (np.linalg.LinAlgError, ValueError):
        return None


def cost_floor(problem: DelayProblem) -> float | None:
    """A proved lower bound on the cost of any stabilising controller, with or without delay.

    If A'X + XA + Q > XBR⁻¹B'X, the cost from x0 is at least x0'·X·x0. The Riccati solution meets that with
    equality, so X retreats a little from it.
    """
    from scipy.linalg import solve_continuous_lyapunov

    A, B, Q, R = problem.A, problem.B, problem.Q, problem.R
    if Q is None or (optimum := solve_riccati(A, B, Q, R)) is None:
        return None
    K = np.linalg.solve(R, B.T @ optimum)
    sizes = (Q + K.T @ R @ K + abs(A.T) @ abs(optimum)).diagonal()
    with warnings.catch_warnings(action="ignore"):
        retreat = solve_continuous_lyapunov((A - B @ K).T, -np.diag(np.maximum(sizes, 1e-16 * sizes.max())))
    for share in _RETREATS if np.isfinite(retreat).all() else ():
        X = lk.BallMatrix(optimum - share * retreat)
        X = (X + X.T) * 0.5
        if (A.T @ X + X @ A + Q - square(B.T @ X, lk.BallMatrix(R).inverse())).is_positive_definite():
            trace = sum(square(unit[:, None], X) for unit in np.eye(len(A)))
            return max(-(-lk.BallMatrix(trace)).upper().item(), 0.0)
    return 0.0
