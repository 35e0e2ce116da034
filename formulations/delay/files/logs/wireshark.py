"""Packet lists from Wireshark and tshark. A row is a frame, so a row with no delay need not be a loss."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from formulations.delay.files.logs import scales
from formulations.delay.files.logs.cells import Column
from formulations.delay.files.logs.columns import choose_columns, stated_column
from formulations.delay.files.logs.names import role, written_unit
from formulations.delay.files.logs.packets import Packets, send_times
from formulations.delay.files.logs.request import Request, option
from formulations.delay.files.logs.sequence import unwrapped
from formulations.delay.files.logs.stamps import has_stamps, stamp_seconds
from formulations.delay.files.logs.table import Table
from formulations.delay.files.units import PER_SECOND

CAPTURE_SIGNATURES = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n")
_TIMES = ("Time", "frame.time_epoch", "frame.time_relative", "frame.time")
_FIELD_UNITS = {"icmp.resptime": "ms", "icmpv6.resptime": "ms", "tcp.analysis.ack_rtt": "s"}
_ECHO = re.compile(r"Echo \(ping\) (request|reply) +id=(\w+), seq=(\d{1,5})")


def is_export(table: Table) -> bool:
    """Whether the header is Wireshark's, or names tshark's fields."""
    return {"No.", "Time", "Protocol"} <= set(table.names) or bool(set(_TIMES[1:]) & set(table.names))


def read_export(table: Table, request: Request) -> Packets:
    """Read a column of delays or, without one, pair the echo requests with their replies."""
    time = stated_column(table, request.time_column, "time", request)
    if time is None:
        time = next(table.names.index(name) for name in _TIMES if name in table.names)
    info = table.names.index("Info") if "Info" in table.names else None
    delay = None
    if info is None or request.delay_column is not None or "delay" in map(role, table.names):
        delay = choose_columns(table, replace(request, time_column=time + 1)).delay
    lines, cells = table.cells([k for k in (time, info, delay) if k is not None], request)
    column = Column(cells[time], lines, "time")
    if has_stamps(column):
        times, source = stamp_seconds(column, request), f"times from {table.label(time)} as time stamps"
    else:
        unit = request.time_unit or "s"
        times, source = (
            column.numbers(request)[0] / PER_SECOND[unit],
            f"times from {table.label(time)} in {unit}",
        )
    echoes = [] if info is None else _echoes(cells[info])
    if delay is None or any(kind == "request" for _, kind, _, _ in echoes):
        if request.delay_column is None:
            return _paired(times, echoes, source, request)
        assert delay is not None
    unit = _delay_unit(table, delay, bool(echoes), request)
    delays = Column(cells[delay], lines, "delay").numbers(request, may_be_lost=True)[0] / PER_SECOND[unit]
    source = f"Wireshark export, delays from {table.label(delay)} in {unit}, {source}"
    if echoes:
        _require_one_ping(echoes, request)
        rows = [row for row, *_ in echoes]
        numbers = unwrapped(np.array([number for *_, number in echoes]))
        sent, how = send_times(times[rows], delays[rows], numbers)
        return Packets(sent, delays[rows], numbers, source + how.removeprefix("time stamps"))
    has_delay = np.isfinite(delays)
    if not has_delay.all():
        request.warn(
            f"{(~has_delay).sum()} frames have no delay; as they may be other traffic, none counts as lost"
        )
    return Packets(times[has_delay], delays[has_delay], None, source)


def _echoes(infos: list[str]) -> list[tuple[int, str, str, int]]:
    """The row, kind, identifier and sequence number of each ping frame."""
    found = enumerate(map(_ECHO.search, infos))
    return [(row, echo[1], echo[2], int(echo[3])) for row, echo in found if echo]


def _require_one_ping(echoes: list[tuple[int, str, str, int]], request: Request) -> None:
    if len(identifiers := {identifier for _, _, identifier, _ in echoes}) > 1:
        request.fail(f"it mixes {len(identifiers)} runs of ping; filter on icmp.ident before exporting")


def _delay_unit(table: Table, delay: int, is_ping: bool, request: Request) -> str:
    name = table.names[delay]
    written = _FIELD_UNITS.get(name) or written_unit(name, minutes=False)
    if written is None and request.unit is None and is_ping and name.lower() == "response time":
        request.warn(
            f"{name!r} is read in ms, Wireshark's unit for ping; if it is not, give {option('unit')}"
        )
        return "ms"
    return scales.delay_unit(written, table.label(delay), request)


def _paired(
    times: np.ndarray, echoes: list[tuple[int, str, str, int]], source: str, request: Request
) -> Packets:
    sent: list[float] = []
    received: list[float] = []
    waiting: dict[tuple[str, int], int] = {}
    for row, kind, identifier, number in echoes:
        if kind == "request":
            waiting[identifier, number] = len(sent)
            sent.append(times[row])
            received.append(math.nan)
        elif (identifier, number) in waiting:
            received[waiting.pop((identifier, number))] = times[row]
    if not sent:
        request.fail(
            "it has no column of delays and no ping requests; in Wireshark, add a column such as "
            f"tcp.analysis.ack_rtt, or name the column with {option('delay_column')}"
        )
    _require_one_ping(echoes, request)
    delays = scales.difference(np.array(received), np.array(sent))
    return Packets(
        np.array(sent), delays, None, f"Wireshark export, delays from ping request to reply, {source}"
    )
