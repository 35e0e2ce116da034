"""Delay traces from CSV files, as people save them."""

from __future__ import annotations

import csv
import math
import os
import re
from collections import Counter
from pathlib import Path
from typing import NoReturn

import numpy as np

import lmikit as lk
from formulations.delay.files.text import read_text
from formulations.delay.network.trace import DelayTrace

_PER_SECOND = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millisecond", "milliseconds"], 1e3),
    **dict.fromkeys(["us", "µs", "μs", "usec", "microsecond", "microseconds"], 1e6),
    **dict.fromkeys(["ns", "nanosecond", "nanoseconds"], 1e9),
    **dict.fromkeys(["min", "minutes"], 1 / 60),
}
_NAMES = ({"time", "t", "timestamp", "elapsed"}, {"delay", "delays", "latency", "tau", "τ", "lag", "rtt"})
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$|#+$)")  # a spreadsheet's error value is a bad sample
_SAMPLE_LINES = 200
_TITLE_LINES = 50

Row = tuple[int, list[str]]  # a line's number and its cells


def read_trace(
    path: str | os.PathLike[str], unit: str | None = None, time_unit: str | None = None
) -> DelayTrace:
    """Read a CSV file with a column of times and a column of delays.

    Units (s, ms, us, ns, min) are never guessed. They come from the header, as in `time_s,delay_ms` or
    `Delay (ms)`, or from `unit`, which covers both columns unless `time_unit` or the header gives the
    times their own.
    """
    return _TraceFile(Path(path)).read(unit, time_unit)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = (
            line.split()
            if delimiter == " "
            else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        )
    except csv.Error:
        cells = [line]
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str:
    """The one that leaves the most lines with two numbers. A comma is last, as it may be a decimal one."""
    sample = lines[-_SAMPLE_LINES:]
    scores = {
        d: sum(sum(bool(_NUMBER.fullmatch(c)) for c in _cells(line, d)) >= 2 for line in sample)
        for d in ";\t|, "
    }
    commas = scores.pop(",")
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] and 2 * scores[best] >= commas else ","


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell).lower())


def _is_header(cells: list[str]) -> bool:
    names = {word for cell in cells for word in _words(cell)}
    return (
        len(cells) >= 2 and not any(map(_NUMBER.fullmatch, cells)) and all(names & known for known in _NAMES)
    )


def _is_sample(cells: list[str], is_below_header: bool) -> bool:
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
    return not _COMMENT.match(cells[0]) and (numbers[0] or sum(numbers) >= (1 if is_below_header else 2))


