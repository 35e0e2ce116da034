"""One search over a parameter of a delay model, with the change of coordinates between its steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import switching_loss
from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.claim import Claim
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.theory.coordinates import Coordinates

_WHITE_ENOUGH = 4.0  # a condition number of P at which a warm start is worth more than new coordinates


@dataclass(frozen=True, eq=False)
class SearchOutcome:
    """A search's claims from worst to best, and the coordinates in which to go on from the best."""

    blueprint: Blueprint
    search: lk.SearchResult
    claims: list[Claim]
    coordinates: Coordinates

    @property
    def problem(self) -> DelayProblem:
        return self.blueprint.problem

    @property
    def value(self) -> float:
        return -math.inf if self.search.value is None else self.search.value

    @property
    def estimate(self) -> float:
        """The value without the search's tolerance."""
        return self.value if self.search.boundary is None else self.search.boundary

    @property
    def rate(self) -> float:
        """Of a search over α: what is left of it under the switching law."""
        return self.value - switching_loss(self.problem)

    @property
    def confirmed(self) -> Claim | None:
        return next((claim for claim in reversed(self.claims) if claim.verdict), None)


class SearchedModel(Protocol):
    model: lk.Model
    coordinates: Coordinates

    def state_weight(self, solution: lk.Solution) -> np.ndarray: ...

    def better_coordinates(self, solution: lk.Solution) -> Coordinates: ...

    def claim(self, solution: lk.Solution) -> Claim: ...


@dataclass(eq=False)
class ParameterSearch:
    """`build` makes the model from coordinates, and the value that is to be tried in them.

    Until a point is feasible, `guess` gives coordinates for each value. `is_new_each_step` is for a model
    that holds the value as a number.
    """

    budget: Budget
    blueprint: Blueprint
    name: str
    build: Callable[[Coordinates, float], SearchedModel]
    guess: Callable[[float], Coordinates] | None = None
    is_new_each_step: bool = False

    def maximise(self, coordinates: Coordinates, start: float, **settings: Any) -> SearchOutcome:
        """Further settings are those of `lk.bisect`."""
        budget, options = self.budget, self.blueprint.options
        settings = (
            {"tol": options.tol, "method": options.search} | budget.admit(self.blueprint.size) | settings
        )
        self._claims: list[tuple[float, Claim]] = []
        self._next_coordinates, self._best = coordinates, -math.inf
        model = self._rebuild(coordinates, start)
        result = lk.bisect(
            model,
            maximize=model.parameters[self.name],
            start=start,
            time_limit=budget.time_limit,
            rescale=self._rescale,
            accept=self._accept,
            progress=budget.record,
            **settings,
        )
        budget.interrupted |= result.status == lk.SearchStatus.INTERRUPTED
        claims = [claim for _, claim in sorted(self._claims, key=lambda pair: pair[0])]
        coordinates = self._next_coordinates if claims else self._current.coordinates
        return SearchOutcome(self.blueprint, result, claims, coordinates)

    def _rebuild(self, coordinates: Coordinates, value: float) -> lk.Model:
        self._current, self._built_for = self.build(coordinates, value), value
        return self._current.model

    def _accept(self, solution: lk.Solution) -> bool:
        try:
            claim = self._current.claim(solution)
        except lk.LmiError:
            return False  # its gains or coordinates are beyond floating point
        self.budget.claims.append(claim)
        value = solution.parameters[self.name]
        self._claims.append((value, claim))
        if value > self._best:
            self._next_coordinates, self._best = self._current.better_coordinates(solution), value
        return True

    def _rescale(self, solution: lk.Solution, value: float) -> lk.Model | None:
        current = self._current
        if self.is_new_each_step:
            coordinates = self.guess(value) if self.guess and not self._claims else self._next_coordinates
            return self._rebuild(coordinates, value)
        has_moved = abs(value - self._built_for) > 0.2 * max(abs(value), abs(self._built_for))
        if solution.is_feasible and (
            has_moved or np.linalg.cond(current.state_weight(solution)) > _WHITE_ENOUGH
        ):
            return self._rebuild(current.better_coordinates(solution), value)
        if self.guess and has_moved and not self._claims:
            return self._rebuild(self.guess(value), value)
        return None
