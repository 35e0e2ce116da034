"""Runs solvers until an answer passes the check, and remembers what warm-starts the next solve."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, partial
from numbers import Real
from typing import Any

import numpy as np

from lmikit.conic.check import Tolerances
from lmikit.conic.margin import Iterate
from lmikit.conic.problem import ConicProblem
from lmikit.conic.rays import unopposed_descent
from lmikit.conic.scaling import equilibrate
from lmikit.errors import LmiError, only_lmi_errors
from lmikit.limits import OutOfTime, until
from lmikit.solvers.protocol import Request, Solver
from lmikit.solvers.registry import get_solver
from lmikit.solving.calling import call_solver
from lmikit.solving.inside import InsideJudge, pulled_inside
from lmikit.solving.judges import Answer, Confirm, Judge, MarginJudge, is_settled
from lmikit.solving.recentring import (
    along_given_axes,
    carried_on,
    confirmed,
    is_close,
    is_in_doubt,
    shortfall,
)
from lmikit.solving.result import Attempt, ConicSolution, Status, is_borderline
from lmikit.solving.selection import (
    attempts,
    check_options,
    choose_solvers,
    is_quick,
    may_run_late,
    trial_options,
)

Finish = Callable[[ConicSolution, Solver], ConicSolution]

_ITERATION_LIMITS = {"max_iterations", "max_iter", "max_iters", "maxiters", "maxIteration"}
_LATE = "the time limit was reached"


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
        if not isinstance(self._tolerances, Tolerances):
            raise LmiError(
                f"tolerances must be an lk.Tolerances, as in lk.Tolerances(gap=1e-3), not {tolerances!r}"
            )
        self._deadline = deadline_after(time_limit)
        self._searching = searching
        self.needs_slope = False  # go on past the first certificate, until the margin is roughly known
        self.recentres = True  # unless the caller changes the coordinates itself
        self._units: dict[type, dict[str, Any]] = {}
        self._memo: dict[str, Any] = {}
        self.forget()

    @property
    def out_of_time(self) -> bool:
        return self._deadline is not None and time.monotonic() >= self._deadline

    def limits(self) -> AbstractContextManager[None]:
        """Inside it, long steps raise OutOfTime at this session's time limit."""
        return until(self._deadline)

    def forget(self) -> None:
        """Start the next solve cold."""
        self._previous: tuple[Judge, Iterate] | None = None

    def solve(
        self,
        problem: ConicProblem | Callable[[], ConicProblem],
        confirm: Confirm = lambda x: True,
        keep_units: bool = False,
    ) -> ConicSolution:
        """A function may stand for the problem, and compiles it. `confirm` is a further strict test."""
        self._keeps_units = keep_units
        started, self._attempts = time.perf_counter(), list[Attempt]()
        try:
            with self.limits(), only_lmi_errors(), np.errstate(all="ignore"):
                result = self._solve(problem() if callable(problem) else problem, confirm)
        except OutOfTime:
            result = ConicSolution(Status.UNKNOWN, f"{_LATE} before a solver could start")
        return replace(result, attempts=tuple(self._attempts), seconds=time.perf_counter() - started)

    def _solve(self, problem: ConicProblem, confirm: Confirm) -> ConicSolution:
        self._solvers = choose_solvers(self._solver, problem)
        self._trials = {each.name: trial_options(each, self._solvers, problem) for each in self._solvers}
        if problem.c.any():
            return self._optimise(problem, confirm)
        result = self._find_point(problem, confirm)
        if result.is_feasible and problem.offset:
            return replace(
                result, status=Status.OPTIMAL, objective=problem.objective(np.zeros(len(problem.c)))
            )
        return result

    def _find_point(self, problem: ConicProblem, confirm: Confirm) -> ConicSolution:
        problem = replace(problem, c=np.zeros(len(problem.c)))
        scaling = equilibrate(problem, self._units.setdefault(MarginJudge, {}), self._keeps_units)
        if not problem.strict.any():
            return self._settle(Judge(problem, scaling, self._tolerances))
        return self._settle(MarginJudge(problem, scaling, self._tolerances, confirm, self.needs_slope))

    def _optimise(self, problem: ConicProblem, confirm: Confirm) -> ConicSolution:
        judge = Judge(
            problem,
            equilibrate(problem, self._units.setdefault(Judge, {}), self._keeps_units),
            self._tolerances,
        )
        find_point = cache(lambda: self._find_point(problem, confirm))

        def finish(result: ConicSolution, solver: Solver) -> ConicSolution:
            """A ray needs a feasible point, and an optimum on the boundary needs one inside."""
            x, is_unknown = result.x, result.status is Status.UNKNOWN
            if result.status is Status.INFEASIBLE or (is_unknown and not problem.strict.any()):
                return result
            if result.is_feasible and x is not None and judge.checker.holds_strictly(x) and confirm(x):
                return result
            inner = find_point()
            if is_unknown and is_borderline(inner) and judge.is_nearly_feasible(result):
                return result  # the points that come so near may be too large for a margin to show
            if not inner.is_feasible or inner.x is None:
                return inner
            if result.status is Status.UNBOUNDED:
                return result
            pulled = pulled_inside(problem, judge.checker, confirm, result, inner.x)
            if pulled.status is Status.OPTIMAL or x is None or self.out_of_time:
                return pulled
            inside = InsideJudge(judge, confirm, x, inner.x)
            ends = (result, replace(result, x=self._persist(solver, inside).x))
            nearer = (pulled_inside(problem, judge.checker, confirm, end, inside.best) for end in ends)
            return min(pulled, *nearer, key=lambda each: problem.c @ each.x)

        if problem.strict.any() and may_run_late(self._solvers[0], problem, self._deadline):
            find_point()  # first, so that there is a feasible point to return at the time limit
        result = self._settle(judge, finish)
        if result.is_feasible and (ray := unopposed_descent(problem)) is not None:
            reason = "one variable improves the objective without end"
            return replace(result, status=Status.UNBOUNDED, reason=reason, x=ray, y=None, objective=None)
        return result

    def _settle(self, judge: Judge, finish: Finish = lambda result, _: result) -> ConicSolution:
        """Each solver in turn, until one settles the problem or comes so close that no other would pay."""
        unsettled: list[ConicSolution] = []
        for solver in self._solvers:
            if any(r.is_feasible and is_close(r) for r in unsettled) and not is_quick(solver, judge.problem):
                continue
            result = finish(self._persist(solver, judge), solver)
            if is_settled(result, judge.original):
                return result
            unsettled.append(result)
            if self.out_of_time:
                break
        best = min(unsettled, key=shortfall)
        return replace(best, reason=f"{_LATE}; {best.reason}") if self.out_of_time else best

    def _persist(self, solver: Solver, judge: Judge) -> ConicSolution:
        """One solver, first in the equilibrated coordinates and then in better ones."""
        answer, run = self._run(solver, judge), partial(self._run, solver, is_centred=True)
        try:
            if self.recentres and not self._keeps_units and self._can_go_on(solver):
                answer = along_given_axes(answer, run)
            if self.recentres and is_in_doubt(answer):
                answer = confirmed(answer, run)
            elif self.recentres and self._can_go_on(solver):
                answer = carried_on(answer, run)
        except OutOfTime:
            if is_in_doubt(answer):
                return ConicSolution(Status.UNKNOWN, f"`{answer.result.status}` was not confirmed")
        if not is_settled(answer.result, judge.original) and not self.out_of_time:
            nil = answer.judge.verdict(answer.x, answer.y, settles_for_zero=True)
            if nil.status is Status.OPTIMAL:
                return replace(nil, solver=answer.result.solver, solver_status=answer.result.solver_status)
        return answer.result

    def _can_go_on(self, solver: Solver) -> bool:
        """Dense data may be too much for a solver with no estimate, and a limit on iterations must hold."""
        if solver.name == "scs" and len(self._solvers) > 1:
            return False  # it would take long over what the interior-point solvers could not settle
        return hasattr(solver, "estimate") and not _ITERATION_LIMITS & self._options_of(solver).keys()

    def _options_of(self, solver: Solver) -> dict[str, Any]:
        own = self._options.get(solver.name, {}) if self._solver == "auto" else self._options
        return {**self._trials[solver.name], **own}

    def _run(self, solver: Solver, judge: Judge, is_centred: bool = False) -> Answer:
        """The solver's first answer that settles the problem, or its best."""
        if is_centred and self.out_of_time:
            raise OutOfTime
        answers: list[Answer] = []
        for settings in attempts(solver, judge.problem, self._options_of(solver)):
            previous = None if answers or is_centred else self._warm_point(judge)
            request = Request(
                settings, self._deadline, previous, judge.interior, judge.is_enough, self._memo, judge.accepts
            )
            answer = self._attempt(judge, solver, request)
            if (
                answer.result.status is Status.UNKNOWN
                and answer.result.warm_start != "none"
                and not self.out_of_time
            ):
                answer = self._attempt(judge, solver, replace(request, previous=None))
            answers.append(answer)
            if is_settled(answer.result, judge.original) or self.out_of_time or is_centred:
                break
        if is_centred:
            self.forget()
        return (
            answer
            if is_settled(answer.result, judge.original)
            else min(answers, key=lambda a: shortfall(a.result))
        )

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

    def _attempt(self, judge: Judge, solver: Solver, request: Request) -> Answer:
        started, problem = time.perf_counter(), judge.problem
        raw = call_solver(solver, problem, request)
        x, y = raw.x, raw.y
        result = judge.verdict(x, y)
        self._previous = None
        if (
            self._searching
            and x is not None
            and y is not None
            and raw.claim not in ("infeasible", "unbounded")
        ):
            self._previous = (judge, Iterate(x, y, problem.b - problem.A @ x))
        facts = (raw.claim, raw.status, result.status, raw.iterations, time.perf_counter() - started)
        self._attempts.append(Attempt(solver.name, dict(request.options), *facts))
        if result.status is Status.UNKNOWN:
            result = replace(result, reason=f"{result.reason} ({solver.name} said: {raw.status})")
        result = replace(result, solver=solver.name, solver_status=raw.status, warm_start=raw.warm_start)
        return Answer(result, judge, x, y)
