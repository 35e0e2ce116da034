"""The bound on |x(t)| that a certificate gives, overshoot included. It is proved in ball arithmetic."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import jump_factor
from formulations.delay.theory.algebra import BALLS, Scalar, square, stack
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.domination import floats_above, largest_eigenvalue
from formulations.delay.theory.lags import Lags
from formulations.delay.theory.sampled_envelope import sampled_reach, sampled_starts


class Envelope(NamedTuple):
    """|x(t)|² ≤ x0'·starts[i]·x0 · μ^switches · e^(−2αt), from first mode i and a past constant at x0.

    With μ = 1 the starts need not be by mode, and the largest counts. Under a Markov theorem it bounds the
    mean square. `overshoot` is the most that |x|·e^(αt) can be, over |x0|, before any switch.
    """

    starts: np.ndarray
    mu: float
    alpha: float
    overshoot: float
    covers_any_past_modes: bool = True

    def along(
        self, x0: np.ndarray, times: np.ndarray, switches: np.ndarray, first_mode: int | None
    ) -> np.ndarray:
        """The bound on |x| at these times, after so many switches each. With no first mode, from any."""
        values = self.starts @ x0 @ x0
        start = values.max() if first_mode is None else values[first_mode % len(values)]
        with np.errstate(over="ignore", divide="ignore"):
            return np.exp((np.log(max(start, 0.0)) + switches * np.log(self.mu)) / 2 - self.alpha * times)


def envelope(problem: DelayProblem, alpha: float, certificate: Certificate) -> Envelope | None:
    """For α ≥ 0. None if there is no constant past, as when the input is summed up, or no finite bound."""
    try:
        if certificate.is_sampled:
            starts, any_past = sampled_starts(problem, certificate)
            reach = sampled_reach(problem, alpha, certificate)
        else:
            (starts, reach), any_past = _of_functional(problem, alpha, certificate), True
        starts = [start * reach for start in starts]
        bounds = np.array([floats_above(start) for start in starts])
    except (lk.LmiError, OverflowError):
        return None
    overshoot = math.nextafter(math.sqrt(max(map(largest_eigenvalue, starts))), math.inf)
    mu = 1.0 if certificate.shared else jump_factor(problem)
    return Envelope(bounds, mu, alpha, overshoot, any_past) if math.isfinite(overshoot) else None


def _of_functional(
    problem: DelayProblem, alpha: float, certificate: Certificate
) -> tuple[list[lk.BallMatrix], float]:
    """V(0) for each first mode, and the most that |x|² can be for V = 1.

    In the past ξ(s) = e^(αs)·x0, so z is at most C·x0 and its derivative α times that.
    """
    setting, weights = certificate.weights(problem, BALLS)
    T, rate = lk.BallMatrix(certificate.coordinates.states), lk.BallMatrix(alpha)
    rate, inverse = rate * certificate.coordinates.time_unit, T.inverse()
    z = setting.C @ inverse
    means = _means_of_exponential(rate, setting.lags) if setting.inequality.uses_means else []
    eta, x = stack([inverse, *(mean * z for mean in means)]), T @ np.eye(len(problem.A), setting.eta_size)
    starts = [square(eta, P) + square(z, held + rate * rate * moving) for P, held, moving in weights]
    return starts, max(largest_eigenvalue(square(x.T, each.P.inverse())) for each in weights)


def _means_of_exponential(rate: lk.BallMatrix, lags: Lags) -> list[Scalar]:
    """Of e^(−rate·θ), over each interval."""
    if rate.is_zero():
        return [1.0 for _ in lags.intervals]
    return [
        ((-rate * lags.h[k]).exp() - (-rate * lags.h[k + 1]).exp()) / (rate * lags.length(k))
        for k in lags.intervals
    ]
