"""The functions of the parameters that a local search goes down, with the best solution met on the way."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from lmikit.conic.check import Tolerances
from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.limits import OutOfTime
from lmikit.modelling.gradient import lagrangian_gradient
from lmikit.modelling.snapshot import Snapshot
from lmikit.modelling.solution import Solution
from lmikit.modelling.solving import solve_snapshot
from lmikit.search.knobs import Knobs
from lmikit.search.relaxation import Relaxation
from lmikit.solving.result import Status
from lmikit.solving.session import Session
from lmikit.solving.solve import solve_in

Height = tuple[float, np.ndarray | None]  # a value and its gradient
_FORBIDDEN: Height = (math.inf, None)
NEARLY_FEASIBLE = 1e-2  # a shortfall at which the model itself is worth a solve


class Found:
    """The best checked solution so far. Its cost is the objective, negated if that is maximised."""

    def __init__(self) -> None:
        self.solution: Solution | None = None
        self.vector, self.cost = np.zeros(0), math.inf

    def offer(self, solution: Solution, vector: np.ndarray, cost: float) -> None:
        if cost < self.cost:
            self.solution, self.vector, self.cost = solution, vector, cost


class Landscape:
    """`best` is over all starts, and `latest` since the last. Any solve may raise OutOfTime."""

    def __init__(
        self, snapshot: Snapshot, knobs: Knobs, session: Session, on_solve: Callable[[], object]
    ) -> None:
        self._snapshot, self._knobs, self._session, self._on_solve = snapshot, knobs, session, on_solve
        # The relaxed problems only steer, so they get no second round, and keep warm starts of their own.
        self._rough = copy.copy(session)
        self._rough.recentres, self._rough.memo, self._rough.fitted_units = False, {}, {False: {}, True: {}}
        self._rough.tolerances = Tolerances(feasibility=1e-4, gap=1e-3)
        self.best, self.latest = Found(), Found()
        self.solves = self.refusals = 0

    def cost(self, vector: np.ndarray, price: float | None = None) -> Height:
        """The least cost. Where there is no solution it is infinite, or pays the price for its violation."""
        solution = self._solve(vector)
        if solution is not None and solution.is_feasible and solution.y is not None:
            return self._height(self._cost_of(solution), solution.parameters, solution.x, solution.y)
        self.refusals += 1
        if price is None:
            return _FORBIDDEN
        return self._relaxed(vector, partial(self._relaxation.penalised, price=price), with_cost=True)

    def shortfall(self, vector: np.ndarray, least_constant: float, demand: float) -> Height:
        """See `Relaxation.shortfall`. It is −∞ where the model has a checked solution."""
        relax = partial(self._relaxation.shortfall, least_constant=least_constant, demand=demand)
        height = self._relaxed(vector, relax, with_cost=False)
        return (-math.inf, None) if height[0] < NEARLY_FEASIBLE and self.is_feasible(vector) else height

    def is_feasible(self, vector: np.ndarray) -> bool:
        solution = self._solve(vector)
        return solution is not None and solution.is_feasible

    def _cost_of(self, solution: Solution) -> float:
        objective = self._snapshot.objective
        if objective is None or solution.objective is None:
            return 0.0
        # A lone log_det is maximised by its root, whichever sign the user gave it.
        is_negated = (
            objective.stated.atoms[0][0] > 0
            if objective.is_by_root and objective.stated
            else objective.maximize
        )
        return -solution.objective if is_negated else solution.objective

    @cached_property
    def _relaxation(self) -> Relaxation:
        compiled = self._snapshot.compiled
        moving = [compiled.rows_depending_on(name) for group in self._knobs.groups for name in group]
        return Relaxation(compiled.cones, np.any(moving, axis=0))

    def _parameters(self, vector: np.ndarray) -> dict[str, float] | None:
        """None where a coefficient overflows."""
        if self._session.out_of_time:
            raise OutOfTime
        with self._session.limits():
            compiled, parameters = self._snapshot.compiled, self._knobs.assignments(vector)
        try:
            return parameters if abs(compiled.weights(parameters)).max() < 1e150 else None
        except LmiError:
            return None

    def _solve(self, vector: np.ndarray) -> Solution | None:
        if (parameters := self._parameters(vector)) is None:
            return None
        solution = solve_snapshot(self._snapshot, parameters, self._session)
        if solution.status is Status.UNBOUNDED:
            raise LmiError(
                f"the objective improves without end at {self._knobs.values(parameters)}, so there is "
                "nothing to tune; a constraint may be missing"
            )
        for found in (self.best, self.latest) if solution.is_feasible else ():
            found.offer(solution, vector, self._cost_of(solution))
        self._count()
        return solution

    def _relaxed(
        self, vector: np.ndarray, relax: Callable[[ConicProblem], ConicProblem], with_cost: bool
    ) -> Height:
        if (parameters := self._parameters(vector)) is None:
            return _FORBIDDEN
        problem = relax(self._snapshot.expanded.at(parameters))
        answer = solve_in(self._rough, lambda: problem)
        self._count()
        if answer.x is None or answer.y is None:
            return _FORBIDDEN
        x, y, constant = self._relaxation.original_point(answer.x, answer.y)
        return self._height(problem.objective(answer.x), parameters, x, y, constant, with_cost)

    def _height(self, value: float, parameters: Mapping[str, float], *point: Any) -> Height:
        try:
            gradient = lagrangian_gradient(self._snapshot, parameters, self._knobs.groups, *point)
        except LmiError:  # a coefficient is infinite close by
            return _FORBIDDEN
        return (value, gradient) if np.isfinite(gradient).all() else _FORBIDDEN

    def _count(self) -> None:
        self.solves += 1
        self._on_solve()
