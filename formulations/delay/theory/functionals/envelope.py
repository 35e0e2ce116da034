"""What a functional's certificate says about the size of x and u. Everything here is in balls."""

from __future__ import annotations

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import BALLS, Arithmetic, Matrix, Scalar, square, stack
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.domination import largest_eigenvalue
from formulations.delay.theory.functionals.lags import Lags
from formulations.delay.theory.functionals.setting import Setting, Weights


def functional_sizes(
    problem: DelayProblem, alpha: float, certificate: Certificate
) -> tuple[list[lk.BallMatrix], float, float]:
    """V(0) for each first mode as a form in x0, and the most that |x|² and |K_i·x|² can be for V = 1."""
    setting, weights = certificate.weights(problem, BALLS)
    T, rate = lk.BallMatrix(certificate.coordinates.states), lk.BallMatrix(alpha)
    starts = start_forms(setting, weights, rate * certificate.coordinates.time_unit, T.inverse(), BALLS)
    x = T @ np.eye(len(problem.A), setting.eta_size)
    ellipsoids = [square(x.T, each.P.inverse()) for each in weights]
    inputs = [square(K.T, ellipsoid) for K in problem.gains for ellipsoid in ellipsoids]
    return starts, max(map(largest_eigenvalue, ellipsoids)), max(map(largest_eigenvalue, inputs))


def start_forms(
    setting: Setting, weights: list[Weights], rate: Scalar, start: Matrix, arithmetic: Arithmetic
) -> list[Matrix]:
    """For each first mode, a bound on V(0) as a form in v, after a past that is constant at start·v.

    In the past ξ(s) = e^(αs)·x0, so z is at most C·x0 and its derivative α times that.
    """
    z = setting.C @ start
    means = _means_of_exponential(rate, setting.lags, arithmetic) if setting.inequality.uses_means else []
    eta = stack([start, *(mean * z for mean in means)])
    return [square(eta, P) + square(z, held + rate * rate * moving) for P, held, moving in weights]


def _means_of_exponential(rate: Scalar, lags: Lags, arithmetic: Arithmetic) -> list[Scalar]:
    """Of e^(−rate·θ), over each interval."""
    if arithmetic.is_zero(rate):
        return [1.0 for _ in lags.intervals]
    ends = [arithmetic.exp(-rate * lag) for lag in lags.h]
    return [(ends[k] - ends[k + 1]) / (rate * lags.length(k)) for k in lags.intervals]
