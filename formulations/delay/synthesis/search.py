"""One search or solve of a delay model, with the change of coordinates between steps."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.coordinates import Coordinates
from formulations.delay.synthesis.models import DelayModel
from formulations.delay.theory.certificate import Certificate, Verdict, check_certificate
from formulations.inputs import as_number

Build = Callable[[Coordinates, float], DelayModel]  # from coordinates and the value to be tried in them

_WHITE_ENOUGH = 4.0  # a condition number of P at which a warm start is worth more than new coordinates


@dataclass(frozen=True, eq=False)
class Candidate:
    """A feasible solution of a model, and what it claims for the user's problem."""

    source: DelayModel
    solution: lk.Solution
    alpha: float

    @cached_property
    def claim(self) -> tuple[DelayProblem, Certificate]:
        source, values = self.source, self.solution.parameters
        gains, coordinates = source.outcome(self.solution)
        delays = [*source.problem.delays[:-1], values.get("last_delay", source.problem.delays[-1])]
        problem = replace(source.problem, gains=gains, delays=delays, mu=values.get("mu", source.problem.mu))
        return problem, Certificate(
            source.inequality.name, source.shared, coordinates, source.matrices(self.solution)
        )

    @cached_property
    def verdict(self) -> Verdict:
        """By the analysis form, for the gains as they are returned."""
        try:
            problem, certificate = self.claim
        except lk.LmiError as error:
            return Verdict(False, reason=str(error))
        return check_certificate(problem, self.alpha, certificate)


@dataclass(frozen=True, eq=False)
class Found:
    """A search's result, with its candidates from worst to best."""

    search: lk.SearchResult
    candidates: list[Candidate]
    coordinates: Coordinates

    @property
    def value(self) -> float:
        return -math.inf if self.search.value is None else self.search.value

    @property
    def confirmed(self) -> Candidate | None:
        return next((candidate for candidate in reversed(self.candidates) if candidate.verdict), None)


@dataclass(eq=False)
class Effort:
    """The settings and the running totals of all the solves that answer one question."""

    solver: Any = "auto"
    tol: float = 1e-3
    time_limit: float | None = None
    progress: Callable[[lk.Step], object] | None = None
    search_method: Any = "root"
    history: list[lk.Step] = field(default_factory=list)
    other_solves: int = 0
    interrupted: bool = False
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        as_number(self.tol, "tol", 0, strictly=True)
        if self.time_limit is not None:
            as_number(self.time_limit, "the time limit", 0, strictly=True)
        if isinstance(self.solver, str) and self.solver != "auto":
            lk.Model().solve(self.solver)  # an unknown name fails here, whether or not a solve follows

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def seconds_left(self) -> float | None:
        return None if self.time_limit is None else max(self.time_limit - self.seconds, 1e-6)

    @property
    def must_stop(self) -> bool:
        return self.interrupted or (self.time_limit is not None and self.seconds >= self.time_limit)

    def width_at(self, value: float) -> float:
        """The tolerance at a value: absolute, and relative below 1."""
        return self.tol * min(1.0, abs(value))

    def record(self, step: lk.Step) -> None:
        self.history.append(step)
        if self.progress:
            self.progress(step)

    def solve(self, model: lk.Model, **settings: Any) -> lk.Solution:
        solution = model.solve(self.solver, time_limit=self.seconds_left, **settings)
        self.other_solves += 1
        return solution

    def search(
        self,
        name: str,
        build: Build,
        coordinates: Coordinates,
        start: float,
        *,
        alpha: float = 0.0,
        guess: Callable[[float], Coordinates] | None = None,
        minimize: bool = False,
        **settings: Any,
    ) -> Found:
        """Move the parameter `name`. Until a point is feasible, `guess` gives coordinates for each value."""
        current, candidates = build(coordinates, start), list[Candidate]()
        built_for = start

        def accept(solution: lk.Solution) -> bool:
            candidates.append(Candidate(current, solution, solution.parameters.get("alpha", alpha)))
            return True

        def rescale(solution: lk.Solution, value: float) -> lk.Model | None:
            nonlocal current, built_for
            has_moved = abs(value - built_for) > 0.2 * max(abs(value), abs(built_for))
            if solution.is_feasible and (
                has_moved or np.linalg.cond(current.state_weight(solution)) > _WHITE_ENOUGH
            ):
                current, built_for = build(current.better_coordinates(solution), value), value
            elif guess and has_moved and not candidates:
                current, built_for = build(guess(value), value), value
            else:
                return None
            return current.model

        settings = {
            "tol": self.tol,
            "minimize" if minimize else "maximize": current.model.parameters[name],
            **settings,
        }
        result = lk.bisect(
            current.model,
            start=start,
            method=self.search_method,
            solver=self.solver,
            time_limit=self.seconds_left,
            rescale=rescale,
            accept=accept,
            progress=self.record,
            **settings,
        )
        self.interrupted |= result.status == lk.SearchStatus.INTERRUPTED
        candidates.sort(key=lambda candidate: candidate.solution.parameters[name], reverse=minimize)
        best = candidates[-1] if candidates else None
        return Found(
            result, candidates, best.source.better_coordinates(best.solution) if best else current.coordinates
        )
