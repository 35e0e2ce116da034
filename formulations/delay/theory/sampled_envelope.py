"""The overshoot that a certificate of the sampled theorem allows, between the samples too."""

from __future__ import annotations

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.sampled import feedback, held_plant

_TIMES = 400
_GRID_ALLOWANCE = 1.05  # for a peak between two of the times


def sampled_starts(problem: DelayProblem, alpha: float, certificate: Certificate) -> np.ndarray:
    """As `Envelope.starts`, for a loop that holds u = K_i·x0 at its first sample.

    At the samples, w'Pw·e^(2αt) never grows. In between, x is e^(Ft)·w plus the response to the new input.
    """
    from scipy.linalg import expm

    assert problem.packets is not None
    states, T = len(problem.A), certificate.coordinates.states
    unit_ball = T @ np.linalg.inv(np.linalg.cholesky(certificate.matrices["P"])).T  # w'Pw = |unit_ball⁻¹w|²
    F, U = held_plant(problem.A, problem.B)
    times = np.linspace(0, problem.packets.longest_gap, _TIMES)
    flows = expm(times[:, None, None] * F)[:, :states]
    free = np.linalg.norm(flows @ unit_ball, 2, axis=(1, 2))
    responses = [
        np.linalg.norm(flows @ U @ (gain - U.T) @ unit_ball, 2, axis=(1, 2)) for gain in feedback(problem)
    ]
    forced = np.maximum.accumulate(np.max(responses, axis=0))
    reach = _GRID_ALLOWANCE * ((free + forced) * np.exp(alpha * times)).max()
    firsts = [np.linalg.solve(unit_ball, np.vstack([np.eye(states), K])) for K in problem.gains]
    return np.array([reach**2 * first.T @ first for first in firsts])
