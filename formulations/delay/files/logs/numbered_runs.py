"""Runs of the tools that number their packets: ping on Unix, fping and irtt. A missing number is a loss."""

from __future__ import annotations

import math
import re

import numpy as np

from formulations.delay.files.logs.request import Request
from formulations.delay.files.logs.runs import Line, Run, delays_of, disagreement
from formulations.delay.files.logs.sequence import MOST_MISSING, unwrapped
from formulations.delay.files.logs.summaries import FPING_LIST, Summary, numbered_summary

_HEADER = re.compile(r"PING|\[Connecting\]|\) .*[0-9] ?\([0-9]+\)")
_LINUX_SIZES = re.compile(r"[0-9] ?\([0-9]+\)")  # "56(84)"
# BSD, macOS and BusyBox put a colon after the address. Linux's, with -I, comes after the device.
_COUNTS_FROM_ZERO = re.compile(r"\)(?: from \S+)?: |PING6\(")
_WRAP = 2**16
_LATEST_DUPLICATE = 1000  # lines after the first reply


def numbered_runs(lines: list[Line], tool: str, request: Request) -> list[Run]:
    """The runs that sent anything. One starts at a header, and ends at a summary."""
    runs: list[Run] = []
    header, start = "", 0

    def close(end: int, summary: Summary | None, last_line: str) -> None:
        packets = [line for line in lines[start:end] if line[1]]
        if not packets and (listed := FPING_LIST.fullmatch(last_line)):
            cells = listed[1].split()
            packets = [("", str(k), cell.strip("-"), "ms", "") for k, cell in enumerate(cells)]
        if summary and summary.sent > len(packets) + MOST_MISSING:
            request.fail(f"its summary counts {summary.sent} packets, too many for its {len(packets)} lines")
        if packets or (summary and summary.sent and (header or tool != "ping")):
            runs.append(_run(_without_duplicates(packets), header, summary, tool))

    for k, text in [(k, line[4]) for k, line in enumerate(lines) if not line[1]]:
        if _HEADER.search(text):
            close(k, None, "")
            header, start = text, k
        elif summary := numbered_summary(text):
            close(k, summary, text)
            header, start = "", k
    close(len(lines), None, "")
    return runs


def _without_duplicates(packets: list[Line]) -> list[Line]:
    """Ping marks a second reply with a remark in brackets, which is "(DUP!)" in English."""
    if not any("(" in line[4] and "!" in line[4] for line in packets):
        return packets
    kept: list[Line] = []
    answered: dict[str, int] = {}
    for k, line in enumerate(packets):
        _, number, delay, _, remark = line
        if "!" not in remark or k - answered.get(number, -math.inf) > _LATEST_DUPLICATE:
            kept.append(line)
        if delay:
            answered[number] = k
    return kept


def _run(packets: list[Line], header: str, summary: Summary | None, tool: str) -> Run:
    host = found[1] if (found := re.search(r"PING ([^\s(]+)", header)) else None
    first = _first_number(header, summary, tool)
    packets = packets or [("", str(first), "", "", "")]
    numbers, delays = unwrapped(np.array([int(line[1]) for line in packets])), delays_of(packets)
    lowest, last = int(numbers.min()), int(numbers.max())
    first = min(first, lowest)
    interval, doubt = None, ""
    # Without a header, the log may be the tail of a run, whose earlier packets are not lost.
    start = first if header else lowest
    if summary:
        delivered = len(np.unique(numbers[np.isfinite(delays)]))
        if delivered == summary.received:
            start = first
        unlisted = first + summary.sent - 1 - last
        if start > first and summary.sent >= _WRAP:
            unlisted %= _WRAP
        if unlisted < 0 or delivered != summary.received:
            doubt = disagreement(summary, last - start + 1, delivered)
        last += max(unlisted, 0)
        if summary.duration and summary.sent > 1:
            interval = summary.duration / (summary.sent - 1)
    # The first and last packets sent count as lost, unless a line shows that they arrived.
    return Run(
        np.append(numbers, [start, last]) - start,
        np.append(delays, [math.nan] * 2),
        [line[0] for line in packets] + ["", ""],
        host,
        interval,
        doubt,
    )


def _first_number(header: str, summary: Summary | None, tool: str) -> int:
    """Where the count starts. In doubt it is at 1, as that makes up no lost packet 0."""
    if tool != "ping":
        return 0
    is_linux = _LINUX_SIZES.search(header) or (summary and summary.duration is not None)
    return 0 if _COUNTS_FROM_ZERO.search(header) and not is_linux else 1
