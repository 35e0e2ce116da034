"""Numbers from a column's cells, with NaN for a lost packet."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from formulations.delay.files.logs.request import Request, option
from formulations.delay.files.units import PER_SECOND, UNITS

QUANTITY = re.compile(
    rf"([+-]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?) ?({'|'.join(UNITS)})?"
)
LOST_WORDS = {"", "nan", "na", "n/a", "#n/a", "nat", "null", "none", "inf", "infinity", "-", "--", "*"}
LOST_WORDS |= {"lost", "loss", "drop", "dropped", "timeout", "time out", "timed out", "request timed out"}
LOST_WORDS |= {"request timed out.", "request timeout", "timedout", "unreachable", "no reply", "failed"}
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Column:
    """A column's cells with their line numbers. The noun, such as "delay", is for messages."""

    cells: list[str]
    lines: list[int]
    noun: str

    def numbers(self, request: Request, may_be_lost: bool = False) -> tuple[np.ndarray, str | None]:
        """The numbers, and their unit if the cells have one, as in "31.5 ms"."""
        marks = {*LOST_WORDS, request.lost} if may_be_lost else set()
        values = np.array([_plain(cell.replace(",", ".")) for cell in self.cells], dtype=float)
        if "_" in "".join(self.cells):  # Python reads 1_0 as ten
            values[["_" in cell for cell in self.cells]] = math.nan
        units: dict[int, str] = {}
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            cell = self.cells[row].strip().strip("'").lower()
            if cell in marks:
                values[row] = math.nan
            elif (found := QUANTITY.fullmatch(cell)) and math.isfinite(_plain(found[1].replace(",", "."))):
                values[row] = float(found[1].replace(",", "."))
                if found[2]:
                    units[row] = UNITS[found[2]]
            else:
                self._refuse(row, request, may_be_lost)
        if may_be_lost and request.lost is not None:
            values[values == _plain(request.lost)] = math.nan
        unit = next(iter(units.values()), None)
        if unit is not None:
            values[list(units)] *= [PER_SECOND[unit] / PER_SECOND[own] for own in units.values()]
        return values, unit

    def _refuse(self, row: int, request: Request, may_be_lost: bool) -> None:
        cell = self.cells[row].strip()
        cause = f"the {self.noun} {cell[:40]!r} is not a plain finite number"
        remedy = f"if it marks a lost packet, give it as {option('lost')}" if may_be_lost else "correct it"
        request.fail(f"{cause}; {remedy}" if cell else f"the {self.noun} is empty", self.lines[row])


def _plain(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def require_one_decimal_mark(columns: list[Column], request: Request) -> None:
    """Refuse numbers in which a comma or a point may be a thousands separator."""
    if not any("," in "".join(column.cells) for column in columns):
        return
    uses = {mark: use for mark in ".," if (use := _surest_use(columns, mark))}
    if len(uses) == 2:
        (line, cell), (_, other) = max(uses.values()), min(uses.values())
        request.fail(
            f"{cell!r} and {other!r} are ambiguous together; use one decimal mark, "
            "and no thousands separator",
            line,
        )
    if "," in uses and _MAYBE_GROUPED.fullmatch(uses[","][1]):
        line, cell = uses[","]
        request.fail(
            f"{cell!r} is ambiguous: the comma may mark decimals or thousands; use a decimal point", line
        )


def _surest_use(columns: list[Column], mark: str) -> tuple[int, str] | None:
    """The line and cell where the mark is first surely a decimal one, or else where it is last used."""
    use = None
    for column in columns:
        for line, cell in zip(column.lines, column.cells, strict=True):
            if mark in cell and QUANTITY.fullmatch(cell.strip()):
                use = line, cell.strip()
                if not _MAYBE_GROUPED.fullmatch(use[1]):
                    return use
    return use
