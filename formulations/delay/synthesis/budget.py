"""The time and memory that one question may take, and all that its solves have found."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import lmikit as lk
from formulations.delay.synthesis.claim import Claim
from formulations.delay.synthesis.options import Options
from formulations.delay.synthesis.size import ModelSize
from formulations.delay.theory.certificate import CostBound

LOG = logging.getLogger("formulations.delay")

_LONG_SOLVE = 3.0  # seconds; such a solve is announced, and never tried a second time
_MEMORY_SHARE = 0.7  # of the machine's, since an estimate may be low
_SPEED_DOUBT = 2.0  # how much faster than the estimate this machine may be


class BeyondBudget(Exception):
    """A model that cannot be solved in the memory or in the time that is left."""

    def __init__(self, reason: str, lacks_memory: bool) -> None:
        super().__init__(reason)
        self.lacks_memory = lacks_memory


@dataclass(eq=False)
class Budget:
    options: Options
    started: float = field(default_factory=time.monotonic)
    claims: list[Claim] = field(default_factory=list)
    costs: dict[bytes, CostBound] = field(default_factory=dict)  # by the bytes of their gains
    history: list[lk.Step] = field(default_factory=list)
    other_solves: int = 0
    interrupted: bool = False
    shortage: str = ""  # why some work was left out
    _announced: float = _LONG_SOLVE / 2

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def seconds_left(self) -> float:
        limit = self.options.time_limit
        return math.inf if limit is None else max(limit - self.seconds, 0.0)

    @property
    def must_stop(self) -> bool:
        return self.interrupted or self.seconds_left == 0

    def obstacle(self, size: ModelSize, solves: int = 1) -> BeyondBudget | None:
        """What keeps a model of this size from being solved so many times, if anything."""
        model = f"a model of about {size.unknowns:,.0f} unknowns"
        if size.memory > _MEMORY_SHARE * lk.machine_memory():
            need = f"{size.memory / 1e9:.3g} GB, and this machine has {lk.machine_memory() / 1e9:.3g} GB"
            return BeyondBudget(f"{model} would need about {need}; {size.remedy}", lacks_memory=True)
        seconds = solves * size.seconds
        if size.seconds > _LONG_SOLVE and seconds > _SPEED_DOUBT * self.seconds_left:
            need = f"{seconds:,.0f} s, beyond the time limit"
            return BeyondBudget(
                f"{model} would take about {need}; raise it, or {size.remedy}", lacks_memory=False
            )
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
        settings: dict[str, Any] = {"solver": self.options.solver, "options": None}
        if self.options.solver == "auto" and size.seconds > _LONG_SOLVE:
            # A setting that is given is never changed for a retry.
            settings = {
                "solver": "native",
                "options": {"qr": False, "direction": "auto", "max_iterations": 50},
            }
        return settings

    @property
    def time_limit(self) -> float | None:
        """For the next solve."""
        return None if self.options.time_limit is None else max(self.seconds_left, 1e-6)

    @contextmanager
    def aside(self, **changes: Any) -> Iterator[Budget]:
        """For a question on the way, with other options. It shares the clock, and keeps its claims apart."""
        other = replace(self, options=replace(self.options, **changes), claims=[], other_solves=0)
        try:
            yield other
        finally:
            self.other_solves += other.other_solves
            self.interrupted |= other.interrupted

    def record(self, step: lk.Step) -> None:
        self.history.append(step)
        if self.options.progress:
            self.options.progress(step)

    def solve(self, model: lk.Model, **settings: Any) -> lk.Solution:
        """A solve that is no step of a search."""
        self.other_solves += 1
        return model.solve(time_limit=self.time_limit, **settings)
