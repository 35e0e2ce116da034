"""The bound on |x(t)| that a certificate gives, overshoot included."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import jump_factor
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.lags import Lags
from formulations.delay.theory.sampled_envelope import sampled_starts


class Envelope(NamedTuple):
    """|x(t)|² ≤ x0'·starts[i]·x0 · μ^switches · e^(−2αt), from first mode i and a past constant at x0.

    Under a Markov theorem it bounds the mean square.
    """

    starts: np.ndarray
    mu: float
    alpha: float

    @property
    def overshoot(self) -> float:
        """The most that |x|·e^(αt) can be, over |x0|, before any switch."""
        return float(np.sqrt(np.linalg.eigvalsh(self.starts).max()))

    def along(
        self, x0: np.ndarray, times: np.ndarray, switches: np.ndarray, first_mode: int | None
    ) -> np.ndarray:
        """The bound on |x| at these times, after so many switches each. With no first mode, from any."""
        values = self.starts @ x0 @ x0
        start = values.max() if first_mode is None else values[first_mode % len(values)]
        exponent = switches * np.log(self.mu) / 2 - self.alpha * times
        return np.sqrt(max(start, 0.0)) * np.exp(np.minimum(exponent, 300.0))


def envelope(problem: DelayProblem, alpha: float, certificate: Certificate) -> Envelope:
    """For α ≥ 0. In the past ξ(s) = e^(αs)·x0, so z is at most C·x0 and its derivative α times that."""
    if certificate.is_sampled:
        return Envelope(sampled_starts(problem, alpha, certificate), 1.0, alpha)
    setting, functional = certificate.evaluate(problem)
    T, n = certificate.coordinates.states, len(problem.A)
    rate, inverse = alpha * certificate.coordinates.time_unit, np.linalg.inv(T)
    z = setting.C @ inverse
    means = _means_of_exponential(rate, setting.lags)
    starts, reach = [], 0.0
    for P, held, moving in functional.weights:
        eta = np.vstack([inverse, *(mean * z for mean in means)])[: len(P)]
        starts.append(eta.T @ P @ eta + z.T @ (held + rate**2 * moving) @ z)
        reach = max(reach, np.linalg.eigvalsh(T @ np.linalg.inv(P)[:n, :n] @ T.T)[-1])
    return Envelope(reach * np.array(starts), 1.0 if certificate.shared else jump_factor(problem), alpha)


def _means_of_exponential(rate: float, lags: Lags) -> list[float]:
    """Of e^(−rate·θ), over each interval."""
    means = []
    for k in lags.intervals:
        span = rate * lags.length(k)
        means.append(float(np.exp(-rate * lags.h[k]) * (-np.expm1(-span) / span if span else 1.0)))
    return means
