"""Which packets to take: the newest, unless the sender's clock has jumped."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from formulations.delay.problem.loop import DelayProblem

PACKETS_OF_A_RESTART = 3


def latency_spread(problem: DelayProblem) -> float:
    """How far the apparent latencies of packets from one clock may differ."""
    return float(problem.delays[-1] - problem.delays[0] + np.min(problem.period))


class Order(Enum):
    NEWEST = auto()
    OVERTAKEN = auto()  # as the certified network allows
    SUSPECT = auto()  # out of order, in a way that it does not
    RESTART = auto()  # the last of enough suspects to show a new clock


class PacketOrder:
    """Sorts packets by their stamps alone.

    One packet cannot show whether it is stale or its clock has jumped. A run of them can: with no good packet
    in between, those of a new clock share one apparent latency, and come at the pace at which they are sent.
    Stale ones that a queue lets go come all at once.
    """

    def __init__(self, problem: DelayProblem) -> None:
        assert problem.packets is not None
        self._period, self._longest_age = problem.packets.shortest, problem.longest_age
        self._spread = latency_spread(problem)
        self.sent: float | None = None  # of the packet in force
        self._arrived = 0.0
        self._suspects = 0
        self._run_latency = self._run_began = self._run_newest = 0.0

    def take(self, sent: float, arrived: float, in_range: bool, slack: float) -> Order:
        """A packet that is NEWEST or a RESTART is in force from now on."""
        order = Order.NEWEST
        if self.sent is not None:
            is_from_future = arrived - sent < min(self._arrived - self.sent, 0.0) - self._longest_age
            if is_from_future or sent <= self.sent:
                if in_range and arrived + slack >= max(self.sent, self._arrived):
                    return Order.OVERTAKEN
                if not self._shows_new_clock(sent, arrived):
                    return Order.SUSPECT
                order = Order.RESTART
        self.sent, self._arrived, self._suspects = sent, arrived, 0
        return order

    def _shows_new_clock(self, sent: float, arrived: float) -> bool:
        fits = abs(arrived - sent - self._run_latency) <= self._spread and arrived >= self._run_began
        if not (self._suspects and fits):
            self._suspects, self._run_latency, self._run_began, self._run_newest = (
                1,
                arrived - sent,
                arrived,
                sent,
            )
            return False
        if sent <= self._run_newest:
            return False
        self._suspects, self._run_newest = min(self._suspects + 1, PACKETS_OF_A_RESTART), sent
        has_pace = arrived - self._run_began >= (PACKETS_OF_A_RESTART - 1.5) * self._period
        return self._suspects == PACKETS_OF_A_RESTART and has_pace
