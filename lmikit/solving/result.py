"""A checked answer to a conic problem."""

from __future__ import annotations

from dataclasses import astuple, dataclass, field
from enum import StrEnum

import numpy as np

from lmikit.conic.check import Residuals
from lmikit.conic.problem import ConicProblem


class Status(StrEnum):
    """lmikit's own verdict, never the solver's word.

    Attributes
    ----------
    OPTIMAL, FEASIBLE, INFEASIBLE, UNBOUNDED, UNKNOWN
        Each equals its name in lower case. `feasible` means no objective, or no proof of the optimum.
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Attempt:
    """One call of a solver, with its claim beside our verdict."""

    solver: str
    options: dict[str, object]
    claim: str
    solver_status: str
    status: Status
    iterations: int
    seconds: float


@dataclass(frozen=True)
class MarginEstimate:
    """The normalised margin t of the strict constraints, and what its derivatives need.

    The best margin lies in [low, high]. For data that change by dA and db, it changes by about
    y'(constant·db − dA·x).
    """

    low: float
    high: float
    x: np.ndarray
    constant: float
    y: np.ndarray

    @property
    def value(self) -> float:
        return (self.low + self.high) / 2


@dataclass(frozen=True, eq=False, repr=False)
class ConicSolution:
    """A checked answer to a conic problem.

    Attributes
    ----------
    status : Status
    reason : str
        Why it is not `optimal`, or what was checked.
    x, y : ndarray or None
        The primal and dual points, or the ray that proves `unbounded` or `infeasible`.
    objective : float or None
    residuals : Residuals
    solver, solver_status, warm_start : str
    attempts : tuple
        Each call of a solver, with its claim beside the verdict.
    seconds : float
    """

    status: Status
    reason: str = ""
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    objective: float | None = None
    residuals: Residuals = field(default_factory=Residuals)
    solver: str = ""
    solver_status: str = ""
    warm_start: str = "none"
    attempts: tuple[Attempt, ...] = ()
    seconds: float = 0.0
    _estimate: MarginEstimate | None = None

    @property
    def is_feasible(self) -> bool:
        """Whether the point is checked to satisfy the constraints."""
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    @property
    def iterations(self) -> int:
        return sum(attempt.iterations for attempt in self.attempts)

    def __repr__(self) -> str:
        objective = "" if self.objective is None else f", objective {self.objective:.8g}"
        reason = f": {self.reason}" if self.reason else ""
        return (
            f"{self.status}{objective} ({self.solver}, {self.iterations} "
            f"iterations, {self.seconds:.3g} s){reason}"
        )


def is_settled(result: ConicSolution, problem: ConicProblem) -> bool:
    """A feasible point settles only a problem with no objective."""
    return result.status is not Status.UNKNOWN and not (result.status is Status.FEASIBLE and problem.c.any())


def shortfall(result: ConicSolution) -> tuple[bool, float]:
    """Orders the results that settle nothing."""
    primal, dual, gap = astuple(result.residuals)
    if not result.is_feasible and result.y is None:
        return True, np.inf
    return not result.is_feasible, primal + dual + gap if result.is_feasible or gap < np.inf else primal


def is_close(result: ConicSolution) -> bool:
    """To an optimum."""
    return sum(astuple(result.residuals)) < 3e-3


def is_borderline(result: ConicSolution) -> bool:
    """Infeasible because the best margin is zero to within the tolerance, and not clearly negative."""
    estimate = result._estimate
    return result.status is Status.INFEASIBLE and estimate is not None and estimate.high > -1e-7
