"""Packets: the state is sampled, each sample arrives late or never, and the input is held in between."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.inputs import as_array

SLACK_OF_CLOCK = 1e-15  # a few units in the last place of a time


class Packets(NamedTuple):
    """Samples are `shortest` to `longest` seconds apart, and at most `max_losses` in a row are lost."""

    shortest: float
    longest: float
    max_losses: int

    @property
    def longest_gap(self) -> float:
        """Between the sample times of two packets that arrive."""
        return (self.max_losses + 1) * self.longest


def time_slack(packets: Packets, now: float) -> float:
    """What round-off can add to a difference of two times near `now`."""
    return 1e-9 * packets.shortest + SLACK_OF_CLOCK * abs(now)


def as_period(value: Any) -> float | np.ndarray:
    period = as_array(value, "period").ravel()
    if len(period) > 2:
        raise lk.ShapeError("period must be a number of seconds, or a pair: the shortest and the longest")
    if period[0] <= 0:
        raise lk.LmiError(f"period must be above 0, not {period[0]:g}; leave it out for a continuous input")
    if period[0] > period[-1]:
        raise lk.LmiError(f"period runs from {period[0]:g} to {period[-1]:g}; give the shortest first")
    return float(period[0]) if len(period) == 1 else period
