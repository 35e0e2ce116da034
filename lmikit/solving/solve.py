"""One solve: the questions that a problem raises, and the solvers that are asked each in turn."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lmikit.conic.problem import ConicProblem
from lmikit.conic.rays import unopposed_descent
from lmikit.conic.scaling import Scaling, equilibrate
from lmikit.errors import only_lmi_errors
from lmikit.limits import OutOfTime
from lmikit.solvers.calling import call_solver
from lmikit.solvers.lyapunov.unstable_mode import has_unstable_mode, ray_of_unstable_mode
from lmikit.solvers.protocol import Request, Solver
from lmikit.solvers.selection import Choice, attempts, choose_solvers
from lmikit.solving import rounds
from lmikit.solving.cliques import solve_in_cliques
from lmikit.solving.inside import InsideJudge, pulled_inside
from lmikit.solving.judges import Confirm, Judge, MarginJudge
from lmikit.solving.result import (
    Attempt,
    ConicSolution,
    Status,
    is_borderline,
    is_close,
    is_settled,
    shortfall,
)
from lmikit.solving.rounds import Answer
from lmikit.solving.session import Session

_LATE = "the time limit was reached"
_NEAR, _SLOW = 1e-3, 10.0  # a gap, and estimated seconds


def solve_in(
    session: Session,
    compile: Callable[[], ConicProblem],
    confirm: Confirm = lambda x: True,
    keep_units: bool = False,
    expand: Callable[[], ConicProblem] | None = None,
) -> ConicSolution:
    """Compiling counts against the time limit. `confirm` is a further test of strict constraints.

    `expand` gives the problem with every entry written out, in case `compile` gives an implicit one.
    """
    started, log = time.perf_counter(), list[Attempt]()

    def solved(problem: ConicProblem) -> ConicSolution:
        return _Solve(session, problem, confirm, keep_units, log).result()

    try:
        with session.limits(), only_lmi_errors(), np.errstate(all="ignore"):
            problem = compile()
            if problem.is_implicit and expand is not None:
                from lmikit.solving.implicit import solve_implicit

                result = solve_implicit(session, problem, expand, solved)
            else:
                result = solve_in_cliques(session, problem, solved) or solved(problem)
    except OutOfTime:
        result = ConicSolution(Status.UNKNOWN, f"{_LATE} before a solver could start")
    return replace(result, attempts=tuple(log), seconds=time.perf_counter() - started)


class _Solve:
    def __init__(
        self, session: Session, problem: ConicProblem, confirm: Confirm, keep_units: bool, log: list[Attempt]
    ) -> None:
        self._session, self._problem, self._confirm, self._log = session, problem, confirm, log
        self._keeps_units, self._choices = (
            keep_units,
            choose_solvers(session.solver, problem, session.options),
        )

    def result(self) -> ConicSolution:
        problem = self._problem
        if (ray := unopposed_descent(problem)) is not None:
            return self._unbounded(
                ConicSolution(Status.UNBOUNDED, "one variable improves it without end", ray)
            )
        if has_unstable_mode(problem) and self._point.status is Status.INFEASIBLE:
            return self._point
        if not problem.c.any():
            if self._point.is_feasible and problem.offset:
                return replace(self._point, status=Status.OPTIMAL, objective=problem.objective(0 * problem.c))
            return self._point
        may_run_late = self._choices[0].may_run_late(self._session.deadline)
        if problem.strict.any() and may_run_late and not problem.is_implicit:
            _ = self._point  # first, so that there is a feasible point to return at the time limit
        return self._ask_each(Judge(problem, self._units, self._session.tolerances))

    def _fit_units(self, problem: ConicProblem) -> Scaling:
        if problem.is_implicit:
            from lmikit.solvers.lyapunov.start import guessed_units

            return guessed_units(problem)
        return equilibrate(problem, self._session.fitted_units[bool(problem.c.any())], self._keeps_units)

    @cached_property
    def _units(self) -> Scaling:
        return self._fit_units(self._problem)

    @cached_property
    def _point(self) -> ConicSolution:
        """A point that meets the constraints, the strict ones strictly, or the verdict that there is none."""
        problem, session = replace(self._problem, c=0 * self._problem.c), self._session
        units = self._fit_units(problem)
        if problem.strict.any():
            judge: Judge = MarginJudge(problem, units, session.tolerances, self._confirm, session.needs_slope)
        else:
            judge = Judge(problem, units, session.tolerances)
        if has_unstable_mode(problem):
            verdict = judge.verdict(0 * judge.problem.c, ray_of_unstable_mode(judge.problem))
            if verdict.status is Status.INFEASIBLE:
                return replace(verdict, reason=f"a mode is unstable: {verdict.reason}", solver="native")
        return self._ask_each(judge)

    def _ask_each(self, judge: Judge) -> ConicSolution:
        """Each solver in turn, until one settles the question or comes so close that no other would pay."""
        unsettled: list[ConicSolution] = []
        for choice in self._choices:
            if not choice.is_quick and any(each.is_feasible and is_close(each) for each in unsettled):
                continue
            answer = self._go_round(choice, judge, self._remedies(choice))
            result = self._with_point(choice, answer) if judge.original.c.any() else answer.result
            if is_settled(result, judge.original):
                return result
            unsettled.append(result)
            if self._session.out_of_time:
                break
        best = min(unsettled, key=shortfall)
        return replace(best, reason=f"{_LATE}; {best.reason}") if self._session.out_of_time else best

    def _remedies(self, choice: Choice) -> list[rounds.Remedy]:
        is_listed = not self._problem.is_implicit
        allowed = {
            rounds.ITERATES_UNITS: choice.may_repeat and is_listed,
            rounds.NEARER_ORIGIN: choice.may_repeat and is_listed,
            rounds.GIVEN_AXES: choice.may_go_on and is_listed and not self._keeps_units,
            rounds.CONFIRMATION: True,
            rounds.CENTRING: choice.may_go_on and is_listed,
            rounds.GRADED_AXES: is_listed,
        }
        return [remedy for remedy, is_allowed in allowed.items() if is_allowed and self._session.recentres]

    def _unbounded(self, ray: ConicSolution) -> ConicSolution:
        """A ray counts only from a feasible point."""
        return (
            replace(ray, solver=ray.solver or self._point.solver) if self._point.is_feasible else self._point
        )

    def _with_point(self, choice: Choice, answer: Answer) -> ConicSolution:
        """An optimum lies on the boundary, so strict constraints need a point from inside as well."""
        (result, judge, *_), problem, confirm = answer, self._problem, self._confirm
        if result.status is Status.UNBOUNDED:
            return self._unbounded(result)
        if result.status is Status.INFEASIBLE or not (problem.strict.any() or judge.inside):
            return result
        if (
            result.is_feasible
            and result.x is not None
            and judge.checker.holds_strictly(result.x)
            and confirm(result.x)
        ):
            return result
        if (point := next(filter(confirm, judge.inside[::-1]), None)) is None:
            is_near = (
                result.status is Status.UNKNOWN and result.residuals.primal <= judge.tolerances.feasibility
            )
            if is_near and is_borderline(self._point):
                return result  # the points that come so near may be too large for a margin to show
            if not self._point.is_feasible or (point := self._point.x) is None:
                return self._point
        pulled = pulled_inside(judge, confirm, result, point)
        if pulled.status is Status.OPTIMAL or result.x is None or self._session.out_of_time:
            return pulled
        if judge.inside and pulled.residuals.gap < _NEAR and choice.seconds > _SLOW:
            return pulled  # its iterates were inside already, so a second run would gain little
        inside = InsideJudge(
            judge, self._units, confirm, result.x, next(filter(confirm, judge.inside), point)
        )
        remedies = [each for each in self._remedies(choice) if each in (rounds.CONFIRMATION, rounds.CENTRING)]
        ends = (result, replace(result, x=self._go_round(choice, inside, remedies).result.x))
        nearer = (pulled_inside(judge, confirm, end, inside.points[-1]) for end in ends)
        return min(pulled, *nearer, key=lambda each: problem.c @ each.x)

    def _go_round(self, choice: Choice, first: Judge, remedies: list[rounds.Remedy]) -> Answer:
        def run(judge: Judge) -> Answer:
            if judge is first:
                return self._with_retries(choice, judge)
            if self._session.out_of_time:
                raise OutOfTime
            answer = self._attempt(choice.solver, judge, choice.options, is_warm=False)
            self._session.forget()
            return answer

        return rounds.go_round(first, run, remedies, lambda judge: choice.can_afford(judge.problem))

    def _with_retries(self, choice: Choice, judge: Judge) -> Answer:
        """The solver's first answer that settles the question, or its best."""
        answers: list[Answer] = []
        for options in attempts(choice.solver, judge.problem, choice.options):
            answer = self._attempt(choice.solver, judge, options, is_warm=not answers)
            is_spoilt = answer.result.status is Status.UNKNOWN and answer.result.warm_start != "none"
            if is_spoilt and not self._session.out_of_time:
                answer = self._attempt(choice.solver, judge, options, is_warm=False)
            answers.append(answer)
            is_near = judge.inside and answer.result.residuals.gap < _NEAR  # another run would end there too
            if answer.is_settled or is_near or self._session.out_of_time:
                break
        return answer if answer.is_settled else min(answers, key=lambda each: shortfall(each.result))

    def _attempt(self, solver: Solver, judge: Judge, options: dict, is_warm: bool) -> Answer:
        session, started = self._session, time.perf_counter()
        previous = session.warm_start(judge)
        hints = (previous if is_warm else None, judge.interior, judge.is_enough, session.memo, judge.accepts)
        raw = call_solver(solver, judge.problem, Request(options, session.deadline, *hints))
        result = judge.final_verdict(raw.x, raw.y)
        if raw.claim not in ("infeasible", "unbounded"):
            session.remember(judge, raw.x, raw.y)
        facts = (raw.claim, raw.status, result.status, raw.iterations, time.perf_counter() - started)
        self._log.append(Attempt(solver.name, dict(options), *facts))
        if result.status is Status.UNKNOWN:
            result = replace(result, reason=f"{result.reason} ({solver.name} said: {raw.status})")
        result = replace(result, solver=solver.name, solver_status=raw.status, warm_start=raw.warm_start)
        return Answer(result, judge, raw.x, raw.y)
