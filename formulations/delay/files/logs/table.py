"""Where the table is in a text file: its delimiter, its header and its rows."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from operator import itemgetter

from formulations.delay.files.logs.cells import LOST_WORDS, QUANTITY
from formulations.delay.files.logs.names import role, words
from formulations.delay.files.logs.request import Request
from formulations.delay.files.logs.stamps import is_date
from formulations.delay.files.units import UNITS

_STAMP = re.compile(r"[\w ,./-]{0,30}?\d:\d\d(:\d\d)?([.,]\d+)?( ?[A-Za-z]{1,5})?( ?[+-]\d\d:?\d*| \d{4})?")
_COMMENT = re.compile(r"\s*#(?!(N/A|[A-Z/0]+[!?]|#{3,})($|[,;\t|]))")  # a spreadsheet's error is a cell
_SPACE_IN_STAMP = re.compile(r"(?<=[-/]\d\d) (?=\d\d:\d\d)")
_SAMPLE_LINES = 200
_TITLE_LINES = 50


@dataclass(frozen=True)
class Table:
    """A file's lines, of which those from `first` on are rows. Unnamed columns have empty names."""

    lines: list[str]
    delimiter: str
    first: int
    names: list[str]

    def label(self, column: int) -> str:
        """A column as a message names it."""
        return repr(self.names[column]) if self.names[column] else f"column {column + 1}"

    @cached_property
    def sample(self) -> list[list[str]]:
        """The cells of the first rows, column by column."""
        lines = (line for line in islice(self.lines, self.first, None) if not _COMMENT.match(line))
        rows = filter(None, (_trimmed(line, self.delimiter) for line in lines))
        padded = [cells + [""] * len(self.names) for cells in islice(rows, _SAMPLE_LINES)]
        return [[cells[k] for cells in padded] for k in range(len(self.names))]

    def cells(self, columns: list[int], request: Request) -> tuple[list[int], dict[int, list[str]]]:
        """Each row's line number, and the cells of these columns. The other columns are not kept."""
        width, delimiter = len(self.names), self.delimiter
        above = {line for line in self.lines[: self.first] if line.strip()}  # joining files repeats them
        pick = itemgetter(*columns, 0)  # with the extra 0, it gives a tuple even for one column
        numbers: list[int] = []
        kept: list[str] = []
        for number, line in enumerate(islice(self.lines, self.first, None), self.first + 1):
            if not line.strip(' \t,;|"') or line in above or ("#" in line and _COMMENT.match(line)):
                continue
            cells = _split(line, delimiter)
            if len(cells) != width:
                if any(cell.strip() for cell in cells[width:]):
                    request.fail(f"expected {width} fields, found {len(cells)}; correct the row", number)
                cells += [""] * (width - len(cells))
            numbers.append(number)
            kept += pick(cells)
        return numbers, {column: kept[k :: len(columns) + 1] for k, column in enumerate(columns)}


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return _SPACE_IN_STAMP.sub("T", line).split() if ":" in line else line.split()
    if '"' not in line:
        return line.split(delimiter)
    try:  # a line at a time, so that a stray quote cannot swallow the rows below it
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _trimmed(line: str, delimiter: str) -> list[str]:
    cells = [cell.strip().strip("'") for cell in _split(line, delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _values(cells: list[str]) -> int:
    return sum(bool(QUANTITY.fullmatch(cell) or _STAMP.fullmatch(cell)) for cell in cells)


def _delimiter(sample: list[str]) -> str:
    """The one that leaves the most lines with two values. A comma is last, as it may be a decimal one."""
    scores = {d: sum(_values(_trimmed(line, d)) >= 2 for line in sample) for d in ";\t|, "}
    for d in ";\t|,":
        if scores[d] and any(
            " " in cell and _STAMP.fullmatch(cell) for line in sample for cell in _trimmed(line, d)
        ):
            scores[" "] = 0  # the space lies within a time stamp
    commas = scores.pop(",")
    best = max(scores, key=scores.__getitem__)
    if scores[best] and 2 * scores[best] >= commas:
        return best
    return next((d for d in ";\t|" if 2 * sum(d in line for line in sample) > len(sample)), ",")


def _is_header(cells: list[str]) -> bool:
    roles = set(map(role, cells))
    has_both = roles & {"delay", "receive"} and roles & {"time", "send", "sequence"}
    return bool(has_both) and not _values(cells)


def _first_row(rows: list[list[str]]) -> int | None:
    """Above a header that names both columns, anything goes; below it, a row with a value is a sample."""
    header = next((k for k, cells in enumerate(rows[:_TITLE_LINES]) if _is_header(cells)), None)
    is_narrow = max(map(len, rows[-5:]), default=0) == 1
    for k in range(header or 0, len(rows)):
        cells = rows[k]
        if not cells or _COMMENT.match(cells[0]):
            continue
        if _values(cells) >= (2 if header is None else 1):
            return k
        if QUANTITY.fullmatch(cells[0]) or (cells[0][:1].isdigit() and _values(cells[:1]) and k):
            return k
        if k and all(_values(row) and any(map(is_date, row)) for row in rows[k : k + 2]):
            return k
        if is_narrow and cells[0].lower() in LOST_WORDS:
            return k
    return None


def _names(above: list[str], delimiter: str, width: int) -> list[str]:
    """The header's names, with those of a row of units beneath them."""
    if delimiter == " ":  # keep "delay (ms)" in one piece
        rows = [re.findall(r"[^\s#(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line) for line in above]
    else:
        rows = [_trimmed(line, delimiter) for line in above]
    rows = [cells for cells in rows if len(cells) >= min(width, 2)][-2:]
    if len(rows) == 2 and all(word in UNITS for cell in rows[1] for word in words(cell)):
        return [f"{name} {unit}".strip() for name, unit in zip_longest(*rows, fillvalue="")]
    return rows[-1] if rows else []


def _has_one_column_of_decimal_commas(above: list[str], rows: list[list[str]]) -> bool:
    """Under the one name "delay_ms", "31,5" is one number, unless the first parts run like times."""
    if not above or "," in above[-1] or role(above[-1]) != "delay":
        return False
    rows = [cells for cells in rows if ",".join(cells).lower() not in {*LOST_WORDS, "-1"}]
    if not all(len(cells) <= 2 and "".join(cells).isdecimal() for cells in rows):
        return False
    wholes = [float(cells[0] or 0) for cells in rows]
    return wholes != sorted(set(wholes))


def find_table(lines: list[str], request: Request) -> Table:
    """Find the table in a file's lines, from a sample of them."""
    filled = list(islice((k for k, line in enumerate(lines) if line.strip()), 5 * _SAMPLE_LINES))
    delimiter = _delimiter([lines[k][:2000] for k in filled[-_SAMPLE_LINES:]])
    rows = [_trimmed(lines[k], delimiter) for k in filled]
    start = _first_row(rows)
    if start is None:
        request.fail("it has no rows of numbers, and is not the output of ping, fping or irtt")
    above = [lines[k] for k in filled[:start]]
    rows = [cells for cells in rows[start:] if cells and not _COMMENT.match(cells[0])]
    if delimiter == "," and _has_one_column_of_decimal_commas(above, rows):
        return Table(lines, ";", filled[start], [above[-1].strip()])
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width == 1 and sum(_values(cells) == 2 for cells in rows) >= 2:  # most packets were lost
        width = 2
    names = _names(above, delimiter, width)
    if _are_columns_stated(request):  # a logger may gain columns as it runs
        width = max(width, _final_width(lines, delimiter))
    if width > max(len(names), 2) and (names or request.delay_column is None):
        _check_unnamed_fields(rows, width, len(names), delimiter, request, filled[start] + 1)
    return Table(lines, delimiter, filled[start], names + [""] * (width - len(names)))


def _are_columns_stated(request: Request) -> bool:
    return request.delay_column is not None and (
        request.time_column is not None or request.period is not None
    )


def _final_width(lines: list[str], delimiter: str) -> int:
    last = islice((line for line in reversed(lines) if line.strip() and not _COMMENT.match(line)), 2)
    return min(len(_trimmed(line, delimiter)) for line in last)


def _check_unnamed_fields(
    rows: list[list[str]], width: int, named: int, delimiter: str, request: Request, line: int
) -> None:
    """Rows are wider than the header. That is read only on the user's word, as the columns may be shifted."""
    fact = f"rows have {width} fields, and " + (
        f"the header names {named}" if named else "there is no header"
    )
    may_be_decimals = delimiter == "," and not any("." in cell for cells in rows for cell in cells)
    commas = ". If the numbers have decimal commas, separate the columns with semicolons" * may_be_decimals
    if not _are_columns_stated(request):
        request.fail(f"{fact}; name every column, or give --time-column and --delay-column{commas}", line)
    if may_be_decimals and (widths := list(map(len, rows))) != sorted(widths):
        request.fail(f"{fact}, but some rows have fewer{commas}", line)
    request.warn(f"{fact}; the names are taken as those of the first columns{commas}")
