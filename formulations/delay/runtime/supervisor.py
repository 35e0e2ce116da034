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
from formulations.delay.synthesis.result import DelayResult
from formulations.inputs import as_matrix, as_number


class DelayOutOfRange(UserWarning):
    """The network has left what the gains are certified for."""


class TooManyLosses(DelayOutOfRange):
    """More packets in a row are missing than the gains are certified for."""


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
    switches, dropped : int
        The changes of mode so far, and the packets that were dropped because a newer one had arrived.
    too_many_lost : bool
        Whether the newest `receive` or `hold` found more packets missing than are certified.
    """

    def __init__(self, source: DelayResult | DelayProblem) -> None:
        self._problem = problem_with_gains(source)
        if isinstance(source, DelayResult) and not source.is_guaranteed:
            warnings.warn(f"these gains have no guarantee: {source.reason}", stacklevel=2)
        self._edges = mode_edges(self._problem.delays).tolist()
        self._newest: float | None = None  # the sample time of the packet in force
        self.input = np.zeros(self._problem.B.shape[1])
        self.last: Selection | None = None
        self.switches = self.dropped = 0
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
        packets, state = self._packets(), self._state(state)
        sent, arrived = as_number(sent, "sent"), as_number(arrived, "arrived")
        if self._newest is not None and sent <= self._newest:
            self.dropped += 1
            return self.input.copy()
        slack, fault = time_slack(packets, arrived), None
        self.too_many_lost = self._is_overdue(arrived)
        if self._newest is not None and not self._problem.can_overtake:
            # Nothing else can be under way, so the sample times show every loss.
            self.too_many_lost = sent - self._newest > packets.longest_gap + slack
            if sent - self._newest < packets.shortest - slack:
                fault = DelayOutOfRange(f"packets came {sent - self._newest:g} s apart, below the period")
        self._newest = sent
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
        if self._is_overdue(as_number(now, "now")) and self.last is not None:
            self.too_many_lost = True
            self._note(self.last._replace(in_range=False), self._losses())
        return self.input.copy()

    def _packets(self) -> Packets:
        if self._problem.packets is None:
            raise lk.LmiError(
                "these gains assume a continuously updated input; design with a period for packets"
            )
        return self._problem.packets

    def _state(self, state: Any) -> np.ndarray:
        return as_matrix(state, "the state", len(self._problem.A), 1)[:, 0]

    def _is_overdue(self, now: float) -> bool:
        oldest = self._problem.longest_age + time_slack(self._packets(), now)
        return self._newest is not None and now - self._newest > oldest

    def _losses(self) -> TooManyLosses | None:
        if not self.too_many_lost:
            return None
        return TooManyLosses(f"more than {self._packets().max_losses} packets in a row are lost or late")

    def _select(self, delay: float, slack: float, fault: DelayOutOfRange | None) -> Selection:
        """`slack` is the round-off of a delay that is a difference of times."""
        first, *inner, last = self._edges
        mode = bisect_right(inner, delay + slack)  # NaN comes last
        if fault is None and not first - slack <= delay <= last + slack:
            low, high = self._problem.delays[[0, -1]]
            fault = DelayOutOfRange(
                f"the delay of {delay:g} s is outside the certified range, {low:g} to {high:g} s"
            )
        return self._note(Selection(mode, self._problem.gains[mode], fault is None), fault)

    def _note(self, selection: Selection, fault: DelayOutOfRange | None) -> Selection:
        previous, self.last = self.last, selection
        self.switches += previous is not None and previous.mode != selection.mode
        if fault is not None and (previous is None or previous.in_range):
            warnings.warn(fault, stacklevel=4)
        return selection

    def _apply(self, state: np.ndarray, selection: Selection) -> np.ndarray:
        previous, self.input = self.input, selection.gain @ state
        if self._problem.input_gains is not None:
            self.input += self._problem.input_gains[selection.mode] @ previous
        return self.input.copy()
