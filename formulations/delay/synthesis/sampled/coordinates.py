"""Coordinates for w = (x, u) in which the sampled theorem's P is near the identity."""

from __future__ import annotations

import warnings

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import FLOATS
from formulations.delay.theory.balancing import balance, unit_columns
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.packet_roots import Steady, period_map
from formulations.delay.theory.sampled import conditions as sampled

_WHITE_ENOUGH = 30.0  # whitening on would stretch a state that P may ignore, and with it the overshoot


def sampled_coordinates(problem: DelayProblem, alpha: float) -> Coordinates:
    """Those in which a Lyapunov or Riccati matrix of the loop with steady packets is the identity."""
    from scipy.linalg import block_diag, solve_discrete_are, solve_discrete_lyapunov

    assert problem.packets is not None
    (states, inputs), gap = problem.B.shape, (problem.packets.shortest + problem.packets.longest_gap) / 2
    state_units = balance(problem.A * gap, problem.B)
    input_units = unit_columns(np.linalg.solve(state_units, problem.B * gap))
    units = block_diag(state_units, np.diag(input_units))
    steady = Steady(0, gap, 0.999 * problem.delays.mean())

    def step(gain: np.ndarray) -> np.ndarray:
        return np.linalg.solve(units, period_map(problem.A, problem.B, gain, steady) @ units)

    identity = np.eye(states + inputs)
    try:
        with warnings.catch_warnings(action="ignore"):
            if problem.gains is None:
                free = step(np.zeros((inputs, states + inputs)))
                response = (step(identity[states:]) - free)[:, states:]
                scale = np.exp(alpha * gap)
                weight = solve_discrete_are(scale * free, scale * response, 1e-3 * identity, np.eye(inputs))
            else:
                loop = step(sampled.feedback(problem).mean(axis=0))
                radius = abs(np.linalg.eigvals(loop)).max()
                weight = solve_discrete_lyapunov(loop.T / max(radius**0.7, 1.001 * radius, 0.1), identity)
    except (np.linalg.LinAlgError, ValueError):
        weight = identity
    return whitened(problem, Coordinates(units, 1.0), weight)


def whitened(problem: DelayProblem, coordinates: Coordinates, P: np.ndarray) -> Coordinates:
    """By P's mean along the free flow. P alone may ignore the held input, and the flow would then be huge."""
    assert problem.packets is not None
    F = coordinates.plant(*sampled.held_plant(problem.A, problem.B))[0]
    growth = max(np.linalg.eigvals(problem.A).real.max(), 0.0)
    flows = [
        FLOATS.expm((F - growth * np.eye(len(F))) * t) for t in np.linspace(0, problem.packets.longest_gap, 3)
    ]
    weight = np.sum([flow.T @ P @ flow for flow in flows], axis=0)
    return coordinates if np.linalg.cond(weight) < _WHITE_ENOUGH else coordinates.whitened(weight)
