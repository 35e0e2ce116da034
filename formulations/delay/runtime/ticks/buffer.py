"""The buffer that makes all samples equally old, and its care of those that come out of turn."""

from __future__ import annotations

import warnings
from collections import deque
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.runtime.packet_order import PACKETS_OF_A_RESTART
from formulations.delay.runtime.supervisor import ClockJumped, TooManyLosses

LARGEST_TICK = 2**53


class Buffer:
    """Holds each value until `wait` ticks after its stamp. `youngest` is the least age that is expected.

    One value cannot show whether it is stale or its sender's count has restarted. A run of them can: with no
    good one in between, those of a new count have about one age, and come at the pace of the ticks. The new
    count is then lined up so that its quickest value is as young as the quickest was before.
    """

    def __init__(self, wait: int, max_losses: int, youngest: int) -> None:
        self._wait, self._max_losses, self._youngest = wait, max_losses, youngest
        self._by_age: deque[np.ndarray | None] = deque([None] * (wait + 1))
        self._newest: int | None = None  # stamp
        self._offset = 0  # of our count from the sender's; it is a guess unless it is 0
        self._until_due, self._missed = wait, 0
        self._suspects = self._run_age = self._run_began = self._run_newest = 0
        self.tick = self.lost = self.late = self.early = self.duplicates = self.non_finite = self.restarts = 0

    @property
    def too_many_lost(self) -> bool:
        return self._missed > self._max_losses

    @property
    def in_range(self) -> bool:
        return not self.too_many_lost and self._offset == 0

    @property
    def dropped(self) -> int:
        return self.late + self.early + self.duplicates + self.non_finite

    def set_tick(self, tick: int) -> None:
        """Say which tick of the shared clock the next `step` is, at the start or when that clock restarts.

        Parameters
        ----------
        tick : int
            The estimate and the buffered values are kept.
        """
        if (whole := _as_tick(tick)) is None:
            raise lk.LmiError(f"the tick must be a finite whole number, not {tick!r}")
        self.tick, self._offset, self._newest, self._suspects = whole, 0, None, 0

    def _store(self, values: np.ndarray, stamp: Any) -> bool:
        tick = _as_tick(stamp)
        if tick is None or not np.isfinite(values).all():
            self.non_finite += 1
            return False
        age = self.tick - tick - self._offset
        if self._offset and self._youngest - self._wait <= age < self._youngest:
            self._offset, age = self._offset + age - self._youngest, self._youngest
        if not 0 <= age <= self._wait:
            is_suspect = age < 0 or (self._newest is not None and tick < self._newest)
            if not (is_suspect and self._shows_new_count(tick)):
                self.early, self.late = self.early + (age < 0), self.late + (age > 0)
                return False
            age = self.tick - tick if 0 <= self.tick - tick <= self._wait else self._youngest
            self._offset, self._newest, self.restarts = self.tick - tick - age, tick, self.restarts + 1
            warnings.warn(ClockJumped("the tick count has jumped, and the new one is followed"), stacklevel=3)
        if self._offset == 0 and (self._newest is None or age < self._youngest):
            self._youngest = age
        self._newest, self._suspects = tick if self._newest is None else max(self._newest, tick), 0
        if self._by_age[age] is not None:
            self.duplicates += 1
            return False
        self._by_age[age] = values
        return True

    def _shows_new_count(self, tick: int) -> bool:
        if not self._suspects or abs(self.tick - tick - self._run_age) > self._wait + 1:
            self._suspects, self._run_newest = 1, tick
            self._run_age, self._run_began = self.tick - tick, self.tick
            return False
        if tick <= self._run_newest:
            return False
        self._suspects, self._run_newest = min(self._suspects + 1, PACKETS_OF_A_RESTART), tick
        return (
            self._suspects == PACKETS_OF_A_RESTART and self.tick - self._run_began >= PACKETS_OF_A_RESTART - 1
        )

    def _take(self) -> np.ndarray | None:
        """The value that is due, if it came. This ends the tick."""
        values = self._by_age.pop()
        self._by_age.appendleft(None)
        if values is not None:
            self._missed = 0
        elif not self._until_due:
            self.lost, self._missed = self.lost + 1, self._missed + 1
            if self._missed == self._max_losses + 1:
                fault = TooManyLosses("more packets in a row are lost or late than is certified")
                warnings.warn(fault, stacklevel=3)
        self.tick, self._until_due = self.tick + 1, max(self._until_due - 1, 0)
        return values


def as_values(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """A copy, which may hold NaN: that is a fault of the sender, and not of the call."""
    try:
        array = np.array(values)
        if array.dtype.kind in "iuf":
            return array.astype(float).reshape(shape)
    except ValueError:
        pass
    raise lk.ShapeError(f"{name} must be {' × '.join(map(str, shape))} real numbers, not {values!r}")


def _as_tick(tick: Any) -> int | None:
    """None for one that is not finite, or absurdly large."""
    if isinstance(tick, int | float | np.integer | np.floating):
        if not -LARGEST_TICK <= tick <= LARGEST_TICK:
            return None
        if tick == int(tick):
            return int(tick)
    raise lk.LmiError(f"a tick is a whole number of periods, not {tick!r}")
