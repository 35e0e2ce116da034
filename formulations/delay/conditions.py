"""The analysis and design conditions: named matrices that must be positive definite."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from formulations.delay.functionals import (
    Corner,
    DwellTimeFunctional,
    Functional,
    MarkovFunctional,
    Matrix,
    ModeBound,
    Scalar,
    Setting,
    cross,
    square,
)


def make_functional(setting: Setting, mu: Scalar | None, rates: Sequence[Sequence[Scalar]] | None) -> Functional:
    return DwellTimeFunctional(setting, mu) if rates is None else MarkovFunctional(setting, rates)


@dataclass(frozen=True, eq=False)
class Vertex:
    """One of the points at which a mode's form must be negative. Between them it is convex."""

    name: str
    mode: int
    bound: ModeBound
    corner: Corner
    rho: Scalar  # e^(α·delay) at one end of the mode's interval


def vertices(functional: Functional, alpha: Scalar, delays: Sequence[Scalar], exp: Callable) -> Iterator[Vertex]:
    for mode, bound in enumerate(functional.bounds):
        for end, label in enumerate(("low", "high")):
            rho = exp(alpha * delays[mode + end])
            for corner in bound.corners:
                yield Vertex(f"decay in mode {mode + 1} ({label} rho{corner.label})", mode, bound, corner, rho)


def closed_loop(vertex: Vertex, A: Matrix, BK: Matrix, alpha: Scalar) -> Matrix:
    """The selector of f = (A + αI)x + ρBKy."""
    x = vertex.bound.signals.x
    return A @ x + alpha * x + vertex.rho * (BK @ vertex.bound.y)


def lift(vertex: Vertex) -> np.ndarray:
    """Places f as the first part of the derivative of η."""
    return np.eye(len(vertex.corner.eta), len(vertex.bound.y))


def analysis_form(vertex: Vertex, f: Matrix, P: Matrix, W: Matrix, G: Matrix) -> Matrix:
    drift = vertex.corner.drift
    return cross(vertex.corner.eta, P, f if drift is None else drift + lift(vertex) @ f) + square(f, W) + G


def analysis_conditions(
    functional: Functional, A: Matrix, BK: Sequence[Matrix], alpha: Scalar, points: Iterator[Vertex]
) -> dict[str, Matrix]:
    forms = {
        v.name: -analysis_form(v, closed_loop(v, A, BK[v.mode], alpha), v.bound.P, v.bound.W, v.corner.G) for v in points
    }
    return functional.positive | forms


def design_conditions(
    functional: Functional, A: np.ndarray, B: np.ndarray, X: Matrix, Y: Sequence[Matrix], alpha: Scalar, lam: Scalar,
    points: Iterator[Vertex],
) -> dict[str, Matrix]:  # fmt: skip
    """With K_i = Y_i·X⁻¹, the functional satisfies the analysis conditions in the coordinates X⁻¹x."""
    common, forms = {}, {}
    for vertex in points:
        bound = vertex.bound
        x, (z, w), P = bound.signals.x, bound.signals.extra, bound.P
        if vertex.mode not in common:
            slack = z.T @ (X @ (w - z) + (A @ X + alpha * X + P) @ x)
            common[vertex.mode] = -(
                slack + slack.T + vertex.corner.G - lam * square(x, P) - square(w, P) / lam + square(z - w, bound.W)
            )
        forms[vertex.name] = common[vertex.mode] - vertex.rho * cross(B.T @ z, Y[vertex.mode], bound.y)
    return functional.positive | forms
