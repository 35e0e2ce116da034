"""The analysis conditions: along the closed loop, the bound on dV/dt is negative at every vertex."""

from __future__ import annotations

from formulations.delay.theory.algebra import Matrix, Scalar, cross, stack
from formulations.delay.theory.channel import ClosedLoop
from formulations.delay.theory.inequalities import Point
from formulations.delay.theory.setting import DerivativeBound, Functional, Setting


def decay_conditions(
    setting: Setting, functional: Functional, loop: ClosedLoop, alpha: Scalar
) -> dict[str, Matrix]:
    """Matrices that must be positive definite, beside those that the functional itself requires."""
    conditions = {}
    for bound in functional.bounds:
        for label, points in setting.inequality.vertices(setting, bound, alpha).items():
            form = _polar_form(setting, bound, loop, alpha, points[0], points[-1])
            if len(points) == 2:
                form = (form + _polar_form(setting, bound, loop, alpha, points[1], points[0])) * 0.5
            conditions[f"decay in {bound.case.description} ({label})"] = -form
    return conditions


def _derivative(bound: DerivativeBound, loop: ClosedLoop, alpha: Scalar, point: Point) -> Matrix:
    """f = (A + αI)x + ρ·B·F_i·y."""
    x, y = bound.signals.x, bound.signals.y
    return loop.A @ x + alpha * x + point.rho * (loop.B @ loop.F[bound.case.mode] @ y)


def _polar_form(
    setting: Setting, bound: DerivativeBound, loop: ClosedLoop, alpha: Scalar, one: Point, other: Point
) -> Matrix:
    """The bound on dV/dt, with each product's left factor taken at one point and its right at the other."""
    f_one, f = (_derivative(bound, loop, alpha, point) for point in (one, other))
    eta_dot = stack([f, *bound.signals.mean_derivatives()]) if setting.inequality.uses_means else f
    form = (
        cross(one.corner.eta, bound.P, eta_dot) + (loop.C @ f_one).T @ bound.W @ (loop.C @ f) + one.corner.G
    )
    if bound.J is not None:
        form = form + one.corner.eta.T @ bound.J @ other.corner.eta
    return form
