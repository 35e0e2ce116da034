"""Solving and exporting conic problems that come from arrays or files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lmikit.conic.check import Tolerances
from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.solvers.protocol import Solver
from lmikit.solvers.registry import get_solver
from lmikit.solving.result import ConicSolution
from lmikit.solving.session import Session
from lmikit.solving.solve import solve_in


def as_conic(problem: Any) -> ConicProblem:
    """A conic problem, or a model compiled to one."""
    conic = problem.compile() if hasattr(problem, "compile") else problem
    if not isinstance(conic, ConicProblem):
        raise LmiError(
            f"expected a Model or a ConicProblem, not a {type(problem).__name__}; read files with lk.read"
        )
    return conic


def solve(
    problem: ConicProblem,
    solver: str | Solver = "auto",
    *,
    time_limit: float | None = None,
    tolerances: Tolerances | None = None,
    options: Mapping[str, Any] | None = None,
) -> ConicSolution:
    """Solve a conic problem, and check the answer.

    Parameters
    ----------
    problem : ConicProblem
    solver, time_limit, tolerances, options
        As for `Model.solve`.

    Returns
    -------
    ConicSolution
    """
    return solve_in(Session(solver, time_limit, tolerances, options), lambda: as_conic(problem))


def export(problem: Any, solver: str | Solver) -> dict[str, Any]:
    """A model or conic problem as the solver's own input. Strict constraints become non-strict ones.

    Parameters
    ----------
    problem : Model or ConicProblem
    solver : str or Solver

    Returns
    -------
    dict
        Keyword arguments for that solver's own interface.
    """
    target = get_solver(solver)
    if not hasattr(target, "export"):
        raise LmiError(f"{target.name} has no input format of its own; use Model.compile()")
    return target.export(as_conic(problem))
