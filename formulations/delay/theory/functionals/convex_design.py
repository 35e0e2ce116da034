"""The convex design conditions, on the whole state and with Jensen's bound.

With K_i = Y_i·X⁻¹, the functional satisfies the analysis conditions in the coordinates X⁻¹x.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from formulations.delay.theory.algebra import Matrix, Scalar, cross, square
from formulations.delay.theory.functionals.setting import Functional, Setting


class FreeGains(NamedTuple):
    """The plant, with the unknowns that give its gains."""

    A: np.ndarray
    B: np.ndarray
    X: Matrix
    Y: Sequence[Matrix]


def design_conditions(
    setting: Setting, functional: Functional, loop: FreeGains, alpha: Scalar, lam: Scalar
) -> dict[str, Matrix]:
    """Matrices that must be positive definite. The setting has two extra signals, v and w."""
    (A, B, X, Y), conditions = loop, {}
    for bound in functional.bounds:
        x, y, (v, w), P = bound.signals.x, bound.signals.y, bound.signals.extra, bound.P
        slack = v.T @ (X @ (w - v) + (A @ X + alpha * X + P) @ x)
        form = slack + slack.T + bound.corners[0].G + square(v - w, bound.W)
        form = form - lam * square(x, P) - square(w, P) / lam
        if bound.J is not None:
            form = form + square(x, bound.J)
        for label, (point,) in setting.inequality.vertices(setting, bound, alpha).items():
            feedback = point.rho * cross(B.T @ v, Y[bound.case.mode], y)
            conditions[f"decay in {bound.case.description} ({label})"] = -form - feedback
    return conditions
