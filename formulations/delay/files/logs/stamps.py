"""Seconds from dates and clock times."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from formulations.delay.files.logs.cells import LOST_WORDS, Column
from formulations.delay.files.logs.request import Request

DAY = 86400.0
_EPOCH = datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=UTC)
_STAMP = re.compile(
    r"(?:(.*?)[ T_]+)??(?:(\d+):)?([0-5]?\d):([0-6]\d(?:[.,]\d+)?)"
    r" ?([AP]M)? ?[A-Z]{0,5} ?(?:([+-]\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_YEAR_LAST = re.compile(r"^\w{3} (\w{3} +\d+) (\d.*) (\d{4})$")  # as `date` prints it
_COMPACT = re.compile(r"\d{8}T\d{6}")
_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4}|\d\d?/\d\d?/\d\d")
_DATE_FORMATS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%b %d %Y", "%d %b %Y")
_DATE_FORMATS_IN_WORDS = ("%B %d %Y", "%d %B %Y", "%a %d %b %Y", "%d %b %y", "%b %d")


def is_stamp(cell: str) -> bool:
    """Whether a cell is a clock time, perhaps with a date. An address with a port, or a ratio, is not."""
    return bool(_parts(cell) or _COMPACT.match(cell))


def is_date(cell: str) -> bool:
    """Whether a cell is a date in figures, with no clock time."""
    return bool(_DATE.fullmatch(cell))


def has_stamps(column: Column) -> bool:
    """Whether the column holds dates or clock times, and not numbers."""
    first = next((cell for cell in column.cells if cell.strip().lower() not in LOST_WORDS), "")
    return bool(re.search(r"\d:\d\d", first) or _COMPACT.search(first) or is_date(first.strip()))


def _parts(cell: str) -> re.Match[str] | None:
    found = _STAMP.fullmatch(cell) or _STAMP.fullmatch(_YEAR_LAST.sub(r"\1 \3 \2", cell))
    # Without a fraction, 08:53 may be hours and minutes, or minutes and seconds.
    return found if found and (found[1] or found[2] or len(found[4]) > 2) else None


def stamp_seconds(column: Column, request: Request, may_be_lost: bool = False) -> np.ndarray:
    """Seconds since 1970 or, for clock times, since the first midnight. A lost packet's are NaN."""
    marks = {*LOST_WORDS, request.lost, "-1"} if may_be_lost else set()
    cells = [cell.strip().strip("'") for cell in column.cells]
    rows = [row for row, cell in enumerate(cells) if cell.lower() not in marks]
    seconds = np.full(len(cells), math.nan)
    try:
        seconds[rows] = [_iso_seconds(cells[row]) for row in rows]
    except ValueError:
        seconds[rows] = _other_seconds([cells[row] for row in rows], column, rows, request)
    return seconds


def _iso_seconds(cell: str) -> float:
    moment = datetime.fromisoformat(cell)
    return (moment - (_EPOCH if moment.tzinfo is None else _UTC_EPOCH)).total_seconds()


def _other_seconds(cells: list[str], column: Column, rows: list[int], request: Request) -> np.ndarray:
    dates, clock, turn = [], [], DAY
    for row, cell in zip(rows, cells, strict=True):
        if not (found := _parts(cell)):
            request.fail(
                f"the {column.noun} {cell[:40]!r} is not a time such as 2025-10-09T08:53:20.5 or 08:53:20.5",
                column.lines[row],
            )
        date, hour, minute, second, half, zone_hours, zone_minutes = found.groups()
        if hour is None and date:
            hour, minute, second = minute, second, "0"
        elif hour is None:
            hour, turn = "0", 3600.0
        hours = float(hour) if half is None else float(hour) % 12 + (12 if half.upper() == "PM" else 0)
        if zone_hours:
            hours -= float(zone_hours) + float(zone_hours[0] + (zone_minutes or "0")) / 60
        dates.append(date or "")
        clock.append(3600 * hours + 60 * float(minute.replace(",", ".")) + float(second.replace(",", ".")))
    if any(dates):
        midnights = _midnights(list(dict.fromkeys(dates)), request)
        return np.array(clock) + [midnights[date] for date in dates]
    return _past_midnight(np.array(clock), turn)


def _past_midnight(clock: np.ndarray, turn: float) -> np.ndarray:
    """A long step back is a new day. A long step forward only undoes one, for a row that came late."""
    steps = np.diff(clock, prepend=clock[0])
    return clock + turn * np.cumsum((steps < -turn / 2).astype(int) - (steps > 0.99 * turn))


def _midnights(dates: list[str], request: Request) -> dict[str, float]:
    readings: dict[str, np.ndarray] = {}
    for layout in _DATE_FORMATS + _DATE_FORMATS_IN_WORDS:
        with suppress(ValueError):
            days = [datetime.strptime(re.sub(r"\W+", " ", date).strip(), layout) for date in dates]
            readings[layout] = np.array([(day - _EPOCH).total_seconds() for day in days])
    if not readings:
        request.fail(f"the dates, from {dates[0][:40]!r} on, are in no one known format; write 2025-10-09")
    layout = min(readings, key=lambda layout: np.ptp(readings[layout]))
    if any(np.ptp(other - readings[layout]) for other in readings.values()):
        request.warn(
            f"the day and month of dates such as {dates[0]!r} are ambiguous, so the order that gives the "
            "shorter log is used; write them as 2025-10-09 to be sure"
        )
    return dict(zip(dates, readings[layout].tolist(), strict=True))
