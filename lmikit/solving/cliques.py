"""`auto` solves a very sparse LMI in its cliques, where a further round in better coordinates is cheap."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from lmikit.conic.chordal import decomposition
from lmikit.conic.problem import ConicProblem
from lmikit.conic.scaling import equilibrate
from lmikit.solvers.selection import choose_solvers
from lmikit.solving.judges import Judge
from lmikit.solving.result import ConicSolution, is_settled
from lmikit.solving.session import Session


def solve_in_cliques(
    session: Session, problem: ConicProblem, solved: Callable[[ConicProblem], ConicSolution]
) -> ConicSolution | None:
    """None unless that pays, and its point passes the check on the problem itself."""
    if session.solver != "auto" or session.options or problem.strict.any():
        return None
    if (split := decomposition(problem)) is None:
        return None
    whole = choose_solvers("auto", problem, {})[0]
    if whole.solver.name == "clarabel":  # it splits a band by itself
        return None
    if choose_solvers("auto", split.problem, {})[0].seconds > whole.seconds:
        return None
    if not (inner := solved(split.problem)).is_feasible or inner.x is None:
        return None
    x, y = inner.x[: len(problem.c)], None if inner.y is None else split.original_y(inner.y)
    result = Judge(problem, equilibrate(problem), session.tolerances).at_point(x, y)
    if not (is_settled(result, problem) or (result.is_feasible and session.out_of_time)):
        return None
    return replace(result, solver=inner.solver, solver_status=inner.solver_status)
