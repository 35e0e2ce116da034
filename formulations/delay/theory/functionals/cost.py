"""The guaranteed cost. At α = 0, x'Qx + u'Ru is added to the form, so its integral is at most V(0).

V must not jump, so the modes share one functional. Under the Markov theorem it bounds the expected cost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import Arithmetic, Matrix, Scalar, square, stack
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.functionals.setting import Setting, Weights


class CostTerms(NamedTuple):
    """In a certificate's coordinates. The columns of `starts` are the user's unit vectors."""

    Q: Matrix
    R: Matrix
    starts: Matrix


def cost_terms(problem: DelayProblem, coordinates: Coordinates, arithmetic: Arithmetic) -> CostTerms:
    if problem.Q is None:
        raise lk.LmiError("a cost needs Q and R")
    T, unit = lk.BallMatrix(coordinates.states), coordinates.time_unit
    balls = (square(T, problem.Q) * unit, lk.BallMatrix(problem.R) * unit, T.inverse())
    return CostTerms(*map(arithmetic.from_ball, balls))


def initial_costs(setting: Setting, weights: list[Weights], terms: CostTerms) -> list[Scalar]:
    """For each first mode, V(0) from a past that is constant at x0, summed over the unit vectors x0."""
    means = len(setting.lags.intervals) if setting.inequality.uses_means else 0
    starts = [terms.starts @ unit[:, None] for unit in np.eye(setting.C.shape[1])]
    etas = [stack([x0, *[setting.C @ x0] * means]) for x0 in starts]
    return [
        sum(square(eta, P) + square(setting.C @ x0, held) for x0, eta in zip(starts, etas, strict=True))
        for P, held, _ in weights
    ]
