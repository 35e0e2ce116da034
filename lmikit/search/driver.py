"""The quasi-convex driver: the best value of a parameter at which a model is feasible."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Literal

from lmikit.conic.check import Tolerances
from lmikit.errors import LmiError, only_lmi_errors
from lmikit.expressions.variables import Parameter
from lmikit.limits import OutOfTime
from lmikit.modelling.model import Model
from lmikit.modelling.solution import Solution
from lmikit.modelling.solving import solve_snapshot
from lmikit.search.bracket import Bracket, Probe
from lmikit.search.push import push
from lmikit.search.result import SearchResult, SearchStatus, Step
from lmikit.solvers.protocol import Solver
from lmikit.solving.result import Status, is_borderline
from lmikit.solving.session import Session

Rescale = Callable[[Solution, float], Model | None]


@only_lmi_errors()
def bisect(
    model: Model,
    *,
    maximize: Parameter | None = None,
    minimize: Parameter | None = None,
    lower: float | None = None,
    upper: float | None = None,
    tol: float = 1e-3,
    start: float | None = None,
    method: Literal["root", "bisection"] = "root",
    solver: str | Solver = "auto",
    time_limit: float | None = None,
    max_solves: int = 200,
    tolerances: Tolerances | None = None,
    options: Mapping[str, Any] | None = None,
    rescale: Rescale | None = None,
    accept: Callable[[Solution], bool] | None = None,
    progress: Callable[[Step], object] | None = None,
    until: Callable[[Step], bool] | None = None,
) -> SearchResult:
    """Find the largest or smallest value of a parameter at which the model is feasible.

    Ctrl-C ends the search with the best value so far. The model and its parameters are left unchanged.
    If the model has an objective, it is optimised at the value found.

    Parameters
    ----------
    model : Model
    maximize, minimize : Parameter
        Give one of them.
    lower, upper
        Limits of the range; the search expands where one is missing.
    tol
        Absolute, and relative for values of magnitude below 1.
    start
        The first value to try.
    method
        "root" follows the margin and its slope, and pushes each certificate as far as it holds;
        "bisection" uses the verdicts alone.
    solver, time_limit, tolerances, options
        As for `Model.solve`. The time limit is for the whole search.
    max_solves : int
    rescale
        Called between steps with the last solution and the next value. It may return an equivalent model,
        in better coordinates and with a parameter of the same name, to be used from then on. Once a
        value is feasible, it takes the place of lmikit's own centring.
    accept
        A further check. A certificate that it rejects counts as a solver failure.
    progress
        Called with each finished step.
    until
        Likewise; the search ends, with the status `limit`, once it returns true.

    Returns
    -------
    SearchResult
    """
    parameter = maximize if minimize is None else minimize
    if (maximize is None) == (minimize is None) or not isinstance(parameter, Parameter):
        raise LmiError(
            "give exactly one of maximize= and minimize=, and make it a parameter from Model.parameter"
        )
    model._require_own(parameter._re)
    _check_settings(lower, upper, tol, start, method, max_solves)
    sign = 1.0 if minimize is None else -1.0
    ends = sorted(
        [sign * (-math.inf if lower is None else lower), sign * (math.inf if upper is None else upper)]
    )
    bracket = Bracket(ends[0], ends[1], tol, use_slopes=method == "root")
    session = Session(solver, time_limit, tolerances, options, searching=True)
    search = _Search(model, parameter.name, sign, bracket, session, accept or (lambda solution: True))
    started, status = time.perf_counter(), None
    proposal: tuple[float, str] | None = (bracket.first() if start is None else sign * start, "start")
    try:
        while proposal is not None:
            steps = search.history
            if steps and (len(steps) >= max_solves or session.out_of_time or (until and until(steps[-1]))):
                status = SearchStatus.LIMIT
                break
            search.step(*proposal, rescale)
            if progress:
                progress(search.history[-1])
            proposal = bracket.propose(proposal[0])
        search.optimise_at_best()
    except KeyboardInterrupt:
        status = SearchStatus.INTERRUPTED
    return search.result(status, time.perf_counter() - started)


def _check_settings(
    lower: float | None, upper: float | None, tol: float, start: float | None, method: str, max_solves: int
) -> None:
    for name, value in (("lower", lower), ("upper", upper), ("start", start)):
        if value is not None and (not isinstance(value, Real) or math.isnan(value)):
            raise LmiError(f"{name} must be a number, not {value!r}")
    low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if low > high or low == math.inf or high == -math.inf:
        raise LmiError(f"the range from lower = {lower} to upper = {upper} is empty")
    if start is not None and not (low <= start <= high and math.isfinite(start)):
        raise LmiError(f"start = {start} lies outside the range from {low} to {high}")
    if not isinstance(tol, Real) or not 0 < tol < math.inf:
        raise LmiError(f"tol must be a positive number, not {tol!r}")
    if method not in ("root", "bisection"):
        raise LmiError(f"method must be 'root' or 'bisection', not {method!r}")
    if not isinstance(max_solves, int) or max_solves < 1:
        raise LmiError(f"max_solves must be a positive integer, not {max_solves!r}")


class _Search:
    def __init__(
        self,
        model: Model,
        name: str,
        sign: float,
        bracket: Bracket,
        session: Session,
        accept: Callable[[Solution], bool],
    ) -> None:
        self._name, self._sign, self._bracket, self._session, self._accept = (
            name,
            sign,
            bracket,
            session,
            accept,
        )
        self._use(model)
        self._last: Solution | None = None
        self._best: tuple[Solution, Model] | None = None
        self._nearest: tuple[str, Solution] | None = None
        self._distance = math.inf
        self.history: list[Step] = []

    def _use(self, model: Model) -> None:
        if self._name not in model.parameters:
            raise LmiError(f"the rescaled model has no parameter named '{self._name}'")
        self._model, self._snapshot = model, model._snapshot().without_objective()

    def step(self, position: float, move: str, rescale: Rescale | None) -> None:
        started, bracket, value = time.perf_counter(), self._bracket, self._sign * position + 0.0
        rescaled = rescale(self._last, value) if rescale and self._last else None
        if rescaled is not None:
            self._use(rescaled)
            self._session.forget()
            if self._last is not None and self._last.is_feasible:
                bracket.forget_doubts()
        self._session.recentres = rescale is None or bracket.best is None
        self._session.needs_slope = bracket.use_slopes and position < bracket.ceiling
        solution = self._last = self._solve(value)
        margin, slope = self._probe(solution, position)
        status, reason, certified = solution.status, solution.reason, None
        if solution.is_feasible:
            certified = self._certify(solution, position, abs(margin / slope) if margin and slope else None)
            if certified is None:
                status, reason = Status.UNKNOWN, "the certificate did not pass the further check"
        if status is Status.INFEASIBLE:
            (bracket.borderline if is_borderline(solution) else bracket.infeasible).append(position)
        elif certified is None:
            bracket.failed.append(position)
        warm_start = solution.warm_start if rescaled is None else "rescaled"
        seconds = time.perf_counter() - started
        self.history.append(
            Step(
                value,
                status,
                move,
                warm_start,
                solution.solver,
                solution.iterations,
                seconds,
                margin,
                slope,
                certified,
                reason,
            )
        )

    def _solve(self, value: float) -> Solution:
        parameters = {**self._model._parameter_values(), self._name: value}
        try:
            with self._session.limits():
                compiled = self._snapshot.compiled
        except OutOfTime:
            return self._no_verdict("the time limit was reached while compiling", parameters)
        try:
            if not abs(compiled.weights(parameters)).max() < 1e150:
                raise LmiError(f"a coefficient overflows at {self._name} = {value:g}")
        except LmiError as error:
            return self._no_verdict(str(error), parameters)
        return solve_snapshot(self._snapshot, parameters, self._session)

    def _no_verdict(self, reason: str, parameters: dict[str, float]) -> Solution:
        return Solution(Status.UNKNOWN, reason, parameters=parameters, _snapshot=self._snapshot)

    def _probe(self, solution: Solution, position: float) -> tuple[float | None, float | None]:
        estimate = solution._estimate
        if estimate is None or solution.status is Status.UNKNOWN:
            return None, None
        if is_borderline(solution):
            return estimate.value, None
        slope = solution.margin_slope(self._name)
        is_sharp = estimate.high - estimate.low < abs(estimate.value)
        if slope is not None and self._sign * slope < 0 and is_sharp:
            self._bracket.probes.append(Probe(position, estimate.value, self._sign * slope))
            if abs(estimate.value / slope) <= self._distance:
                self._nearest, self._distance = (self._name, solution), abs(estimate.value / slope)
        return estimate.value, slope

    def _certify(self, solution: Solution, position: float, reach: float | None) -> float | None:
        bracket, candidates = self._bracket, [solution]
        if bracket.use_slopes:
            limit = min(bracket.ceiling, *(v for v in [*bracket.infeasible, math.inf] if v > position))
            pushed = (
                push(solution, self._name, self._sign * limit, reach or bracket.width_at(position))
                if limit > position
                else None
            )
            candidates = [pushed, solution] if pushed else candidates
        accepted = next(filter(self._accept, candidates), None)
        if accepted is None:
            return None
        value = accepted.parameters[self._name]
        if bracket.best is None or self._sign * value > bracket.best:
            self._best, bracket.best = (accepted, self._model), self._sign * value
        return value

    def optimise_at_best(self) -> None:
        if self._best is not None and self._best[1]._objective is not None and not self._session.out_of_time:
            solution, model = self._best
            optimum = solve_snapshot(model._snapshot(), solution.parameters, self._session)
            if optimum.is_feasible and self._accept(optimum):
                self._best = (optimum, model)

    def result(self, stopped: SearchStatus | None, seconds: float) -> SearchResult:
        bracket, name = self._bracket, self._name
        solution = self._best[0] if self._best else None
        value = solution.parameters[name] if solution else None
        bound = None if bracket.bound is None else self._sign * bracket.bound + 0.0
        if stopped is not None:
            status = stopped
            reason = (
                "interrupted"
                if stopped is SearchStatus.INTERRUPTED
                else "stopped early, by a limit on time or solves"
            )
        elif bracket.converged:
            status, reason = SearchStatus.CONVERGED, f"{name} = {bound:.6g} is infeasible"
        elif bracket.at_ceiling:
            status, reason = (
                SearchStatus.ALL_FEASIBLE,
                f"everything is feasible, as far as {name} = {value:.6g}",
            )
        elif bracket.proved_empty:
            status, reason = SearchStatus.INFEASIBLE, f"nothing is feasible, not even {name} = {bound:.6g}"
        else:
            beyond = [
                s
                for s in self.history
                if s.status is Status.UNKNOWN and (value is None or self._sign * (s.value - value) > 0)
            ]
            failure = min(beyond, key=lambda step: self._sign * step.value)
            status, reason = (
                SearchStatus.UNKNOWN,
                f"no verdict at {name} = {failure.value:.6g}: {failure.reason}",
            )
        return SearchResult(
            status, value, solution, bound, tuple(self.history), reason, seconds, self._nearest
        )
