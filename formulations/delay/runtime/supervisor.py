"""The runtime half of a supervisory controller."""

from __future__ import annotations

import warnings
from bisect import bisect_right
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.modes import mode_edges
from formulations.delay.problem.packets import Packets, time_slack
from formulations.delay.results.result import DelayResult
from formulations.delay.runtime.packet_order import Order, PacketOrder
from formulations.inputs import as_matrix, as_number


class DelayOutOfRange(UserWarning):
    """The network has left what the gains are certified for."""


class TooManyLosses(DelayOutOfRange):
    """More packets in a row are missing than the gains are certified for."""


class ClockJumped(DelayOutOfRange):
    """The packets' stamps have jumped, as when a clock restarts or wraps."""


class Selection(NamedTuple):
    mode: int  # counted from 0
    gain: np.ndarray
    in_range: bool


def problem_with_gains(source: DelayResult | DelayProblem) -> DelayProblem:
    if isinstance(source, DelayResult) and source.gains is None:
        raise lk.LmiError(f"the result has no gains: {source.reason}")
    problem = source.problem if isinstance(source, DelayResult) else source
    if not isinstance(problem, DelayProblem):
        raise lk.LmiError(
            f"expected a DelayResult or a DelayProblem with gains, not a {type(source).__name__}"
        )
    problem.require_gains()
    return problem


