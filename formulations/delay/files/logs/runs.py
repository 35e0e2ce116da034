"""One run of ping, fping or irtt, and the lines that it is read from."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from formulations.delay.files.logs.summaries import Summary
from formulations.delay.files.units import PER_SECOND, UNITS

_STAMP = (
    r"\[?([0-9]{9,10}(?:\.[0-9]+)?\b|"
    r"(?:[\d./-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: [AP]M|Z|[+-][\d:]{4,5})?|)"
)

# A line's stamp, number, delay, unit and remainder; any may be empty. A named tuple is slow on a long log.
Line = tuple[str, str, str, str, str]


@dataclass(frozen=True)
class Run:
    """Packets numbered from 0, with delays in seconds or NaN, and with stamps that may be empty."""

    numbers: np.ndarray
    delays: np.ndarray
    stamps: list[str]
    host: str | None = None
    interval: float | None = None  # as the summary shows it
    doubt: str = ""


def parsed_lines(text: str, packet: str) -> list[Line]:
    """Every line, by a pattern whose groups are a packet's number, delay and unit."""
    # One search of the whole text is several times faster than one a line.
    return re.findall(rf"^{_STAMP}(?:{packet}|)(.*)", text, re.MULTILINE)


def delays_of(lines: list[Line]) -> np.ndarray:
    """In seconds, with NaN where a line has none. A unit that is not known is a translation of "ms"."""
    per_second = {unit: PER_SECOND[UNITS.get(unit, "ms")] for unit in {line[3] for line in lines}}
    return np.array(
        [
            float(delay.replace(",", ".")) / per_second[unit] if delay else math.nan
            for _, _, delay, unit, _ in lines
        ]
    )


def disagreement(summary: Summary, sent: int, delivered: int) -> str:
    """Words for a summary that does not match the lines above it."""
    return (
        f"its summary counts {summary.sent} packets sent and {summary.received} received, but its lines "
        f"show {sent} and {delivered}; lines may be missing or added, so check the losses"
    )
