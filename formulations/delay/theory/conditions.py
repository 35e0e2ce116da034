"""The analysis and design conditions: named matrices that must be positive definite."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from formulations.delay.theory.functionals import (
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


def make_functional(
    setting: Setting, mu: Scalar | None, rates: Sequence[Sequence[Scalar]] | None
) -> Functional:
    return DwellTimeFunctional(setting, mu) if rates is None else MarkovFunctional(setting, rates)


@dataclass(frozen=True, eq=False)
class Point:
    """A place of the delay within its interval, and a value that stands for ρ = e^(α·delay) there."""

    corner: Corner
    rho: Scalar


@dataclass(frozen=True, eq=False)
class Vertex:
    """A matrix that must be negative definite: the form at one point, or its polar form at two."""

    name: str
    mode: int
    bound: ModeBound
    points: tuple[Point, ...]

    @property
    def pairs(self) -> list[tuple[Point, Point]]:
        return list(zip(self.points, reversed(self.points), strict=True))


def vertices(setting: Setting, functional: Functional, alpha: Scalar) -> Iterator[Vertex]:
    """At every delay, a mode's form lies below a convex combination of its vertices."""
    for mode, bound in enumerate(functional.bounds):
        shortest, longest = setting.delays[mode : mode + 2]
        low, high = setting.exp(alpha * shortest), setting.exp(alpha * longest)
        if not setting.inequality.refined:
            for (label, rho), corner in product((("low", low), ("high", high)), bound.corners):
                yield Vertex(
                    f"decay in mode {mode + 1} ({label} rho{corner.label})",
                    mode,
                    bound,
                    (Point(corner, rho),),
                )
            continue
        # The curve (delay, ρ) lies in a triangle: under its chord, and above a point below both end tangents.
        first, last = bound.corners
        middle = Corner("", (first.eta + last.eta) / 2, first.drift, (first.G + last.G) * 0.5)
        half = alpha * (longest - shortest) * 0.5
        below = -setting.maximum(-low - low * half, high * half - high)
        points = {"shortest": Point(first, low), "middle": Point(middle, below), "longest": Point(last, high)}
        for names in (*combinations(points, 1), *combinations(points, 2)):
            label = f"decay in mode {mode + 1} ({' and '.join(names)} delay)"
            yield Vertex(label, mode, bound, tuple(points[name] for name in names))


def closed_loop(bound: ModeBound, point: Point, A: Matrix, BK: Matrix, alpha: Scalar) -> Matrix:
    """The selector of f = (A + αI)x + ρBKy."""
    x = bound.signals.x
    return A @ x + alpha * x + point.rho * (BK @ bound.y)


def analysis_form(vertex: Vertex, A: Matrix, BK: Matrix, alpha: Scalar) -> Matrix:
    bound, form = vertex.bound, 0
    for one, other in vertex.pairs:
        f, corner = closed_loop(bound, other, A, BK, alpha), one.corner
        change = f if corner.drift is None else corner.drift + np.eye(len(corner.eta), len(bound.y)) @ f
        form = (
            form
            + cross(corner.eta, bound.P, change)
            + closed_loop(bound, one, A, BK, alpha).T @ bound.W @ f
            + corner.G
        )
    return form if len(vertex.points) == 1 else form * 0.5


def analysis_conditions(
    setting: Setting, functional: Functional, A: Matrix, BK: Sequence[Matrix], alpha: Scalar
) -> dict[str, Matrix]:
    forms = {v.name: -analysis_form(v, A, BK[v.mode], alpha) for v in vertices(setting, functional, alpha)}
    return functional.positive | forms


def design_conditions(
    setting: Setting,
    functional: Functional,
    A: np.ndarray,
    B: np.ndarray,
    X: Matrix,
    Y: Sequence[Matrix],
    alpha: Scalar,
    lam: Scalar,
) -> dict[str, Matrix]:
    """With K_i = Y_i·X⁻¹, the functional satisfies the analysis conditions in the coordinates X⁻¹x."""
    common, forms = {}, {}
    for vertex in vertices(setting, functional, alpha):
        bound, (point,) = vertex.bound, vertex.points
        x, (z, w), P = bound.signals.x, bound.signals.extra, bound.P
        if vertex.mode not in common:
            slack = z.T @ (X @ (w - z) + (A @ X + alpha * X + P) @ x)
            common[vertex.mode] = -(
                slack
                + slack.T
                + point.corner.G
                - lam * square(x, P)
                - square(w, P) / lam
                + square(z - w, bound.W)
            )
        forms[vertex.name] = common[vertex.mode] - point.rho * cross(B.T @ z, Y[vertex.mode], bound.y)
    return functional.positive | forms
