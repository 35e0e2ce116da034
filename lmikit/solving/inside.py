"""From an optimum on the boundary to a point that meets the strict constraints strictly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lmikit.conic.check import Checker
from lmikit.conic.problem import ConicProblem
from lmikit.conic.scaling import Scaling
from lmikit.solving.judges import Confirm
from lmikit.solving.result import ConicSolution, Status

_SHARE = 1e-2  # of the objective


def pulled_inside(
    problem: ConicProblem, checker: Checker, confirm: Confirm, outer: ConicSolution, inside: np.ndarray
) -> ConicSolution:
    """The first strictly feasible point on the way from the optimum to a point inside."""
    x = inside
    if outer.x is not None:
        blends = (outer.x + share * (inside - outer.x) for share in np.geomspace(1e-13, 0.5, 28))
        x = next((blend for blend in blends if checker.is_feasible(blend) and confirm(blend)), inside)
    residuals = checker.residuals(x, outer.y, settles_for_zero=outer.status is Status.OPTIMAL)
    status, reason = Status.OPTIMAL, ""
    if not checker.is_optimal(residuals):
        status = Status.FEASIBLE
        reason = f"optimality is not shown: dual residual {residuals.dual:.1e}, gap {residuals.gap:.1e}"
    return replace(
        outer, status=status, reason=reason, x=x, objective=problem.objective(x), residuals=residuals
    )


def with_small_slacks(problem: ConicProblem, scaling: Scaling, x: np.ndarray) -> ConicProblem:
    """The objective gains a small multiple of the slacks' trace.

    Where the optimum is not unique, a solver ends amid all the optima. That point can be so large that its
    round-off hides every margin.
    """
    weights = problem.cones.identity * scaling.rows
    price = _SHARE * abs(problem.c @ x) / max(weights @ abs(problem.b - problem.A @ x), 1e-300)
    return replace(problem, c=problem.c - price * (problem.A.T @ weights))
