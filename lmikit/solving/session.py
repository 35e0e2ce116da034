"""Runs solvers until an answer passes the check, and remembers what warm-starts the next solve."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lmikit.conic.check import Checker, Tolerances
from lmikit.conic.margin import Iterate
from lmikit.conic.problem import ConicProblem
from lmikit.conic.scaling import equilibrate
from lmikit.errors import LmiError
from lmikit.solvers.protocol import RawResult, Request, Solver
from lmikit.solvers.registry import get_solver
from lmikit.solving.judges import Confirm, Judge, MarginJudge
from lmikit.solving.result import Attempt, ConicSolution, Status
from lmikit.solving.second_opinion import holds_in, may_depend_on_units, overturns
from lmikit.solving.selection import attempts, check_options, choose_solvers


def deadline_after(time_limit: float | None) -> float | None:
    if time_limit is None:
        return None
    if not isinstance(time_limit, Real) or not time_limit > 0:
        raise LmiError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    return time.monotonic() + time_limit


class Session:
    def __init__(
        self,
        solver: str | Solver = "auto",
        time_limit: float | None = None,
        tolerances: Tolerances | None = None,
        options: Mapping[str, Any] | None = None,
        searching: bool = False,
    ) -> None:
        is_auto = isinstance(solver, str) and solver.lower() == "auto"
        self._solver = "auto" if is_auto else get_solver(solver)
        self._options = options or {}
        check_options(self._solver, self._options)
        self._tolerances = tolerances or Tolerances()
        self._deadline = deadline_after(time_limit)
        self._searching = searching
        self.needs_slope = False  # go on past the first certificate, until the margin is roughly known
        self._geometric: bool | None = None  # the kind of scaling, once a search has found a point with it
        self._memo: dict[str, Any] = {}
        self.forget()

    @property
    def out_of_time(self) -> bool:
        return self._deadline is not None and time.monotonic() >= self._deadline

    def forget(self) -> None:
        """Start the next solve cold."""
        self._previous: tuple[Judge, Iterate] | None = None

    def solve(self, problem: ConicProblem, confirm: Confirm = lambda x: True) -> ConicSolution:
        """`confirm` is a further test of strict feasibility."""
        started = time.perf_counter()
        self._solvers, self._attempts = choose_solvers(self._solver, problem), list[Attempt]()
        if not problem.c.any():
            result = self._find_point(problem, confirm)
            if result.is_feasible and problem.offset:
                result = replace(
                    result, status=Status.OPTIMAL, objective=problem.objective(np.zeros(len(problem.c)))
                )
        else:
            result = self._optimise(problem, confirm)
        return replace(result, attempts=tuple(self._attempts), seconds=time.perf_counter() - started)

    def _find_point(self, problem: ConicProblem, confirm: Confirm) -> ConicSolution:
        margin_judge = partial(MarginJudge, confirm=confirm, sharp=self.needs_slope)
        problem = replace(problem, c=np.zeros(len(problem.c)))
        return self._settle(problem, margin_judge if problem.strict.any() else Judge)[0]

    def _optimise(self, problem: ConicProblem, confirm: Confirm) -> ConicSolution:
        result, judge = self._settle(problem, Judge)
        if result.status is Status.INFEASIBLE or (
            result.status is Status.UNKNOWN and not problem.strict.any()
        ):
            return result
        if (
            result.is_feasible
            and result.x is not None
            and judge.checker.holds_strictly(result.x)
            and confirm(result.x)
        ):
            return result
        # A ray proves nothing without a feasible point, and an optimum on the boundary needs one inside.
        inner = self._find_point(problem, confirm)
        if not inner.is_feasible or inner.x is None:
            return inner
        if result.status is Status.UNBOUNDED:
            return result
        return _pull_inside(problem, judge.checker, confirm, result, inner.x)

    def _settle(self, problem: ConicProblem, make_judge: Callable[..., Judge]) -> tuple[ConicSolution, Judge]:
        """The verdict, with a second opinion where it may be an effect of the units."""
        judge = make_judge(problem, equilibrate(problem, bool(self._geometric)), self._tolerances)
        result = self._run(judge)
        if self._geometric is None and result.is_feasible and self._searching:
            self._geometric = False
        if self._geometric is not None or not may_depend_on_units(result, judge):
            return result, judge
        units = equilibrate(problem, geometric=True)
        if holds_in(units, result, judge):
            return result, judge
        self.forget()
        rival = make_judge(problem, units, self._tolerances)
        second = self._run(rival)
        if overturns(second, rival, result):
            self._geometric = True if self._searching else None
            return second, rival
        self.forget()
        # A margin's verdict promises no more than its tolerance, but a ray in doubt proves nothing.
        is_unsettled = second.status is Status.UNKNOWN and result._estimate is None
        return (second, rival) if is_unsettled else (result, judge)

    def _run(self, judge: Judge) -> ConicSolution:
        best = None
        for solver, options in attempts(self._solver, self._solvers, judge.problem, self._options):
            previous = self._warm_point(judge) if best is None else None
            result = self._attempt(
                judge,
                solver,
                Request(options, self._deadline, previous, judge.interior, judge.is_enough, self._memo),
            )
            if (
                previous is not None
                and result.status is Status.UNKNOWN
                and result.warm_start != "none"
                and not self.out_of_time
            ):
                result = self._attempt(
                    judge,
                    solver,
                    Request(options, self._deadline, None, judge.interior, judge.is_enough, self._memo),
                )
            if result.status is not Status.UNKNOWN and not (
                result.status is Status.FEASIBLE and judge.original.c.any()
            ):
                return result
            best = result if best is None else min(best, result, key=_shortfall)
            if self.out_of_time:
                return replace(best, reason=f"the time limit was reached; {best.reason}")
        assert best is not None
        return best

    def _warm_point(self, judge: Judge) -> Iterate | None:
        """The last iterate, if the problem has kept its shape and nearly its scaling."""
        if self._previous is None:
            return None
        old, point = self._previous
        if type(old) is not type(judge) or (old.problem.cones, old.problem.A.shape) != (
            judge.problem.cones,
            judge.problem.A.shape,
        ):
            return None
        changed = (old.scaling.rows != judge.scaling.rows).mean() if len(judge.scaling.rows) else 0.0
        return point if changed < 0.5 else None

    def _attempt(self, judge: Judge, solver: Solver, request: Request) -> ConicSolution:
        started, problem = time.perf_counter(), judge.problem
        raw = _call(solver, problem, request)
        x, y = _usable(raw.x, len(problem.c)), _usable(raw.y, len(problem.b))
        with np.errstate(all="ignore"):
            result = judge.verdict(x, y)
        self._previous = None
        if (
            self._searching
            and x is not None
            and y is not None
            and raw.claim not in ("infeasible", "unbounded")
        ):
            self._previous = (judge, Iterate(x, y, problem.b - problem.A @ x))
        seconds = time.perf_counter() - started
        self._attempts.append(
            Attempt(
                solver.name,
                dict(request.options),
                raw.claim,
                raw.status,
                result.status,
                raw.iterations,
                seconds,
            )
        )
        reason = (
            f"{result.reason} ({solver.name} said: {raw.status})"
            if result.status is Status.UNKNOWN
            else result.reason
        )
        return replace(
            result, reason=reason, solver=solver.name, solver_status=raw.status, warm_start=raw.warm_start
        )


def _call(solver: Solver, problem: ConicProblem, request: Request) -> RawResult:
    if not problem.A.count_nonzero() and 0 in problem.A.shape:
        from lmikit.solvers.adapters import solve_with_full_rank

        return solve_with_full_rank(
            solver.solve, problem, request
        )  # presolve settles it; some solvers would raise
    try:
        return solver.solve(problem, request)
    except (LmiError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is no Exception
        return RawResult("unknown", f"failed with {type(error).__name__}: {error}")


def _usable(vector: Any, size: int) -> np.ndarray | None:
    vector = np.asarray(vector, dtype=float)
    return vector if vector.shape == (size,) and (abs(vector) < 1e100).all() else None


def _shortfall(result: ConicSolution) -> tuple[bool, float]:
    residuals = result.residuals
    return not result.is_feasible, residuals.gap + residuals.dual if result.is_feasible else residuals.primal


def _pull_inside(
    problem: ConicProblem, checker: Checker, confirm: Confirm, outer: ConicSolution, inside: np.ndarray
) -> ConicSolution:
    """The first strictly feasible point on the way from the optimum to a point inside."""
    x = inside
    if outer.x is not None:
        blends = (outer.x + share * (inside - outer.x) for share in np.geomspace(1e-13, 0.5, 28))
        x = next((blend for blend in blends if checker.is_feasible(blend) and confirm(blend)), inside)
    residuals = checker.residuals(x, outer.y)
    status, reason = Status.OPTIMAL, ""
    if not checker.is_optimal(residuals):
        status, reason = (
            Status.FEASIBLE,
            f"optimality is not shown: dual residual {residuals.dual:.1e}, gap {residuals.gap:.1e}",
        )
    return replace(
        outer, status=status, reason=reason, x=x, objective=problem.objective(x), residuals=residuals
    )
