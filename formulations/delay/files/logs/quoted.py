"""Cells in quotes that run over several lines, as a spreadsheet saves a note with a line break."""

from __future__ import annotations

import re

from formulations.delay.files.logs.request import Request

_MOST_LINES = 100  # of one row
_OPENS = re.compile(r'(?:^|[,;\t|] ?)"(?:[^"]|"")*+$')
_CLOSES = re.compile(r'(?:[^"]|"")*+"(?=[,;\t|]|\s*$)')
_DITTO = re.compile(r'[^"]*[,;\t|] ?"\s*(?:[,;\t|]|$)')
_LIKE_A_ROW = re.compile(r"[\d .:T-]+[,;\t|] ?\d")


def with_whole_rows(lines: list[str], request: Request) -> list[str]:
    """The lines, with each row on its first line and blanks below it, so that line numbers stay true."""
    lines = list(lines)
    for first in [k for k, line in enumerate(lines) if '"' in line and line.count('"') % 2]:
        if not _OPENS.search(lines[first]) or (last := _last_line(lines, first)) is None:
            continue
        if any(map(_LIKE_A_ROW.match, lines[first + 1 : last + 1])):
            request.warn(
                f"the quotes from line {first + 1} to line {last + 1} make one cell of what may be rows; "
                "if they are, remove the quotes"
            )
        lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return lines


def _last_line(lines: list[str], first: int) -> int | None:
    """Where a row ends. None if its quote is not closed as CSV has it, for then the quote is a stray one."""
    for k in range(first + 1, min(first + _MOST_LINES, len(lines))):
        if '"' not in lines[k].replace('""', ""):
            continue
        closing = _CLOSES.match(lines[k])
        if not closing or (_DITTO.match(lines[k]) and _LIKE_A_ROW.match(lines[k])):
            return None
        if not _OPENS.search(lines[k], closing.end()):
            return k
    return None
