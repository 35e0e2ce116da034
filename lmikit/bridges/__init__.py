"""lmikit behind other tools. Each tool is imported only when its bridge is used."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lmikit.conic.check import Tolerances
from lmikit.errors import LmiError
from lmikit.solvers.protocol import Solver
from lmikit.solving.session import Session


def cvxpy_solver(
    solver: str | Solver = "auto",
    *,
    time_limit: float | None = None,
    tolerances: Tolerances | None = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """Give CVXPY lmikit's solvers and its check: `problem.solve(solver=lk.cvxpy_solver())`.

    Parameters
    ----------
    solver, time_limit, tolerances, options
        As for `Model.solve`. The last three can also be given to `problem.solve`, where any other keyword is
        one of the options.

    Returns
    -------
    A solver for CVXPY. Afterwards, `problem.solver_stats.extra_stats` is lmikit's `ConicSolution`.
    """
    Session(solver, time_limit, tolerances, options)  # bad settings fail here
    try:
        from lmikit.bridges.cvxpy import CheckedSolver
    except ImportError as error:
        raise LmiError(f"cvxpy_solver needs CVXPY ({error}); install lmikit[cvxpy]") from None
    return CheckedSolver(solver, {"time_limit": time_limit, "tolerances": tolerances, "options": options})
