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
    """How to solve. A solver uses what it can, and says in its result which warm start it took.

    Attributes
    ----------
    options : mapping
        The solver's own settings.
    deadline : float or None
        On the clock of time.monotonic.
    previous, interior : (x, y, s) or None
        The answer to a nearby problem, and a well-centred start if the optimum is bounded.
    is_enough, accepts : callable or None
        Of x and y: whether the solver may stop early there, and whether the check would pass.
    memo : dict
        Kept between the steps of a search.
    """

    options: Mapping[str, Any] = field(default_factory=dict)
    deadline: float | None = None
    previous: Iterate | None = None
    interior: Iterate | None = None
    is_enough: PointTest | None = None
    memo: dict[str, Any] = field(default_factory=dict)
    accepts: PointTest | None = None

    def seconds_left(self) -> float:
        """Until the deadline; infinite if there is none."""
        return np.inf if self.deadline is None else self.deadline - time.monotonic()


@dataclass(frozen=True)
class RawResult:
    """A solver's answer in lmikit's packing. An infeasibility ray is in `y`, an unbounded one in `x`.

    Parameters
    ----------
    claim : "optimal", "infeasible", "unbounded" or "unknown"
    status : str
        In the solver's own words.
    x, y : ndarray, optional
    iterations : int
    warm_start : str
    """

    claim: Claim
    status: str
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    iterations: int = 0
    warm_start: str = "none"


@dataclass(frozen=True)
class Estimate:
    """Rough cost of a solve, good for ordering solvers and for refusing the impossible.

    Parameters
    ----------
    seconds : float
    memory : float
        Bytes.
    """

    seconds: float
    memory: float


@runtime_checkable
class Solver(Protocol):
    """A conic solver. It may also define these methods:

    - `retries(problem)`: a list of options to try in turn when an answer fails the check.
    - `estimate(problem)`: an `Estimate`.
    - `export(problem)`: the solver's own input data.

    Attributes
    ----------
    name : str
    """

    name: str

    def solve(self, problem: ConicProblem, request: Request) -> RawResult:
        """Solve the problem, ignoring its `strict`, `offset` and `maximize`.

        Raise `LmiError` for a bad option and `KeyboardInterrupt` for Ctrl-C. Any other exception is
        reported to the user as the status `unknown`.
        """
