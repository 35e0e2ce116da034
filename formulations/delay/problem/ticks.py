"""Ticks: a controller that acts once a period, on samples that wait in a buffer until all are equally old."""

from __future__ import annotations

import math
from typing import NamedTuple

MOST_TICKS = 1000  # of a buffer
_SLACK = 1e-9  # of a period, so that round-off in a latency of whole periods adds no tick


class Ticks(NamedTuple):
    """A sample is used `wait` ticks after it was taken, for the input of `lead` ticks later still."""

    period: float
    wait: int
    lead: int
    max_losses: int

    @property
    def buffer(self) -> int:
        """D: the ticks from a sample to the first input that depends on it."""
        return self.wait + self.lead

    @property
    def longest_latency(self) -> float:
        """Of a sample that is still used."""
        return (self.wait + _SLACK) * self.period


def ticks_in(latency: float, period: float) -> int:
    """The first tick by which a packet with this latency has arrived."""
    return math.ceil(min(latency / period, 1e15) - _SLACK)
