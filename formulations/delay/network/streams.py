"""Streams of packets, as a loop sends them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.packets import Packets

_SAME_SPACING = 0.1  # relative


class PacketStream(NamedTuple):
    """Sample times from 0, and latencies, which are NaN for lost packets. The first packet arrives."""

    sent: np.ndarray
    latencies: np.ndarray


def has_spacing_of(trace: DelayTrace, packets: Packets) -> bool:
    """Whether a log's rows can be the loop's own packets, and are not a ping beside them."""
    return (1 - _SAME_SPACING) * packets.shortest <= trace.spacing <= (1 + _SAME_SPACING) * packets.longest


def replayed(trace: DelayTrace, packets: Packets, duration: float) -> PacketStream:
    """The log's own packets if it has the loop's spacing. Else the loop's, with the delays of the log.

    Then each lost row of the log costs the loop one packet.
    """
    times, lost = trace.times - trace.times[0], trace.lost_times - trace.times[0]
    lost = lost[(lost > 0) & (lost <= duration)]
    if has_spacing_of(trace, packets):
        sent = np.concatenate([times, lost])
        latencies = np.concatenate([trace.delays, np.full(len(lost), np.nan)])
        order = np.argsort(sent, kind="stable")[: np.count_nonzero(sent <= duration)]
        return PacketStream(sent[order], latencies[order])
    sent = packets.longest * np.arange(int(duration / packets.longest) + 1)
    latencies, hit = trace.at(sent), sent.searchsorted(lost)
    latencies[hit[hit < len(sent)]] = np.nan
    return PacketStream(sent, latencies)


def tick_numbers(sent: np.ndarray, period: float) -> np.ndarray:
    """For times about a period apart. They are counted gap by gap, so a log's clock may drift a little."""
    return np.append(0, np.maximum(np.round(np.diff(sent) / period), 1).cumsum()).astype(int)


def unused_in_a_row(trace: DelayTrace, problem: DelayProblem, own_packets: bool = False) -> int:
    """The most samples in a row that a buffer would miss, by a log: lost, late or never sent."""
    assert problem.packets is not None
    sent = np.concatenate([trace.times, trace.lost_times])
    is_used = np.append(trace.delays <= problem.ticks.longest_latency, np.zeros(trace.lost, bool))
    order, numbers = np.argsort(sent, kind="stable"), np.arange(len(sent))
    if own_packets or has_spacing_of(trace, problem.packets):
        numbers = tick_numbers(sent[order], problem.period)
    return int(np.diff(np.r_[-1, numbers[is_used[order]], numbers[-1] + 1]).max()) - 1
