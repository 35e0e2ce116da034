"""Integral inequalities: the part of the conditions that `method` swaps.

For a lag interval of length d with ends a and b, each gives vectors v_k with

    d ∫ f'Tf ≥ Σ_k (2k + 1) v_k'T v_k,   where f is the derivative of ξ.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import lmikit as lk


@dataclass(frozen=True)
class Inequality:
    name: str
    uses_means: bool  # whether the mean of ξ over each interval is a further vector of the form
    refined: bool = False  # whether the reciprocally convex bound and ρ follow the delay within its interval

    def vectors(self, near: np.ndarray, far: np.ndarray, mean: np.ndarray | None) -> list[np.ndarray]:
        return [near - far] if mean is None else [near - far, near + far - 2 * mean]

    @property
    def order(self) -> int:
        return 2 if self.uses_means else 1


JENSEN = Inequality("jensen", uses_means=False)
WIRTINGER = Inequality("wirtinger", uses_means=True)
METHODS = {
    m.name: m for m in (JENSEN, WIRTINGER, Inequality("wirtinger-refined", uses_means=True, refined=True))
}


def inequality_for(method: str, is_markov: bool) -> Inequality:
    if not isinstance(method, str) or method not in METHODS:
        raise lk.LmiError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if is_markov and method != JENSEN.name:
        raise lk.LmiError(
            f"the {method} method is not proved for Markov switching (rates); use the jensen method"
        )
    return METHODS[method]
