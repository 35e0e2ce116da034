"""The bounds on |x(t)| and |u(t)| that a certificate gives. They are proved in ball arithmetic."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import jump_factor
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.domination import floats_above, largest_eigenvalue
from formulations.delay.theory.functionals.envelope import functional_sizes
from formulations.delay.theory.sampled.envelope import sampled_reach, sampled_starts


class Envelope(NamedTuple):
    """|x(t)|² ≤ x0'·starts[i]·x0 · μ^switches · e^(−2αt), from first mode i and a past constant at x0.

    With μ = 1 the starts need not be by mode, and the largest counts. Under a Markov theorem it bounds the
    mean square. `overshoot` is the most that |x|·e^(αt) can be, over |x0|, before any switch.
    `input_overshoot` is the same for |u|, at the time of the state that it was computed from.
    """

    starts: np.ndarray
    mu: float
    alpha: float
    overshoot: float
    input_overshoot: float
    is_mean_square: bool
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
            reach, input_reach = sampled_reach(problem, alpha, certificate)
        else:
            (starts, reach, input_reach), any_past = functional_sizes(problem, alpha, certificate), True
        bounds = np.array([floats_above(start * reach) for start in starts])
    except (lk.LmiError, OverflowError):
        return None
    largest = max(map(largest_eigenvalue, starts))
    overshoot, of_input = (_root_above(largest, size) for size in (reach, input_reach))
    if not math.isfinite(overshoot):
        return None
    mu = 1.0 if certificate.shared else jump_factor(problem)
    return Envelope(bounds, mu, alpha, overshoot, of_input, certificate.formulation.is_stochastic, any_past)


def _root_above(first: float, second: float) -> float:
    """Of a product."""
    return math.nextafter(math.sqrt(math.nextafter(first * second, math.inf)), math.inf)