class _TraceFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        lines = [(number, line) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
        delimiter = _delimiter([line for _, line in lines])
        rows = [(number, cells) for number, line in lines if (cells := _cells(line, delimiter))]
        # Above a header that names both columns, anything goes; below it, a row with a number is a sample.
        named = next((k for k, (_, cells) in enumerate(rows[:_TITLE_LINES]) if _is_header(cells)), 0)
        first = next(
            (
                k
                for k in range(named, len(rows))
                if _is_sample(rows[k][1], bool(named) or _is_header(rows[0][1]))
            ),
            None,
        )
        if first is None:
            raise lk.FileFormatError(
                f"{path} has no rows of numbers; it needs a column of times and one of delays"
            )
        self._rows = [row for row in rows[first:] if not _COMMENT.match(row[1][0])]
        self._width = Counter(len(cells) for _, cells in self._rows).most_common(1)[0][0]
        above = [cells for _, cells in rows[:first]]
        if delimiter == " ":  # keep "delay (ms)" in one piece
            above = [re.findall(r"[^\s#(\[]+(?:\s*[(\[][^)\]]*[)\]])?", " ".join(cells)) for cells in above]
        self._header = self._find_header(above)
        self._rows = [row for row in self._rows if row[1] not in above]  # a header repeated by joining files

    def _fail(self, line: int, cause: str) -> NoReturn:
        raise lk.FileFormatError(f"{self._path}, line {line}: {cause}")

    def _find_header(self, above: list[list[str]]) -> list[list[str]]:
        """The words over each column, with those of a row of units beneath the names."""
        header = [[_words(cell) for cell in cells] for cells in above if len(cells) >= 2][-2:]
        if len(header) == 2 and all(word in _PER_SECOND for words in header[1] for word in words):
            return [
                names + units
                for names, units in zip(header[0], header[1] + [[]] * len(header[0]), strict=False)
            ]
        return header[-1] if header else []

    def _columns(self) -> tuple[int, int]:
        delay = [k for k, words in enumerate(self._header) if _NAMES[1] & set(words)]
        time = [k for k, words in enumerate(self._header) if _NAMES[0] & set(words) and k not in delay]
        if self._width < 2:
            self._fail(self._rows[0][0], "rows have one value, but a trace needs a time and a delay in each")
        if self._width > max(len(self._header), 2):
            self._fail(
                self._rows[0][0],
                f"rows have {self._width} fields, and no header names them all; "
                "name the columns time and delay. "
                "If the numbers have decimal commas, separate the columns with semicolons",
            )
        if len(time) == len(delay) == 1:
            return time[0], delay[0]
        if self._width > 2:
            self._fail(
                self._rows[0][0],
                f"it is ambiguous which of the {self._width} columns to read; name one time and one delay",
            )
        return (1, 0) if delay == [0] or time == [1] else (0, 1)

    def _per_second(self, column: int, noun: str, stated: str | None, default: str | None) -> float:
        for name in (stated, default):
            if name is not None and str(name).lower() not in _PER_SECOND:
                raise lk.LmiError(f"unknown unit {name!r}; use s, ms, us, ns or min")
        words = self._header[column] if column < len(self._header) else []
        written = next((word for word in reversed(words) if word in _PER_SECOND), None)
        if written and stated and _PER_SECOND[written] != _PER_SECOND[stated.lower()]:
            raise lk.FileFormatError(
                f"the header of {self._path} gives the {noun} in {written}, but the stated unit is {stated}"
            )
        unit = written or stated or default
        if unit is None:
            raise lk.FileFormatError(
                f"the unit of the {noun} in {self._path} is not stated; "
                "put it in the header (time_s, delay_ms), "
                "or give it (--unit, or trace_unit in a spec)"
            )
        return _PER_SECOND[unit.lower()]

    def _numbers(self, columns: tuple[int, int]) -> np.ndarray:
        marks: dict[
            str, tuple[int, str]
        ] = {}  # the first use of each decimal mark, by a sure case if there is one
        values = np.empty((2, len(self._rows)))
        for index, (line, cells) in enumerate(self._rows):
            if len(cells) <= max(columns) or len(cells) > max(self._width, len(self._header)):
                self._fail(
                    line, f"expected {self._width} fields, found {len(cells)}; correct the row or delete it"
                )
            for axis, column in enumerate(columns):
                cell = cells[column]
                if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
                    self._fail(
                        line,
                        f"the {('time', 'delay')[axis]} {cell[:40]!r} is not a plain "
                        "finite number; correct the row or delete it",
                    )
                values[axis, index] = value
                for mark in ".,":
                    if mark in cell and (mark not in marks or _MAYBE_GROUPED.fullmatch(marks[mark][1])):
                        marks[mark] = (line, cell)
        if len(marks) == 2:
            (line, cell), (_, other) = max(marks.values()), min(marks.values())
            self._fail(
                line,
                f"{cell!r} and {other!r} are ambiguous together; "
                "use one decimal mark, and no thousands separator",
            )
        if "," in marks and _MAYBE_GROUPED.fullmatch(marks[","][1]):
            self._fail(
                marks[","][0],
                f"{marks[','][1]!r} is ambiguous: the comma may mark "
                "decimals or thousands; use a decimal point",
            )
        return values

    def read(self, unit: str | None, time_unit: str | None) -> DelayTrace:
        columns = self._columns()
        times, delays = self._numbers(columns)
        if len(times) < 2:
            self._fail(self._rows[0][0], "a trace needs at least two samples")
        for faulty, cause in (
            (np.diff(times, prepend=-np.inf) <= 0, "the time does not increase"),
            (delays < 0, "the delay is negative"),
        ):
            if faulty.any():
                self._fail(self._rows[faulty.argmax()][0], cause)
        delays = delays / self._per_second(columns[1], "delays", unit, None)
        return DelayTrace(times / self._per_second(columns[0], "times", time_unit, unit), delays)
