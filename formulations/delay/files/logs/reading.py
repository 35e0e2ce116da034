"""The way in: tell a log's format, and hand it to that format's reader."""

from __future__ import annotations

import os
import re
from pathlib import Path

from formulations.delay.files.logs import irtt, ping, wireshark, workbook
from formulations.delay.files.logs.delimited import read_table_packets
from formulations.delay.files.logs.packets import Packets, as_trace
from formulations.delay.files.logs.quoted import with_whole_rows
from formulations.delay.files.logs.request import Request
from formulations.delay.files.logs.table import find_table
from formulations.delay.files.text import decoded, read_bytes
from formulations.delay.files.units import as_seconds, as_unit
from formulations.delay.network.trace import DelayTrace
from formulations.inputs import as_number

_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")  # a terminal's codes, whose digits would be read as counts


def read_trace(
    path: str | os.PathLike[str],
    unit: str | None = None,
    time_unit: str | None = None,
    *,
    time_column: str | int | None = None,
    delay_column: str | int | None = None,
    period: float | str | None = None,
    lost: float | str | None = None,
) -> DelayTrace:
    """Read a log of measured delays.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx table, a Wireshark export, or the output of ping, fping or irtt.
    unit : str, optional
        Of the delays (s, ms, us, ns, min or h), and of the times unless they have their own.
    time_unit : str, optional
        Of the times.
    time_column, delay_column : str or int, optional
        A column's name, or its number counted from 1.
    period : float or str, optional
        The seconds between packets, or a duration such as "20 ms". It gives the times if the log has none.
    lost : float or str, optional
        A value that marks a lost packet, besides an empty cell, NaN, -1 and words such as "timeout".

    Returns
    -------
    DelayTrace
        In seconds, in the order of sending. Its `source` says which columns and units were read.

    Raises
    ------
    lmikit.FileFormatError
        If the log is damaged or ambiguous. The message names the option that settles it.

    Warns
    -----
    UserWarning
        If something was assumed or looks wrong, such as a default interval or a long gap.
    """
    if isinstance(period, str):
        period = as_seconds(period, "the log's period")
    request = Request(
        Path(path),
        None if unit is None else as_unit(unit),
        None if time_unit is None else as_unit(time_unit),
        time_column,
        delay_column,
        None if period is None else as_number(period, "the log's period", 0, strictly=True),
        None if lost is None else str(lost).strip().lower(),
    )
    return as_trace(_packets(request), request)


def _lines(request: Request) -> list[str]:
    data = read_bytes(request.path)
    if data.startswith(workbook.SIGNATURES):
        return workbook.sheet_lines(data, request)
    if data.startswith(wireshark.CAPTURE_SIGNATURES):
        request.fail("it is a packet capture; in Wireshark, use Export Packet Dissections, As CSV")
    return _COLOUR.sub("", decoded(data, request.path)).split("\n")


def _packets(request: Request) -> Packets:
    lines = _lines(request)
    if irtt.is_json(lines):
        return irtt.read_json(lines, request)
    if fields := wireshark.table_of_fields(lines):
        return wireshark.read_export(fields, request)
    if tool := ping.tool_of(lines):
        return ping.read_output(lines, tool, request)
    table = find_table(with_whole_rows(lines, request), request)
    if wireshark.is_export(table):
        return wireshark.read_export(table, request)
    return read_table_packets(table, request)
