"""State coordinates in which the LMIs are well conditioned, whatever units the plant came in."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem

_RICCATI_STATE_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Coordinates:
    """x = states·x̃, and time is counted in `time_unit` seconds."""

    states: np.ndarray
    time_unit: float

    def enclose(self, A: np.ndarray, B: np.ndarray) -> tuple[Any, Any]:
        """A and B in these coordinates, as balls: floats would lose digits with the condition number."""
        inverse = lk.BallMatrix(self.states).inverse() * self.time_unit
        return inverse @ A @ self.states, inverse @ B

    def plant(self, problem: DelayProblem) -> tuple[np.ndarray, np.ndarray]:
        A, B = self.enclose(problem.A, problem.B)
        return A.midpoint(), B.midpoint()

    def feedback(self, problem: DelayProblem) -> tuple[Any, list[Any]]:
        """A and each mode's BK in these coordinates, as balls."""
        A, B = self.enclose(problem.A, problem.B)
        return A, [B @ K @ self.states for K in problem.require_gains()]

    def whitened(self, weight: np.ndarray, power: float = -0.5) -> Coordinates:
        """Coordinates in which x̃'·weight·x̃ (or with power 0.5, its dual form) becomes a multiple of |x̃|²."""
        values, vectors = np.linalg.eigh((weight + weight.T) / 2)
        if not np.isfinite(values).all() or values[-1] <= 0:
            return self
        values = np.maximum(values, 1e-15 * values[-1])
        values /= np.exp(np.log(values).mean())
        return Coordinates(self.states @ (vectors * values**power) @ vectors.T, self.time_unit)


def balance(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Units for the states that bring the entries of [A B] nearest to one size, in the logarithm.

    The fit is the same in any units of the states, the inputs and time. Entries that stay far below the
    others, such as round-off, lose their say.
    """
    states, inputs = B.shape
    both = np.hstack([A, B])
    rows, columns = both.nonzero()
    equations = np.zeros((len(rows), states + inputs + 1))
    equations[np.arange(len(rows)), rows] += 1.0
    equations[np.arange(len(rows)), columns] -= 1.0
    equations[:, -1] = 1.0
    sizes, weights = np.log(abs(both[rows, columns])), np.ones(len(rows))
    for _ in range(6):
        fit = np.linalg.lstsq(equations * weights[:, None], sizes * weights)[0]
        weights = 1 / (1 + np.maximum(equations @ fit - sizes, 0.0) / 3)
    return np.diag(np.exp(fit[:states] - fit[:states].mean()))


def unit_columns(B: np.ndarray) -> np.ndarray:
    """Factors that give each column of B the length one."""
    lengths = np.linalg.norm(B, axis=0)
    return 1 / np.where(lengths > 0, lengths, 1.0)


def riccati_weight(A: np.ndarray, B: np.ndarray, alpha: float) -> np.ndarray | None:
    """The stabilising Riccati solution for (A + αI, B) that spends next to nothing on the states."""
    from scipy.linalg import solve_continuous_are

    identity = np.eye(len(A))
    try:
        with warnings.catch_warnings(action="ignore"):
            return solve_continuous_are(
                A + alpha * identity, B, _RICCATI_STATE_WEIGHT * identity, np.eye(B.shape[1])
            )
    except (np.linalg.LinAlgError, ValueError):
        return None


def for_design(problem: DelayProblem, alpha: float, time_unit: float) -> Coordinates:
    """Those in which the Riccati solution for the rate α is the identity, if there is one."""
    coordinates = Coordinates(balance(problem.A * time_unit, problem.B), time_unit)
    A, B = coordinates.plant(problem)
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
    time_unit = float(np.exp(-np.log(sizes).mean())) if len(sizes) else float(problem.delays[-1])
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
