"""The time and memory that one question may take. The clock is all that its searches share."""

from __future__ import annotations

import logging
import math
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import lmikit as lk
from formulations.delay.synthesis.options import Options

LOG = logging.getLogger("formulations.delay")
TIME_IS_UP = "the time limit was reached"

_LONG_SOLVE = 3.0  # seconds; such a solve is announced, and never tried a second time
_MEMORY_SHARE = 0.7  # of the machine's, since an estimate may be low
_SPEED_DOUBT = 2.0  # how much faster than the estimate this machine may be
_ITERATIONS = 14  # of the native solver, in a usual solve


class ModelSize(NamedTuple):
    """The coefficients of `seconds` and `memory` are fitted to the native solver on two ordinary cores."""

    unknowns: float
    constraints: float
    cubed_sides: float  # summed over the large LMIs
    entries: float  # that compiling expands
    remedy: str

    @property
    def seconds(self) -> float:
        """To compile the model and solve it once."""
        iteration = 2e-8 * self.unknowns**2 + 6e-12 * self.unknowns**3 + 6e-9 * self.cubed_sides
        return _ITERATIONS * iteration + 5e-7 * self.entries + 1e-3 * self.constraints

    @property
    def memory(self) -> float:
        return 1e8 + 24 * self.unknowns**2 + 170 * self.entries + 2e4 * self.constraints


class BeyondBudget(Exception):
    """A model that cannot be solved in the memory or in the time that is left. It ends the searches."""

    def __init__(self, reason: str, lacks_memory: bool = False) -> None:
        super().__init__(reason)
        self.lacks_memory = lacks_memory


@dataclass(eq=False)
class Clock:
    """Every solve asks it for leave, and is counted by it."""

    options: Options
    started: float = field(default_factory=time.monotonic)
    history: list[lk.Step] = field(default_factory=list)
    other_solves: int = 0
    _announced: float = _LONG_SOLVE / 2

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def seconds_left(self) -> float:
        limit = self.options.time_limit
        return math.inf if limit is None else max(limit - self.seconds, 0.0)

    @property
    def time_limit(self) -> float | None:
        """For the next solve."""
        return None if self.options.time_limit is None else max(self.seconds_left, 1e-6)

    def obstacle(self, size: ModelSize, solves: int = 1) -> BeyondBudget | None:
        """What keeps a model of this size from being solved so many times, if anything."""
        model = f"a model of about {size.unknowns:,.0f} unknowns"
        if size.memory > _MEMORY_SHARE * lk.machine_memory():
            need = f"{size.memory / 1e9:.3g} GB, and this machine has {lk.machine_memory() / 1e9:.3g} GB"
            return BeyondBudget(f"{model} would need about {need}; {size.remedy}", lacks_memory=True)
        if self.seconds_left == 0:
            return BeyondBudget(TIME_IS_UP)
        seconds = solves * size.seconds
        if size.seconds > _LONG_SOLVE and seconds > _SPEED_DOUBT * self.seconds_left:
            need = f"{seconds:,.0f} s, beyond the time limit"
            return BeyondBudget(f"{model} would take about {need}; raise it, or {size.remedy}")
        return None

    def admit(self, size: ModelSize) -> dict[str, Any]:
        """Refuses or announces a model of this size, and gives the settings to solve it with."""
        if obstacle := self.obstacle(size):
            raise obstacle
        if size.seconds > 2 * self._announced:
            self._announced = size.seconds
            LOG.info(
                f"About {size.unknowns:,.0f} unknowns: expect {size.seconds:,.0f} s a solve, and "
                f"{size.memory / 1e9:.1f} GB. Ctrl-C ends the search with the best result so far."
            )
        if self.options.solver == "auto" and size.seconds > _LONG_SOLVE:
            # A setting that is given is never changed for a retry.
            return {"solver": "native", "options": {"qr": False, "direction": "auto", "max_iterations": 50}}
        return {"solver": self.options.solver, "options": None}

    def record(self, step: lk.Step) -> None:
        self.history.append(step)
        if self.options.progress:
            self.options.progress(step)

    def solve(self, model: lk.Model, size: ModelSize, **settings: Any) -> lk.Solution:
        """A solve that is no step of a search."""
        settings = self.admit(size) | settings
        self.other_solves += 1
        return model.solve(time_limit=self.time_limit, **settings)
