"""One search over a parameter of a delay model, with a change of coordinates between its steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import switching_loss
from formulations.delay.results.findings import Claim, Ending, Stream
from formulations.delay.synthesis.clock import ModelSize
from formulations.delay.synthesis.protocol import Question
from formulations.delay.theory.coordinates import Coordinates

_WHITE_ENOUGH = 4.0  # a condition number of P at which a warm start is worth more than new coordinates

Asked = TypeVar("Asked", bound=Question)


@dataclass(frozen=True, eq=False)
class SearchOutcome(Generic[Asked]):
    """A search's claims from worst to best, and the coordinates in which to go on from the best."""

    question: Asked
    search: lk.SearchResult
    claims: list[Claim]
    coordinates: Coordinates

    @property
    def problem(self) -> DelayProblem:
        return self.question.problem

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

    @property
    def ending(self) -> Ending:
        if self.search.status == lk.SearchStatus.UNKNOWN:
            return Ending(self.value, doubt=f"the solver gave {self.search.reason}")
        if self.search.status == lk.SearchStatus.ALL_FEASIBLE:
            return Ending(
                self.value, open_end="the search ended at its own limit; longer delays may be tolerated too"
            )
        return Ending(self.value)


class SearchedModel(Protocol):
    model: lk.Model
    coordinates: Coordinates

    def state_weight(self, solution: lk.Solution) -> np.ndarray: ...

    def better_coordinates(self, solution: lk.Solution) -> Coordinates: ...

    def claim(self, solution: lk.Solution) -> Claim: ...


@dataclass(frozen=True)
class Family:
    """Models that differ in their coordinates, and in the value of the parameter `name` that they suit.

    Until a point is feasible, `guess` gives coordinates for each value. `is_new_each_step` is for a model
    that holds the value as a number.
    """

    name: str
    size: ModelSize
    build: Callable[[Coordinates, float], SearchedModel]
    guess: Callable[[float], Coordinates] | None = None
    is_new_each_step: bool = False


def maximise(
    question: Asked, family: Family, coordinates: Coordinates, start: float, **settings: Any
) -> Stream[SearchOutcome[Asked]]:
    """Further settings are those of `lk.bisect`."""
    clock, options = question.clock, question.options
    settings = {"tol": options.tol, "method": options.search} | clock.admit(family.size) | settings
    steps = _Steps(family, coordinates, start)
    search = lk.bisect(
        steps.current.model,
        maximize=steps.current.model.parameters[family.name],
        start=start,
        time_limit=clock.time_limit,
        rescale=steps.rescale,
        accept=steps.accept,
        progress=clock.record,
        **settings,
    )
    claims = [steps.claims[value] for value in sorted(steps.claims)]
    yield from claims
    if search.status == lk.SearchStatus.INTERRUPTED:
        raise KeyboardInterrupt
    return SearchOutcome(
        question, search, claims, steps.best_coordinates if claims else steps.current.coordinates
    )


class _Steps:
    """What `lk.bisect` calls between its solves."""

    def __init__(self, family: Family, coordinates: Coordinates, start: float) -> None:
        self.family, self.best_coordinates = family, coordinates
        self.current, self.built_for = family.build(coordinates, start), start
        self.claims: dict[float, Claim] = {}

    def accept(self, solution: lk.Solution) -> bool:
        try:
            claim = self.current.claim(solution)
        except lk.LmiError:
            return False  # its gains or coordinates are beyond floating point
        value = solution.parameters[self.family.name]
        if value > max(self.claims, default=-math.inf):
            self.best_coordinates = self.current.better_coordinates(solution)
        self.claims[value] = claim
        return True

    def rescale(self, solution: lk.Solution, value: float) -> lk.Model | None:
        guess = None if self.claims else self.family.guess
        has_moved = abs(value - self.built_for) > 0.2 * max(abs(value), abs(self.built_for))
        if self.family.is_new_each_step:
            coordinates = guess(value) if guess else self.best_coordinates
        elif solution.is_feasible and (
            has_moved or np.linalg.cond(self.current.state_weight(solution)) > _WHITE_ENOUGH
        ):
            coordinates = self.current.better_coordinates(solution)
        elif guess and has_moved:
            coordinates = guess(value)
        else:
            return None
        self.current, self.built_for = self.family.build(coordinates, value), value
        return self.current.model
