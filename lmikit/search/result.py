"""What a search found, and how."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from lmikit.expressions.variables import Parameter
from lmikit.modelling.solution import Solution
from lmikit.solving.result import Status


class SearchStatus(StrEnum):
    """How a search ended.

    Attributes
    ----------
    CONVERGED, FEASIBLE, INFEASIBLE, ALL_FEASIBLE, UNKNOWN, LIMIT, INTERRUPTED
        Each equals its name in lower case.
    """

    CONVERGED = "converged"  # `bound` is proved infeasible, and within the tolerance of `value`
    FEASIBLE = "feasible"  # a local search ended at a checked solution; a better one may exist
    INFEASIBLE = "infeasible"  # nothing is feasible, even at the easy end of the range
    ALL_FEASIBLE = "all_feasible"  # the far end of the range is feasible
    UNKNOWN = "unknown"  # solvers failed beyond `value`, or a local search found nothing
    LIMIT = "limit"  # out of time or solves
    INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class Step:
    """One solve of a search.

    Attributes
    ----------
    value : float
        Of the parameter.
    status, reason, solver, iterations, seconds
        As in `ConicSolution`.
    move, warm_start : str
        How the value was chosen, and how the solver was started.
    margin, slope : float or None
        The normalised margin, and its derivative.
    certified : float or None
        The best value at which this step's certificate was checked.
    """

    value: float
    status: Status
    move: str  # how the value was chosen: start, limit, expand, root, bisect or retry
    warm_start: str  # none, iterates, interior start, data update or rescaled
    solver: str
    iterations: int
    seconds: float
    margin: float | None = None  # normalised; negative where infeasible
    slope: float | None = None  # of the margin, with respect to the parameter
    certified: float | None = None
    reason: str = ""


@dataclass(frozen=True, repr=False)
class SearchResult:
    """What a search found.

    Attributes
    ----------
    status : SearchStatus
    value, solution : float and Solution, or None
        None unless a certificate was checked, at exactly that value.
    bound : float or None
        The nearest value beyond `value` that is proved infeasible.
    history : tuple of Step
    reason : str
    seconds : float
    """

    status: SearchStatus
    value: float | None
    solution: Solution | None
    bound: float | None
    history: tuple[Step, ...]
    reason: str
    seconds: float
    _nearest: tuple[str, Solution] | None = None  # the parameter, and the solve closest to the boundary

    @property
    def boundary(self) -> float | None:
        """Where feasibility probably ends, by the margin's slope. It is an estimate, and not checked."""
        if self._nearest is None or self.value is None or self.status is SearchStatus.ALL_FEASIBLE:
            return self.value
        name, solution = self._nearest
        slope = solution.margin_slope(name)
        assert solution._estimate is not None and slope
        root = solution.parameters[name] - solution._estimate.value / slope
        far = self.bound if self.bound is not None else math.copysign(math.inf, -slope)
        return sorted([self.value, root, far])[1]

    def sensitivity(self, other: Parameter | str) -> float | None:
        """How the best value changes with another parameter, from the duals; None if they do not tell."""
        if self._nearest is None:
            return None
        name, solution = self._nearest
        own, theirs = solution.margin_slope(name), solution.margin_slope(other)
        return -theirs / own if own and theirs is not None else None

    def __repr__(self) -> str:
        found = "no value" if self.value is None else f"{self.value:.6g}"
        return f"{self.status}: {found} ({len(self.history)} solves, {self.seconds:.3g} s); {self.reason}"


@dataclass(frozen=True, repr=False)
class TuneResult:
    """What a local search over parameters found.

    Attributes
    ----------
    status : SearchStatus
        `feasible`, `unknown`, `limit` or `interrupted`.
    values : dict or None
        The number or matrix of each parameter that was moved, by name. None unless there is a solution.
    solution : Solution or None
        Checked at exactly those values.
    reason : str
    solves : int
    seconds : float
    """

    status: SearchStatus
    values: dict[str, Any] | None
    solution: Solution | None
    reason: str
    solves: int
    seconds: float

    @property
    def objective(self) -> float | None:
        """The solution's, if there is one and the model has an objective."""
        return None if self.solution is None else self.solution.objective

    def __bool__(self) -> bool:
        return self.solution is not None

    def __repr__(self) -> str:
        objective = "" if self.objective is None else f", objective {self.objective:.6g}"
        return f"{self.status}{objective} ({self.solves} solves, {self.seconds:.3g} s); {self.reason}"
