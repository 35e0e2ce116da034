"""Packets from a table's columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from formulations.delay.files.logs import contents, scales
from formulations.delay.files.logs.cells import LOST_WORDS, Column, require_one_decimal_mark
from formulations.delay.files.logs.columns import Choice, choose_columns
from formulations.delay.files.logs.names import role, words, written_unit
from formulations.delay.files.logs.packets import Packets
from formulations.delay.files.logs.request import Request, option
from formulations.delay.files.logs.sequence import unwrapped
from formulations.delay.files.logs.stamps import DAY, has_stamps, stamp_seconds
from formulations.delay.files.logs.table import Table
from formulations.delay.files.units import PER_SECOND

# Columns that flag a packet as lost whatever its delay says, and the cells that do so.
_FLAGS = {
    **dict.fromkeys(["status", "result"], LOST_WORDS - {"", "-", "none", "na", "n/a", "null", "nan"}),
    **dict.fromkeys(["lost", "dropped", "timeout"], frozenset({"1", "1.0", "true", "yes"})),
    **dict.fromkeys(["success", "ok", "delivered"], frozenset({"0", "0.0", "false", "no"})),
}


def read_table_packets(table: Table, request: Request) -> Packets:
    """Read the times, delays and sequence numbers of a CSV file or a sheet."""
    choice = choose_columns(table, request)
    lowered = [name.lower() for name in table.names]
    flags = [k for k, name in enumerate(lowered) if name in _FLAGS]
    dates = [k for k, name in enumerate(lowered) if name == "date"] or contents.date_columns(table)
    date = dates[0] if len(dates) == 1 and not choice.is_receive else None
    wanted = {k for k in (choice.time, choice.delay, choice.sequence, date, *flags) if k is not None}
    lines, cells = table.cells(sorted(wanted), request)
    delay = Column(cells[choice.delay], lines, "receive time" if choice.is_receive else "delay")
    time = Column([], [], "time") if choice.time is None else Column(cells[choice.time], lines, "time")
    if date is not None and date != choice.time and has_stamps(time) and ":" in time.cells[0].strip()[:3]:
        time = replace(
            time, cells=[f"{a.strip()} {b.strip()}" for a, b in zip(cells[date], time.cells, strict=True)]
        )
    require_one_decimal_mark([time, delay], request)
    read = _from_arrivals if choice.is_receive else _from_delays
    packets = read(table, choice, time, delay, request)
    for k in flags:
        flagged = np.array([cell.strip().lower() in _FLAGS[lowered[k]] for cell in cells[k]])
        if not flagged.all():  # then it is a setting, such as a timeout of 1 s
            packets.delays[flagged] = np.nan
    if (packets.delays < 0).any():
        remedy = "check the two clocks, or " if choice.is_receive else ""
        request.fail(
            f"the delay is negative; {remedy}if that value marks a lost packet, give it as {option('lost')}",
            lines[(packets.delays < 0).argmax()],
        )
    if choice.sequence is not None:
        column = Column(cells[choice.sequence], lines, "sequence number")
        return _numbered(packets, column, table.label(choice.sequence), request)
    if len(table.names) == 1 and np.diff(lines).min(initial=2) == 1:
        # In a single column, a blank line is an empty cell; unless every other line is blank.
        is_blank = [not line.strip(' "') for line in table.lines]
        steps = np.diff(np.cumsum(is_blank)[np.array(lines) - 1], prepend=sum(is_blank[: lines[0]])) + 1
        return replace(packets, numbers=np.cumsum(steps) - 1)
    return packets


def _times(
    table: Table, k: int, column: Column, request: Request, may_be_lost: bool = False, is_spare: bool = False
) -> tuple[np.ndarray, str]:
    """The seconds in a column of times, and how they were read. For `is_spare`, see `scales.time_unit`."""
    if has_stamps(column):
        return stamp_seconds(column, request, may_be_lost), f"{table.label(k)} as time stamps"
    values, unit = column.numbers(request, may_be_lost)
    if may_be_lost:
        values[values == -1] = np.nan
    unit = scales.time_unit(values, unit or written_unit(table.names[k]), is_spare, table.label(k), request)
    return values / PER_SECOND[unit], f"{table.label(k)} in {unit}"


def _from_delays(table: Table, choice: Choice, time: Column, delay: Column, request: Request) -> Packets:
    name, label = table.names[choice.delay], table.label(choice.delay)
    values, written = delay.numbers(request, may_be_lost=True)
    values[values == -1] = np.nan
    is_slow = choice.time is not None and written_unit(table.names[choice.time]) in ("min", "h")
    written = written or written_unit(name, minutes=is_slow or request.unit == "min")
    unit = scales.delay_unit(written, label, request)
    if request.delay_column is None and unit != "min" and {"min", "avg", "mean", "median"} & set(words(name)):
        request.warn(f"{label} seems to summarise several packets, which hides the worst delays")
    delays, source = values / PER_SECOND[unit], f"delays from {label} in {unit}"
    if choice.time is None:
        return Packets(None, delays, None, source)
    times, how = _times(table, choice.time, time, request, is_spare=bool(written))
    kind = role(table.names[choice.time])
    if (
        kind == "other"
        and request.time_column is None
        and 0.25 < np.mean(np.diff(times, append=np.inf) < 0) < 0.75
    ):
        request.fail(
            f"{table.label(choice.time)} goes up and down, so it may not be the time; "
            f"give {option('time_column')} and --delay-column"
        )
    if kind == "receive":
        times, how = times - np.nan_to_num(delays), f"{how} less the delay"
    return Packets(times, delays, None, f"{source}, times from {how}")


def _from_arrivals(table: Table, choice: Choice, time: Column, arrival: Column, request: Request) -> Packets:
    assert choice.time is not None
    sent, how_sent = _times(table, choice.time, time, request)
    received, how = _times(table, choice.delay, arrival, request, may_be_lost=True)
    delays = scales.difference(received, sent)
    if has_stamps(arrival) and sent[0] < DAY:  # the first packet may cross midnight
        delays = np.where(delays < -DAY / 2, scales.difference(received + DAY, sent), delays)
    return Packets(sent, delays, None, f"delays from {how} less the send time, times from {how_sent}")


def _numbered(packets: Packets, column: Column, label: str, request: Request) -> Packets:
    if packets.times is None:
        numbers = column.numbers(request)[0]
        if (faulty := (numbers % 1 != 0) | (abs(numbers) > 2**53)).any():
            request.fail(f"{label} is not a whole sequence number", column.lines[faulty.argmax()])
    else:
        # The times are enough, so a column that does not count the packets is passed over.
        try:
            numbers = np.array(column.cells, dtype=float)
        except ValueError:
            numbers = np.array([np.nan])
        is_whole = (abs(numbers) < 2**53).all() and (numbers % 1 == 0).all()
        if not is_whole or 1 not in abs(np.diff(numbers)):
            request.warn(f"{label} does not count in ones, so its gaps are not taken as lost packets")
            return packets
    order = np.arange(len(numbers)) if packets.times is None else np.argsort(packets.times, kind="stable")
    counted = np.empty(len(numbers), dtype=np.int64)
    counted[order] = unwrapped(numbers[order].astype(np.int64))
    return replace(packets, numbers=counted, source=f"{packets.source}, sequence numbers from {label}")