class Supervisor:
    """Picks the gain for each measured delay, and computes the input.

    Outside what is certified it keeps control with the nearest mode's gain, clears `last.in_range`, and warns
    once for each excursion. A delay of NaN or infinity counts as too long.

    Parameters
    ----------
    source : DelayResult or DelayProblem
        With gains.

    Attributes
    ----------
    input : ndarray
        The newest input, which is zero at first. With packets, hold it until the next one.
    last : Selection or None
        The newest `mode`, counted from 0, its `gain`, and `in_range`.
    switches, dropped, restarts : int
        The changes of mode so far, the packets that were dropped as stale, and the jumps of their clock.
    too_many_lost : bool
        Whether the newest `receive` or `hold` found more packets missing than are certified.
    """

    def __init__(self, source: DelayResult | DelayProblem) -> None:
        self._problem = problem_with_gains(source)
        if isinstance(source, DelayResult) and not source.is_guaranteed:
            warnings.warn(f"these gains have no guarantee: {source.reason}", stacklevel=2)
        self._edges = mode_edges(self._problem.delays).tolist()
        self._order = None if self._problem.packets is None else PacketOrder(self._problem)
        self._waiting_since: float | None = None  # for the first packet
        self.input = np.zeros(self._problem.B.shape[1])
        self.last: Selection | None = None
        self.switches = self.dropped = self.restarts = 0
        self.too_many_lost = False

    def select(self, delay: float) -> Selection:
        """Choose the mode for a delay.

        Parameters
        ----------
        delay : float
            In seconds.

        Returns
        -------
        Selection
            The `mode`, its `gain` K, and whether the delay is `in_range`.
        """
        if not isinstance(delay, Real):
            raise lk.LmiError(f"the measured delay must be a number of seconds, not {delay!r}")
        return self._select(float(delay), 0.0, None)

    def control(self, delayed_state: Any, delay: float) -> np.ndarray:
        """Compute the input for a delayed state. With packets, `receive` also watches their order and losses.

        Parameters
        ----------
        delayed_state : array_like
            The state as it was measured.
        delay : float
            How many seconds ago that was.

        Returns
        -------
        ndarray
            u = K_i x, plus L_i times the previous input if the problem has `input_gains`.
        """
        return self._apply(self._state(delayed_state), self.select(delay))

    def receive(self, state: Any, sent: float, arrived: float) -> np.ndarray:
        """Take a packet. One that a newer packet has overtaken is dropped.

        If the stamps jump, as when a clock restarts or wraps, `in_range` is cleared at once. From about the
        third packet with the new stamps, they are taken again, and `restarts` counts it.

        Parameters
        ----------
        state : array_like
            The sample.
        sent, arrived : float
            When it was sampled, and when it arrived, in seconds on one clock.

        Returns
        -------
        ndarray
            The input to hold from now on.
        """
        (packets, order), state = self._packets(), self._state(state)
        sent, arrived = as_number(sent, "sent"), as_number(arrived, "arrived")
        slack, previous, was_overdue = time_slack(packets, arrived), order.sent, self._is_overdue(arrived)
        range_fault = self._range_fault(arrived - sent, slack)
        place = order.take(sent, arrived, range_fault is None, slack)
        if place in (Order.OVERTAKEN, Order.SUSPECT):
            self.dropped += 1
            if place is Order.SUSPECT:
                self.too_many_lost |= was_overdue
                self._alarm(range_fault or ClockJumped("the packets' clock has gone back"))
            return self.input.copy()
        self.too_many_lost = was_overdue and previous is not None
        fault: DelayOutOfRange | None = None
        if place is Order.RESTART:
            self.restarts += 1
            fault = ClockJumped("the packets' clock has jumped, and its new stamps are taken from now on")
        elif previous is not None and not self._problem.can_overtake:
            # Nothing else can be under way, so the sample times show every loss.
            self.too_many_lost = sent - previous > packets.longest_gap + slack
            if sent - previous < packets.shortest - slack:
                fault = DelayOutOfRange(f"packets came {sent - previous:g} s apart, below the period")
        return self._apply(state, self._select(arrived - sent, slack, self._losses() or fault))

    def hold(self, now: float) -> np.ndarray:
        """Keep the input between arrivals, and notice if the next packet is overdue.

        Parameters
        ----------
        now : float
            In seconds, on the packets' clock.

        Returns
        -------
        ndarray
            The input, unchanged.
        """
        (packets, order), now = self._packets(), as_number(now, "now")
        if self._waiting_since is None:
            self._waiting_since = now
        if self._is_overdue(now):
            was_known, self.too_many_lost = self.too_many_lost, True
            if self.last is not None or not was_known:
                self._alarm(self._losses())
        elif order.sent is not None and now + time_slack(packets, now) < order.sent:
            self._alarm(ClockJumped("the clock has gone back to before the newest sample"))
        return self.input.copy()

    def _packets(self) -> tuple[Packets, PacketOrder]:
        if self._problem.packets is None or self._order is None:
            raise lk.LmiError(
                "these gains assume a continuously updated input; design with a period for packets"
            )
        return self._problem.packets, self._order

    def _state(self, state: Any) -> np.ndarray:
        return as_matrix(state, "the state", len(self._problem.A), 1)[:, 0]

    def _is_overdue(self, now: float) -> bool:
        packets, order = self._packets()
        since = self._waiting_since if order.sent is None else order.sent
        return since is not None and now - since > self._problem.longest_age + time_slack(packets, now)

    def _losses(self) -> TooManyLosses | None:
        if not self.too_many_lost:
            return None
        return TooManyLosses(f"more than {self._packets()[0].max_losses} packets in a row are lost or late")

    def _range_fault(self, delay: float, slack: float) -> DelayOutOfRange | None:
        """`slack` is the round-off of a delay that is a difference of times."""
        if self._edges[0] - slack <= delay <= self._edges[-1] + slack:
            return None
        low, high = self._problem.delays[[0, -1]]
        return DelayOutOfRange(
            f"the delay of {delay:g} s is outside the certified range, {low:g} to {high:g} s"
        )

    def _select(self, delay: float, slack: float, fault: DelayOutOfRange | None) -> Selection:
        mode = bisect_right(self._edges[1:-1], delay + slack)  # NaN comes last
        if fault := fault or self._range_fault(delay, slack):
            self._alarm(fault, stacklevel=4)
        self.switches += self.last is not None and self.last.mode != mode
        self.last = Selection(mode, self._problem.gains[mode], fault is None)
        return self.last

    def _alarm(self, fault: DelayOutOfRange | None, stacklevel: int = 3) -> None:
        """Clears `in_range`, and warns if this begins an excursion."""
        previous = self.last
        if previous is not None:
            self.last = previous._replace(in_range=False)
        if fault is not None and (previous is None or previous.in_range):
            warnings.warn(fault, stacklevel=stacklevel)

    def _apply(self, state: np.ndarray, selection: Selection) -> np.ndarray:
        previous, self.input = self.input, selection.gain @ state
        if self._problem.input_gains is not None:
            self.input += self._problem.input_gains[selection.mode] @ previous
        return self.input.copy()
