"""What lmikit asks of a solver. Nothing that a solver says is believed: its points are checked."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np

from lmikit.conic.margin import Iterate
from lmikit.conic.problem import ConicProblem

Claim = Literal["optimal", "infeasible", "unbounded", "unknown"]
PointTest = Callable[[np.ndarray, np.ndarray], bool]  # of a primal and a dual point


@dataclass(frozen=True)
class Request:
    """How to solve. A solver uses what it can, and says in its result which warm start it took."""

    options: Mapping[str, Any] = field(default_factory=dict)  # the solver's own settings
    deadline: float | None = None  # on the clock of time.monotonic
    previous: Iterate | None = None  # the answer to a nearby problem of the same shape
    interior: Iterate | None = None  # a well-centred start, given only if the optimum is bounded
    is_enough: PointTest | None = None  # may the solver stop at (x, y)?
    memo: dict[str, Any] = field(default_factory=dict)  # kept between the steps of a search
    accepts: PointTest | None = None  # if not, more accuracy would help

    def seconds_left(self) -> float:
        return np.inf if self.deadline is None else self.deadline - time.monotonic()


@dataclass(frozen=True)
class RawResult:
    """A solver's answer in lmikit's packing. An infeasibility ray is in `y`, an unbounded one in `x`."""

    claim: Claim
    status: str  # in the solver's own words
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    iterations: int = 0
    warm_start: str = "none"


@dataclass(frozen=True)
class Estimate:
    """Rough cost of a solve, good for ordering solvers and for refusing the impossible."""

    seconds: float
    memory: float  # bytes


@runtime_checkable
class Solver(Protocol):
    """A conic solver. It may also define these methods:

    - `retries(problem)`: a list of options to try in turn when an answer fails the check.
    - `estimate(problem)`: an `Estimate`.
    - `export(problem)`: the solver's own input data.
    """

    name: str

    def solve(self, problem: ConicProblem, request: Request) -> RawResult:
        """Solve the problem, ignoring its `strict`, `offset` and `maximize`.

        Raise `LmiError` for a bad option and `KeyboardInterrupt` for Ctrl-C. Any other exception is
        reported to the user as the status `unknown`.
        """
