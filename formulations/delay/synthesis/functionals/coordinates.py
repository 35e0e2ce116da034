"""State coordinates in which the LMIs are well conditioned, whatever units the plant came in."""

from __future__ import annotations

import warnings

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.balancing import balance, unit_columns
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.riccati import solve_riccati

_RICCATI_STATE_WEIGHT = 1e-6


def riccati_weight(A: np.ndarray, B: np.ndarray, alpha: float) -> np.ndarray | None:
    """The Riccati solution for (A + αI, B) that spends next to nothing on the states."""
    identity = np.eye(len(A))
    return solve_riccati(A + alpha * identity, B, _RICCATI_STATE_WEIGHT * identity, np.eye(B.shape[1]))


def for_design(problem: DelayProblem, alpha: float, time_unit: float) -> Coordinates:
    """Those in which the Riccati solution for the rate α is the identity, if there is one."""
    coordinates = Coordinates(balance(problem.A * time_unit, problem.B), time_unit)
    A, B = coordinates.plant(problem.A, problem.B)
    for rate in (alpha, min(alpha, 0.0)):
        if (weight := riccati_weight(A, B * unit_columns(B), rate * time_unit)) is not None:
            return coordinates.whitened(weight)
    return coordinates


def for_analysis(problem: DelayProblem) -> Coordinates:
    """Those in which a Lyapunov matrix of the loop without delay is the identity."""
    from scipy.linalg import solve_continuous_lyapunov

    loop = problem.A + problem.B @ problem.require_gains().mean(axis=0)
    poles = np.linalg.eigvals(loop)
    sizes = abs(poles)[abs(poles) > 1e-9 * abs(poles).max()]
    time_unit = float(np.exp(-np.log(sizes).mean())) if len(sizes) else problem.longest_age
    coordinates = Coordinates(balance(loop * time_unit, problem.B), time_unit)
    abscissa = poles.real.max() * time_unit
    shift = abscissa + max(0.5 * abs(abscissa), 1e-3)
    for _ in range(3):  # each pass forgets more of the starting coordinates
        A = np.linalg.solve(coordinates.states, loop @ coordinates.states) * time_unit
        A -= shift * np.eye(len(A))
        # Each direction is weighted by its speed, or the fast ones would shrink further with every pass.
        _, speeds, directions = np.linalg.svd(A)
        with warnings.catch_warnings(action="ignore"):
            weight = solve_continuous_lyapunov(A.T, -(directions.T * speeds) @ directions)
        coordinates = coordinates.whitened(weight)
    return coordinates
