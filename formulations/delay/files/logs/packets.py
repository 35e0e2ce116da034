"""From packets as a log lists them to a trace: losses, order and doubts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from formulations.delay.files.logs.request import Request, option
from formulations.delay.files.logs.sequence import MOST_MISSING
from formulations.delay.network.trace import DelayTrace

_LONG_GAP = 10  # times the usual spacing


@dataclass(frozen=True)
class Packets:
    """Send times and delays in seconds, and sequence numbers. A lost packet's delay is NaN.

    A log may have no times or no numbers. A numbered packet's time is NaN if the log does not give it.
    """

    times: np.ndarray | None
    delays: np.ndarray
    numbers: np.ndarray | None
    source: str
    period: float | None = None  # the tool's, for a log without times


def as_trace(packets: Packets, request: Request) -> DelayTrace:
    """Count the lost packets, sort the delivered ones, and warn of what looks wrong."""
    times, delays, numbers, source = packets.times, packets.delays, packets.numbers, packets.source
    if (delivered := np.isfinite(delays).sum()) < 2:
        others = "; every other packet's delay is empty or marked as lost" if np.isnan(delays).any() else ""
        request.fail(f"a trace needs at least two samples, and it has {delivered}{others}")
    if times is None:
        period = packets.period if request.period is None else request.period
        if period is None:
            request.fail(
                f"it has no times ({source}); give the sample period, the seconds between packets, "
                f"as {option('period')}, or name the column of times with --time-column"
            )
        numbers = np.arange(len(delays)) if numbers is None else numbers
        times, source = (numbers - numbers.min()) * period, f"{source}, a packet every {period:g} s"
    is_lost = np.isnan(delays)
    lost_times = times[is_lost] if numbers is None else _lost_times(times, numbers, is_lost, request)
    times, delays = _in_order(times[~is_lost], delays[~is_lost], request)
    if len(times) < 2:
        request.fail("a trace needs at least two samples at different times")
    trace = DelayTrace(times, delays, lost_times=lost_times, source=source)
    _warn_of_doubts(trace, request)
    return trace


def _lost_times(times: np.ndarray, numbers: np.ndarray, is_lost: np.ndarray, request: Request) -> np.ndarray:
    """Of packets that were marked as lost and did not come later after all, and of missing numbers."""
    if np.ptp(numbers) > len(numbers) + MOST_MISSING:
        request.fail(
            f"the sequence numbers leap from {numbers.min()} to {numbers.max()}, too far for lost packets; "
            "rename the column if it does not count packets"
        )
    numbers = numbers - numbers.min()
    has_arrived = np.zeros(numbers.max() + 1, dtype=bool)
    has_arrived[numbers[~is_lost]] = True
    missing = np.flatnonzero(~has_arrived)
    is_timed = np.isfinite(times)
    known, rows = np.unique(numbers[is_timed], return_index=True)
    known_times = times[is_timed][rows]
    spacing = (known_times[-1] - known_times[0]) / max(known[-1] - known[0], 1)
    beyond = missing - np.clip(missing, known[0], known[-1])
    return np.interp(missing, known, known_times) + beyond * spacing


def _in_order(times: np.ndarray, delays: np.ndarray, request: Request) -> tuple[np.ndarray, np.ndarray]:
    if backwards := int((np.diff(times) < 0).sum()):
        request.warn(
            f"the time steps back in {backwards} of {len(times)} rows, so they are sorted; "
            "if the clock was reset or logs were joined, read the parts one by one"
        )
        order = np.argsort(times, kind="stable")
        times, delays = times[order], delays[order]
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    if repeats := len(times) - len(starts):
        request.warn(f"the time repeats in {repeats} of {len(times)} rows; the worst delay of each is kept")
    return times[starts], np.maximum.reduceat(delays, starts)


def _warn_of_doubts(trace: DelayTrace, request: Request) -> None:
    gaps = np.diff(np.union1d(trace.times, trace.lost_times))
    usual = np.quantile(gaps, 0.5, method="lower")
    if gaps.max() > _LONG_GAP * usual:
        request.warn(
            f"there is a gap of {gaps.max():.6g} s, where packets are {usual:.3g} s apart. The delay is "
            "held across it, which lengthens the dwell time, and no losses are counted in it"
        )
    if request.period is not None and abs(trace.spacing - request.period) > 0.1 * request.period:
        request.warn(
            f"its own times are used, which are {trace.spacing:.3g} s apart and not the stated period of "
            f"{request.period:g} s; its losses need not be the loop's"
        )
    if zeros := int((trace.delays == 0).sum()):
        request.warn(
            f"the delay is zero in {zeros} of {len(trace.delays)} samples; "
            "if that marks a lost packet, give --lost 0 (trace_lost in a spec)"
        )
    if len(trace.delays) >= 5 and (np.diff(trace.delays) > 0.5 * np.diff(trace.times)).all():
        request.warn(f"the delays rise as a clock does, so they may be times; check {option('delay_column')}")
    is_largest = trace.delays == trace.delays.max()
    others = trace.delays[~is_largest]
    if is_largest.sum() > 1 and len(others) and others.min() < others.max() < trace.delays.max() / 5:
        request.warn(
            f"the delay is exactly {trace.delays.max():g} s in {is_largest.sum()} samples, far above the "
            f"rest; if that marks a lost packet, give the log's value as {option('lost')}"
        )


def send_times(stamps: np.ndarray, delays: np.ndarray, numbers: np.ndarray) -> tuple[np.ndarray, str]:
    """Send times from a probe's stamps, with words for how they were found.

    A line may be stamped when its request leaves or when its reply comes. Probes leave at an even pace, so
    the delay is taken off where that makes the pace clearly more even.
    """
    rows = np.flatnonzero(np.isfinite(delays))
    rows = rows[np.unique(numbers[rows], return_index=True)[1]]
    if len(rows) > 2:
        paces = [np.diff(times[rows]) / np.diff(numbers[rows]) for times in (stamps, stamps - delays)]
        as_written, less_delay = (np.median(abs(pace - np.median(pace))) for pace in paces)
        if less_delay < as_written / 2:
            return stamps - delays, "time stamps less the delay"
    return np.where(np.isfinite(delays), stamps, np.nan), "time stamps"
