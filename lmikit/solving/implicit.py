"""Whether an implicit problem is solved as it is, written out, or first the one and then the other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from lmikit.conic.problem import ConicProblem
from lmikit.errors import TooLargeError
from lmikit.limits import OutOfTime, machine_memory
from lmikit.solvers.native.solver import schur_estimate, takes_implicit
from lmikit.solving.result import ConicSolution, is_close, is_settled, shortfall
from lmikit.solving.session import Session

_WORTH_THE_DIGITS = 5.0  # seconds, for an answer that is checked and close already


def solve_implicit(
    session: Session,
    problem: ConicProblem,
    expand: Callable[[], ConicProblem],
    solved: Callable[[ConicProblem], ConicSolution],
) -> ConicSolution:
    is_auto = session.solver == "auto"
    options = session.options.get("native", {}) if is_auto else session.options
    if not (is_auto or getattr(session.solver, "name", "") == "native") or not takes_implicit(
        problem, options
    ):
        return solved(expand())
    # The margin is in coordinates that follow the data, so it would show a search no trend.
    first = replace(solved(problem), _estimate=None)
    schur = schur_estimate(len(problem.c), problem.cones.zero)
    is_good_enough = first.is_feasible and is_close(first) and schur.seconds > _WORTH_THE_DIGITS
    if is_settled(first, problem) or is_good_enough or session.out_of_time:
        return first
    no_room = replace(
        first, reason=f"{first.reason}; the Schur matrix, which is surer, does not fit in memory"
    )
    if schur.memory > machine_memory():
        return no_room
    try:
        second = solved(expand())
    except TooLargeError:
        return no_room
    except OutOfTime:
        return replace(first, reason=f"the time limit was reached; {first.reason}")
    return second if is_settled(second, problem) else min(second, first, key=shortfall)
