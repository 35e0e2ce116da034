"""What the first rows say that a column holds, where its name does not."""

from __future__ import annotations

from collections.abc import Callable
from itertools import permutations

import numpy as np

import lmikit as lk
from formulations.delay.files.logs.cells import LOST_WORDS, Column
from formulations.delay.files.logs.request import Request
from formulations.delay.files.logs.stamps import has_stamps, is_date, is_stamp, stamp_seconds
from formulations.delay.files.logs.table import Table

_ROUNDING = 0.05  # the share by which a logged delay may differ from the difference of two logged times
_UNIT_RATIOS = 1000.0 ** np.arange(-3, 4)


def stamp_columns(table: Table) -> list[int]:
    """The columns of clock times, with or without dates."""
    return _columns_of(is_stamp, table)


def date_columns(table: Table) -> list[int]:
    """The columns of dates without a clock time."""
    return _columns_of(is_date, table)


def _columns_of(is_kind: Callable[[str], bool], table: Table) -> list[int]:
    filled = [[cell for cell in cells if cell.lower() not in LOST_WORDS] for cells in table.sample]
    return [k for k, cells in enumerate(filled) if 2 * sum(map(is_kind, cells)) > len(cells)]


def rises(table: Table, column: int, request: Request) -> bool:
    """Whether a column mostly goes up, as times do."""
    steps = np.diff(_values(table, column, request))
    return bool((steps > 0).sum() > 3 * (steps < 0).sum())


def send_column(table: Table, delay: int, request: Request) -> int | None:
    """The earlier of two columns of times whose difference is the delay, in whichever units."""
    values = {k: _values(table, k, request) for k in range(len(table.names)) if rises(table, k, request)}
    values.pop(delay, None)
    delays = _values(table, delay, request)
    found = set()
    for sent, received in permutations(values, 2):
        rows = (delays > 0) & np.isfinite(values[received] - values[sent])
        ratios = (values[received] - values[sent])[rows] / delays[rows]
        if rows.sum() > 1 and (np.median(abs(ratios / _UNIT_RATIOS[:, None] - 1), axis=1) < _ROUNDING).any():
            found.add(sent)
    return found.pop() if len(found) == 1 else None


def _values(table: Table, k: int, request: Request) -> np.ndarray:
    """The column's first numbers or stamps; all NaN if it holds something else."""
    cells = table.sample[k]
    column = Column(cells, [0] * len(cells), "cell")
    try:
        if has_stamps(column):
            return stamp_seconds(column, request, may_be_lost=True)
        return column.numbers(request, may_be_lost=True)[0]
    except lk.FileFormatError:
        return np.full(len(cells), np.nan)
