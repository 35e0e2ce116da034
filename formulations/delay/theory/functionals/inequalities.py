"""The integral inequalities: the part of the conditions that `method` swaps.

Each bounds Σ_k ∫ z˙'T_k z˙ from below, and lists the points at which the resulting form must be negative.
The delay cuts its interval at the fraction s, and ρ = e^(α·delay).
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from formulations.delay.theory.algebra import Matrix, Requirements, Scalar, cross, square
from formulations.delay.theory.functionals.lags import Case
from formulations.delay.theory.functionals.setting import Corner, DerivativeBound, Point, Setting, Vertices
from formulations.delay.theory.functionals.signals import Signals, Stretch
from formulations.inputs import as_choice


class Jensen:
    """On a stretch of length ℓ with ends a and b, ℓ ∫ z˙'T z˙ ≥ (a − b)'T(a − b)."""

    name = "jensen"
    order = 1  # the number of vectors of a stretch
    uses_means = False

    def corners(
        self,
        setting: Setting,
        case: Case,
        signals: Signals,
        G: Matrix,
        T: Mapping[int, Matrix],
        required: Requirements,
    ) -> list[Corner]:
        """η, and G less the bound on the integrals."""
        d, split = setting.lags.length, case.interval
        for k in setting.lags.intervals:
            if k != split:
                G = G - self._weighted(self._vectors(signals.stretches[k][0]), T[k]) / d(k)
        u, v = map(self._vectors, signals.stretches[split])
        bounds = self._split_bounds(case.suffix, u, v, T[split], required)
        return [Corner(eta, G - bound / d(split)) for eta, bound in self._with_eta(signals, split, bounds)]

    def vertices(self, setting: Setting, bound: DerivativeBound, alpha: Scalar) -> Vertices:
        """The form is convex in ρ, and does not depend on s."""
        low, high = _rho_range(setting, bound, alpha)
        if isinstance(alpha, float) and alpha == 0:
            return {"rho = 1": (Point(bound.corners[0], low),)}
        return {"low rho": (Point(bound.corners[0], low),), "high rho": (Point(bound.corners[0], high),)}

    def _vectors(self, stretch: Stretch) -> np.ndarray:
        return stretch.change

    def _with_eta(self, signals: Signals, split: int, bounds: list[Matrix]) -> list[tuple[Matrix, Matrix]]:
        return [(signals.x, bounds[0])]

    def _weighted(self, vectors: np.ndarray, T: Matrix) -> Matrix:
        """v'T̂v, where T̂ = diag(T, 3T, ...)."""
        return sum((2 * k + 1) * square(v, T) for k, v in enumerate(np.split(vectors, self.order)))

    def _joint(self, u: np.ndarray, v: np.ndarray, T: Matrix, Z: Matrix) -> Matrix:
        """The form of [T̂ Z; Z' T̂] in (u, v)."""
        return self._weighted(u, T) + self._weighted(v, T) + cross(u, Z, v)

    def _split_bounds(
        self, suffix: str, u: np.ndarray, v: np.ndarray, T: Matrix, required: Requirements
    ) -> list[Matrix]:
        """Lower bounds on u'T̂u/s + v'T̂v/(1 − s), at s = 0 and s = 1."""
        Z = required.unknowns.full(f"Z{suffix}", len(u), len(v))
        first, second = np.split(np.eye(2 * len(u)), 2)
        required[f"[T Z{suffix}; * T] > 0"] = self._joint(first, second, T, Z)
        return [self._joint(u, v, T, Z)] * 2


class Wirtinger(Jensen):
    """With the stretch's mean m, the bound gains 3 (a + b − 2m)'T(a + b − 2m)."""

    name = "wirtinger"
    order = 2
    uses_means = True

    def vertices(self, setting: Setting, bound: DerivativeBound, alpha: Scalar) -> Vertices:
        """The form is convex in ρ. It is affine in s, but for η'Jη, which needs the polar form too."""
        vertices: Vertices = {}
        for label, rho in zip(("low", "high"), _rho_range(setting, bound, alpha), strict=True):
            shortest, longest = (Point(corner, rho) for corner in bound.corners)
            vertices[f"{label} rho, shortest delay"] = (shortest,)
            vertices[f"{label} rho, longest delay"] = (longest,)
            if bound.J is not None:
                vertices[f"{label} rho, shortest and longest delay"] = (shortest, longest)
        return vertices

    def _vectors(self, stretch: Stretch) -> np.ndarray:
        assert stretch.bend is not None
        return np.vstack([stretch.change, stretch.bend])

    def _with_eta(self, signals: Signals, split: int, bounds: list[Matrix]) -> list[tuple[Matrix, Matrix]]:
        before, after = signals.stretches[split]
        return [(signals.eta_with_means(after), bounds[0]), (signals.eta_with_means(before), bounds[1])]


class RefinedWirtinger(Wirtinger):
    """The bound on the split interval, and ρ, follow s."""

    name = "wirtinger-refined"

    def vertices(self, setting: Setting, bound: DerivativeBound, alpha: Scalar) -> Vertices:
        """The curve (s, ρ) lies in a triangle: under its chord, and above a point below both end tangents."""
        low, high = _rho_range(setting, bound, alpha)
        g = alpha * setting.lags.length(bound.case.interval) * 0.5
        below = -setting.arithmetic.maximum(-low - low * g, high * g - high)
        first, last = bound.corners
        middle = Corner((first.eta + last.eta) * 0.5, (first.G + last.G) * 0.5)
        points = {"shortest": Point(first, low), "middle": Point(middle, below), "longest": Point(last, high)}
        return {
            f"{' and '.join(names)} delay": tuple(points[name] for name in names)
            for names in (*combinations(points, 1), *combinations(points, 2))
        }

    def _split_bounds(
        self, suffix: str, u: np.ndarray, v: np.ndarray, T: Matrix, required: Requirements
    ) -> list[Matrix]:
        # At each end one stretch has no length and earns U; the coupling at the other end pays for it.
        U0, U1 = (required.unknowns.symmetric(f"U{suffix}_{end}", len(u)) for end in (0, 1))
        Z0, Z1 = (required.unknowns.full(f"Z{suffix}_{end}", len(u), len(v)) for end in (0, 1))
        first, second = np.split(np.eye(2 * len(u)), 2)
        required[f"[T Z{suffix}_0; * T] > 0"] = self._joint(first, second, T, Z0) - square(second, U1)
        required[f"[T Z{suffix}_1; * T] > 0"] = self._joint(first, second, T, Z1) - square(first, U0)
        return [self._joint(u, v, T, Z0) + square(u, U0), self._joint(u, v, T, Z1) + square(v, U1)]


def _rho_range(setting: Setting, bound: DerivativeBound, alpha: Scalar) -> tuple[Scalar, Scalar]:
    h, k, exp = setting.lags.h, bound.case.interval, setting.arithmetic.exp
    return exp(alpha * h[k]), exp(alpha * h[k + 1])


METHODS = {method.name: method for method in (Jensen(), Wirtinger(), RefinedWirtinger())}


def inequality_for(method: str) -> Jensen:
    return METHODS[as_choice(method, "method", tuple(METHODS))]
