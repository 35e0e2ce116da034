"""The options of a question, as one value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import lmikit as lk
from formulations.delay.theory.formulation import MOST_PARTS
from formulations.delay.theory.functionals.inequalities import inequality_for
from formulations.inputs import as_choice, as_count, as_number

Progress = Callable[[lk.Step], object] | None
Search = Literal["root", "bisection"]
TimeScale = float | Literal["auto"]

FUNCTIONALS = ("auto", "channel", "full-state")
ROUTES = ("auto", "convex", "steps")
LIMITS = ("delay", "period")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `design`, `analyze` and `max_delay`, checked."""

    alpha: float | None = None
    method: str = "jensen"
    parts: int = 1
    functional: str = "auto"
    route: str = "auto"
    redesign: bool = False
    vary: str = "delay"
    time_scale: TimeScale = "auto"
    max_gain: float | None = None
    tighten: bool | None = None
    solver: Any = "auto"
    tol: float = 1e-3
    time_limit: float | None = None
    search: Search = "root"
    progress: Progress = None

    def __post_init__(self) -> None:
        inequality_for(self.method)
        as_count(self.parts, "parts", 1, MOST_PARTS)
        as_choice(self.functional, "functional", FUNCTIONALS)
        as_choice(self.route, "route", ROUTES)
        as_choice(self.vary, "limit to vary", LIMITS)
        as_number(self.tol, "tol", 0, strictly=True)
        if self.alpha is not None:
            as_number(self.alpha, "alpha", 0)
        if self.time_scale != "auto":
            as_number(self.time_scale, "the time scale (auto, or seconds)", 0, strictly=True)
        if self.max_gain is not None:
            as_number(self.max_gain, "max_gain", 0, strictly=True)
        if self.time_limit is not None:
            as_number(self.time_limit, "the time limit", 0, strictly=True)
        if isinstance(self.solver, str) and self.solver != "auto":
            lk.Model(keep_units=True).solve(
                self.solver
            )  # an unknown name fails here, whether or not a solve follows

    @property
    def fixed_time_scale(self) -> float | None:
        return None if self.time_scale == "auto" else float(self.time_scale)

    @property
    def least_alpha(self) -> float:
        return 0.0 if self.alpha is None else self.alpha

    def width_at(self, value: float) -> float:
        """The tolerance at a value: absolute, and relative below 1."""
        return self.tol * min(1.0, abs(value))
