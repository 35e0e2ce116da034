"""The packets in the text that ping, fping and irtt print, one run of the tool at a time."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from formulations.delay.files.logs.request import Request
from formulations.delay.files.logs.sequence import unwrapped
from formulations.delay.files.units import PER_SECOND, UNITS

FPING_LIST = re.compile(r"^\S+ +: ((?:[\d.]+|-)(?: (?:[\d.]+|-))+) *$", re.MULTILINE)
PING_DELAY = r"[=<]([0-9]+(?:[.,][0-9]+)?) ?(ms|мс)"  # Windows translates the word "time"
_STAMP = (
    r"\[?([0-9]{9,10}(?:\.[0-9]+)?\b|"
    r"(?:[\d./-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: [AP]M|Z|[+-][\d:]{4,5})?|)"
)
# Each gives a line's stamp, number, delay, unit and remainder. One search of the whole text is several
# times faster than one a line.
_PACKETS = {
    "ping": rf"^{_STAMP}.*eq[= ]([0-9]{{1,15}})(?:.*{PING_DELAY}|)(.*)",
    "fping": rf"^{_STAMP}.* : \[([0-9]{{1,15}})\]"
    r"(?:.* bytes, ([0-9]+(?:\.[0-9]+)?) (ms)|)(.*)",
    "irtt": rf"^{_STAMP}.*seq=([0-9]{{1,15}}).* DELAY=(-?[0-9]+(?:\.[0-9]+)?)([nµμum]?s)\b(.*)",
}
_FAILURE = re.compile(
    r"timed out|timeout|unreachable|failure|failed|expired|zeitüberschreitung|nicht erreichbar|délai d|"
    r"impossible de joindre|tiempo de espera|inaccesible|richiesta scaduta|esgotado",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Run:
    """Packets numbered from 0, with delays in seconds or NaN, and with stamps that may be empty."""

    numbers: np.ndarray
    delays: np.ndarray
    stamps: list[str]
    interval: float | None = None  # as the summary line shows it


def read_runs(text: str, tool: str, delay: str, request: Request) -> list[Run]:
    """The runs that have packets. `delay` is the name of irtt's field, such as "rtt"."""
    pattern = re.compile(_PACKETS[tool].replace("DELAY", delay), re.MULTILINE)
    starts = [found.start() for found in re.finditer(r"\[Connecting\]" if tool == "irtt" else "PING", text)]
    runs = []
    for start, end in pairwise([0, *starts, len(text)]):
        part = text[start:end]
        if rows := pattern.findall(part) or _unnumbered_rows(part, tool, request):
            runs.append(_run(rows, part))
    return runs


def _unnumbered_rows(text: str, tool: str, request: Request) -> list[tuple[str, ...]]:
    """Windows numbers no packets, and neither does the one line of `fping -C -q`."""
    if tool == "fping":
        cells = " ".join(FPING_LIST.findall(text)).split()
        delays = [cell if re.fullmatch(r"\d+(\.\d+)?", cell) else "" for cell in cells]
        return [("", str(k), delay, "ms", "") for k, delay in enumerate(delays)]
    rows: list[tuple[str, ...]] = []
    doubtful, follows_packet = [], False
    for stamp, delay, unit, rest in re.findall(rf"^{_STAMP}(?:.*{PING_DELAY}|)(.*)", text, re.MULTILINE):
        is_packet = bool(delay or _FAILURE.search(rest))
        if is_packet:
            rows.append((stamp, str(len(rows)), delay, unit, ""))
        elif follows_packet and rest.strip():
            doubtful.append(rest.strip()[:60])
        follows_packet = is_packet
    if doubtful:
        request.warn(f"lines such as {doubtful[0]!r} are not understood, and are not counted as lost packets")
    return rows


def _run(rows: list[tuple[str, ...]], text: str) -> Run:
    if "(DUP!)" in text:
        rows = [row for row in rows if "(DUP!)" not in row[4]] or rows
    per_second = {unit: PER_SECOND[UNITS.get(unit, "ms")] for unit in {row[3] for row in rows}}
    delays = [float(row[2].replace(",", ".")) / per_second[row[3]] if row[2] else math.nan for row in rows]
    numbers = unwrapped(np.array([int(row[1]) for row in rows]))
    first, interval = _first_number(text), None
    numbers -= numbers.min() if first is None else min(first, numbers.min())
    last = numbers.max()
    summary = re.search(
        r"(\d{1,15}) packets transmitted(?:.*time (\d+)ms)?|sent/received: (\d{1,15})", text[-3000:]
    )
    if summary and (sent := int(summary[1] or summary[3])) > 1:
        last = last if first is None else sent - 1
        interval = float(summary[2]) / 1000 / (sent - 1) if summary[2] else None
    # The first and last packets sent count as lost, unless a line shows that they arrived.
    stamps = [row[0] for row in rows] + ["", ""]
    return Run(np.append(numbers, [0, last]), np.append(delays, [math.nan] * 2), stamps, interval)


def _first_number(text: str) -> int | None:
    """Linux counts from 1, and is known by its header. Without a header, the start is unknown."""
    if not text.startswith(("PING", "[Connecting]")):
        return None
    is_linux = re.search(r"\d\(\d+\) bytes of data|\) \d+ data bytes", text[:500].split("\n")[0])
    return 1 if is_linux else 0
