"""One design, as its searches see it."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from formulations.classic.output.family import Family, any_within, without_feedthrough
from formulations.classic.output.goal import Goal
from formulations.classic.output.partitioned import Partitioned


class Task(NamedTuple):
    """The plants are in good units, where `speed` is that of a typical pole. The deadline may be infinite."""

    plants: list[Partitioned]
    goal: Goal
    order: int
    free: np.ndarray  # the entries of K that need not be zero
    speed: float
    deadline: float
    starts: int
    seed: int

    @property
    def is_late(self) -> bool:
        return time.monotonic() >= self.deadline

    @property
    def time_limit(self) -> float | None:
        """What is left, for a solve."""
        return None if self.deadline == math.inf else max(self.deadline - time.monotonic(), 1e-3)

    def family(self, free: np.ndarray) -> Family:
        return without_feedthrough(free, self.plants) if self.goal.forbids_feedthrough else any_within(free)

    def hurried(self, share: float) -> Task:
        """With only that share of the time that is left."""
        now = time.monotonic()
        return self._replace(deadline=now + share * (self.deadline - now))


class Proposal(NamedTuple):
    """A controller that has yet to be checked, and what can be said of it if it passes."""

    K: np.ndarray
    reason: str
