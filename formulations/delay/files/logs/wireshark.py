"""Packet lists from Wireshark and tshark. A row is a frame, so a row with no delay need not be a loss."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from formulations.delay.files.logs import echoes, scales
from formulations.delay.files.logs.cells import Column
from formulations.delay.files.logs.columns import choose_columns, stated_column
from formulations.delay.files.logs.names import role, written_unit
from formulations.delay.files.logs.packets import Packets
from formulations.delay.files.logs.request import Request, option
from formulations.delay.files.logs.stamps import has_stamps, stamp_seconds
from formulations.delay.files.logs.table import Table
from formulations.delay.files.units import PER_SECOND

CAPTURE_SIGNATURES = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n")
# Names in lower case. Of several, the first that the table has is read.
_TIME_FIELDS = (
    "frame.time_epoch",
    "frame.time_relative",
    "frame.time_utc",
    "frame.time",
    "_ws.col.time",
    "_ws.col.cls_time",
)
_INFO = ("info", "_ws.col.info")
_TYPE = ("icmp.type", "icmpv6.type")
_IDENTIFIER = ("icmp.ident", "icmpv6.echo.identifier", "identifier (be)")
_NUMBER = ("icmp.seq", "icmpv6.echo.sequence_number", "sequence number (be)")
_FIELD_UNITS = {"icmp.resptime": "ms", "icmpv6.resptime": "ms", "tcp.analysis.ack_rtt": "s"}
_FIELD = r"[a-z_][\w-]*(?:\.[\w-]+)+"
_HEADER_OF_FIELDS = re.compile(rf"{_FIELD}([,;|\t]){_FIELD}(?:\1{_FIELD})*")
_TITLE_LINES = 10  # tshark's remarks, such as "Capturing on 'eth0'"


def table_of_fields(lines: list[str]) -> Table | None:
    """The table that `tshark -T fields -E header=y` prints, if these lines are one."""
    for k, line in enumerate(lines[:_TITLE_LINES]):
        header = _HEADER_OF_FIELDS.fullmatch(line.strip().replace('"', ""))
        if not header or not set(_TIME_FIELDS) & set(header[0].lower().split(header[1])):
            continue
        names, delimiter = header[0].split(header[1]), header[1]
        if delimiter == "," and not any('"' in row for row in lines[k + 1 : k + _TITLE_LINES]):
            # By default tshark quotes nothing. A comma within a date or in Info has a space after it.
            lines, delimiter = [re.sub(",(?! )", "\t", row) for row in lines], "\t"
        return Table(lines, delimiter, k + 1, names)
    return None


def is_export(table: Table) -> bool:
    """Whether the header is Wireshark's, or names tshark's fields."""
    return {"No.", "Time", "Protocol"} <= set(table.names) or _column(table, _TIME_FIELDS) is not None


def read_export(table: Table, request: Request) -> Packets:
    """Pair the echo requests with their replies, or read a column of delays."""
    time = stated_column(table, request.time_column, "time", request)
    if time is None:
        time = _column(table, ("time", *_TIME_FIELDS))
    assert time is not None
    delay = None
    if request.delay_column is not None or "delay" in map(role, table.names):
        delay = choose_columns(table, replace(request, time_column=time + 1)).delay
    known = [_column(table, names) for names in (_INFO, _TYPE, _IDENTIFIER, _NUMBER)]
    lines, cells = table.cells([k for k in (time, delay, *known) if k is not None], request)
    infos, *fields = ([""] * len(lines) if k is None else [cell.strip() for cell in cells[k]] for k in known)
    frames = echoes.from_info(infos) or echoes.from_fields(*fields)
    times, source = _times(Column(cells[time], lines, "time"), table.label(time), request)
    if request.delay_column is None and any(frame.kind == "request" for frame in frames):
        echoes.require_one_ping(frames, request)
        return echoes.paired(times, frames, f"Wireshark export, delays from ping request to reply, {source}")
    if delay is None:
        request.fail(
            "it has no column of delays and no ping requests; add a column such as icmp.resptime or "
            f"tcp.analysis.ack_rtt, or name the column with {option('delay_column')}"
        )
    unit = _delay_unit(table, delay, bool(frames), request)
    delays = Column(cells[delay], lines, "delay").numbers(request, may_be_lost=True)[0] / PER_SECOND[unit]
    source = f"Wireshark export, delays from {table.label(delay)} in {unit}, {source}"
    if any(np.isfinite(delays[frame.row]) for frame in frames):
        echoes.require_one_ping(frames, request)
        return echoes.numbered(times, delays, frames, source)
    has_delay = np.isfinite(delays)
    if not has_delay.all():
        request.warn(
            f"{(~has_delay).sum()} frames have no delay; as they may be other traffic, none counts as lost. "
            "For a ping, export icmp.seq too"
        )
    elif table.names[delay].startswith("icmp"):
        request.warn("it has no sequence numbers, so lost packets cannot be counted; export icmp.seq too")
    return Packets(times[has_delay], delays[has_delay], None, source)


def _column(table: Table, names: tuple[str, ...]) -> int | None:
    lowered = [name.lower() for name in table.names]
    return next((lowered.index(name) for name in names if name in lowered), None)


def _times(column: Column, label: str, request: Request) -> tuple[np.ndarray, str]:
    if has_stamps(column):
        # On Windows the zone's name is spelled out, as in "W. Europe Standard Time".
        cells = [re.sub(r"(?<=\.\d{9}) \D+$", "", cell) for cell in column.cells]
        return stamp_seconds(replace(column, cells=cells), request), f"times from {label} as time stamps"
    values = column.numbers(request)[0]
    unit = scales.time_unit(values, None, False, label, replace(request, unit="s"))
    return values / PER_SECOND[unit], f"times from {label} in {unit}"


def _delay_unit(table: Table, delay: int, is_ping: bool, request: Request) -> str:
    name = table.names[delay]
    written = _FIELD_UNITS.get(name.lower()) or written_unit(name, minutes=False)
    if written is None and request.unit is None and is_ping and name.lower() == "response time":
        request.warn(
            f"{name!r} is read in ms, Wireshark's unit for ping; if it is not, give {option('unit')}"
        )
        return "ms"
    return scales.delay_unit(written, table.label(delay), request)
