"""Gains and rates at which a search can start, found without any LMI."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.functionals.coordinates import riccati_weight
from formulations.delay.theory.balancing import balanced_plant
from formulations.delay.theory.riccati import solve_riccati
from formulations.delay.theory.roots import rightmost_root

_DELAY_AWARENESS = 1.3  # about what a gain designed for the delay adds to one that ignores it


def _natural_rate(A: np.ndarray) -> float:
    """The decay rate without feedback, or 0 if the plant does not decay."""
    return max(-np.linalg.eigvals(A).real.max(), 0.0)


def likely_rate(problem: DelayProblem) -> float:
    """About the largest α whose Riccati gain still decays at α under the longest constant delay."""
    A, B, _, _ = balanced_plant(problem)
    natural = _natural_rate(A)
    low, high = 0.005, 1.0  # what feedback adds to the plant's own rate
    for _ in range(7):
        middle = np.sqrt(low * high)
        weight = riccati_weight(A, B, natural + middle)
        works = weight is not None and -rightmost_root(A, B, -B.T @ weight, 1.0).real >= natural + middle
        low, high = (middle, high) if works else (low, middle)
    return float((natural + _DELAY_AWARENESS * low) / problem.longest_age)


def predictor_gains(problem: DelayProblem, one_gain: bool = False) -> Iterator[np.ndarray]:
    """Ever gentler Riccati gains, each acting on the state predicted over the middle of a mode's delays."""
    from scipy.linalg import expm

    longest = problem.longest_age
    A, B, units, inputs = balanced_plant(problem)
    middles = problem.age_ranges.mean(axis=1) / longest
    if one_gain:
        middles[:] = (problem.delays[0] + longest) / (2 * longest)
    natural = _natural_rate(A)
    for rate in natural + np.geomspace(1.0, 0.003, 12):
        if (weight := riccati_weight(A, B, rate)) is not None:
            K = -B.T @ weight
            gains = np.array([K @ expm((A + B @ K) * middle) for middle in middles])
            if np.isfinite(gains).all():
                yield inputs[:, None] * gains / units / longest


def regulator_gains(
    problem: DelayProblem, shift: float = 0.0, input_factor: float = 1.0
) -> np.ndarray | None:
    """What an engineer tries first: the LQR gain for Q and R, or for unit weights in the user's own units.

    `shift` moves all its poles that far left, and `input_factor` scales R.
    """
    states, inputs = problem.B.shape
    Q, R = (np.eye(states), np.eye(inputs)) if problem.Q is None else (problem.Q, input_factor * problem.R)
    weight = solve_riccati(problem.A + shift * np.eye(states), problem.B, Q, R)
    return None if weight is None else np.array([-np.linalg.solve(R, problem.B.T @ weight)] * problem.modes)


def predicted(problem: DelayProblem, K: np.ndarray) -> np.ndarray:
    """For each mode, K on the state that is predicted over the middle of its delays."""
    from scipy.linalg import expm

    return np.array([K @ expm((problem.A + problem.B @ K) * age) for age in problem.age_ranges.mean(axis=1)])


def rough_ceiling(problem: DelayProblem, gains: np.ndarray) -> float:
    """The decay rate at each mode's longest delay, held constant. It ranks gains at little cost."""
    A, B, units, inputs = balanced_plant(problem)
    longest = problem.longest_age
    roots = (
        rightmost_root(A, B, longest * K * units / inputs[:, None], delay / longest)
        for K, delay in zip(gains, problem.age_ranges[:, 1], strict=True)
    )
    return -max(root.real for root in roots) / longest
