"""The matrices that a running predictor needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.set_points import Rest, rest_of
from formulations.delay.theory.algebra import BALLS
from formulations.delay.theory.predictor.loops import predicted_plant


class Law(NamedTuple):
    """The estimate moves by z⁺ = Fz + Gu, is corrected by L(y − Cz), and gives u = Kp + Nr.

    z is the state, followed by any disturbance. p is z as predicted, and r the set-point.
    """

    F: np.ndarray
    G: np.ndarray
    C: np.ndarray
    L: np.ndarray
    K: np.ndarray
    N: np.ndarray
    rest: Rest


def law_of(problem: DelayProblem) -> Law:
    (K, L), (states, inputs), side = problem.predictor_gains(), problem.B.shape, problem.estimates
    step, rest = predicted_plant(problem, BALLS).step.midpoint(), rest_of(problem.A, problem.B, problem.C)
    G, C = np.eye(side, states) @ step[:states, states:], problem.C @ np.eye(states, side)
    cancelling = np.hstack([K, -np.eye(inputs)])[:, :side]
    return Law(step[:side, :side], G, C, L, cancelling, rest.input - K @ rest.state, rest)
