"""The analysis conditions: along the closed loop, the bound on dV/dt is negative at every vertex."""

from __future__ import annotations

from typing import NamedTuple

from formulations.delay.theory.algebra import Arithmetic, Matrix, Scalar, Unknowns, cross, square, stack
from formulations.delay.theory.functionals.channel import ClosedLoop
from formulations.delay.theory.functionals.model_error import Multipliers, multipliers
from formulations.delay.theory.functionals.setting import DerivativeBound, Functional, Point, Setting
from formulations.delay.theory.functionals.theorems import Statement


class Analysis(NamedTuple):
    """The matrices in `decay`, and those that the functional requires, must be positive definite."""

    setting: Setting
    functional: Functional
    decay: dict[str, Matrix]

    @property
    def conditions(self) -> dict[str, Matrix]:
        return self.functional.required | self.decay


def analysis(
    statement: Statement, loop: ClosedLoop, alpha: Scalar, unknowns: Unknowns, arithmetic: Arithmetic
) -> Analysis:
    """`alpha` is per second."""
    error_signals = () if loop.error is None else (len(loop.error.rows),)
    setting, functional = statement.functional(loop.C, unknowns, arithmetic, error_signals)
    alpha, decay = alpha * statement.time_unit, {}
    for bound in functional.bounds:
        weights = (
            None if loop.error is None else multipliers(loop.error, functional.required, bound.case.suffix)
        )
        form = _Form(bound, loop, alpha, setting.inequality.uses_means, weights)
        for label, points in setting.inequality.vertices(setting, bound, alpha).items():
            matrix = form.polar(points[0], points[-1])
            if len(points) == 2:
                matrix = (matrix + form.polar(points[1], points[0])) * 0.5
            decay[f"decay in {bound.case.description} ({label})"] = -matrix
    return Analysis(setting, functional, decay)


class _Form(NamedTuple):
    """The bound on dV/dt in one case."""

    bound: DerivativeBound
    loop: ClosedLoop
    alpha: Scalar
    uses_means: bool
    multipliers: Multipliers | None

    def u(self, point: Point) -> Matrix:
        return point.rho * (self.loop.F[self.bound.case.mode] @ self.bound.signals.y)

    def f(self, point: Point) -> Matrix:
        loop, x = self.loop, self.bound.signals.x
        f = loop.A @ x + self.alpha * x + loop.B @ self.u(point)
        return f if loop.error is None else f + loop.error.into_f @ self.bound.signals.extra[0]

    def polar(self, one: Point, other: Point) -> Matrix:
        """Each product has its left factor at one point, and its right factor at the other."""
        bound, loop, x, f = self.bound, self.loop, self.bound.signals.x, self.f(other)
        eta_dot = stack([f, *bound.signals.mean_derivatives()]) if self.uses_means else f
        form = cross(one.corner.eta, bound.P, eta_dot) + one.corner.G
        form = form + (loop.C @ self.f(one)).T @ bound.W @ (loop.C @ f)
        if bound.J is not None:
            form = form + one.corner.eta.T @ bound.J @ other.corner.eta
        if loop.error is not None and self.multipliers is not None:
            v_one, v = (
                loop.error.v_from_state @ x + loop.error.v_from_input @ self.u(p) for p in (one, other)
            )
            form = (
                form
                + v_one.T @ self.multipliers.on_v @ v
                - square(bound.signals.extra[0], self.multipliers.on_p)
            )
        if loop.cost is not None:
            form = form + square(x, loop.cost.Q) + self.u(one).T @ loop.cost.R @ self.u(other)
        return form
