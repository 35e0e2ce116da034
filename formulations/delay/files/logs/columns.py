"""Which of a table's columns to read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NoReturn

from formulations.delay.files.logs import contents
from formulations.delay.files.logs.names import PLAIN_DELAY, PLAIN_TIME, role, words, written_unit
from formulations.delay.files.logs.request import Request, option
from formulations.delay.files.logs.table import Table
from formulations.delay.files.units import UNITS


@dataclass(frozen=True)
class Choice:
    """Columns counted from 0. If `is_receive`, the column `delay` holds the times of arrival."""

    time: int | None
    delay: int
    sequence: int | None
    is_receive: bool


def choose_columns(table: Table, request: Request) -> Choice:
    """The columns that the user named, or else those that the header leaves no doubt about."""
    time = stated_column(table, request.time_column, "time", request)
    delay = stated_column(table, request.delay_column, "delay", request)
    if time is not None and time == delay:
        request.fail(f"{table.label(time)} cannot be both the time and the delay")
    roles = [role(name) for name in table.names]
    dated = contents.stamp_columns(table)
    lone = dated[0] if len(dated) == 1 and roles[dated[0]] != "receive" else None
    for k in dated:  # whatever their names
        roles[k] = roles[k] if roles[k] in ("send", "receive") else "time"
    if delay is None:
        delay = _delay(table, roles, time if time is not None else lone, request)
    others = [k for k in range(len(roles)) if k != delay]
    if time is None:
        time = _time(table, roles, delay, lone, request)
    sequence = next((k for k in others if roles[k] == "sequence"), None)
    if time is not None and roles[time] in ("sequence", "counter") and request.time_unit is None:
        time, sequence = None, time
    elif time is None and sequence is None:
        sequence = next((k for k in others if roles[k] == "counter"), None)
    is_receive = roles[delay] == "receive" and time is not None
    return Choice(time, delay, None if sequence == time else sequence, is_receive)


def stated_column(table: Table, stated: str | int | None, noun: str, request: Request) -> int | None:
    """The column with this name, or with this number counted from 1."""
    if stated is None:
        return None
    text = str(stated).strip()
    same = [k for k, name in enumerate(table.names) if name == text]
    alike = [k for k, name in enumerate(table.names) if name.lower() == text.lower()]
    without_unit = [k for k, name in enumerate(table.names) if _bare(name) and _bare(name) == words(text)]
    for found in (same, alike, without_unit):
        if len(found) == 1:
            return found[0]
    if text in [str(k + 1) for k in range(len(table.names))]:
        return int(text) - 1
    request.fail(f"no one column is called {text!r}; {_advice(table, noun)}")


def _bare(name: str) -> list[str]:
    return [word for word in words(name) if word not in UNITS]


def _advice(table: Table, noun: str) -> str:
    columns = ", ".join(f"{k} {name!r}" if name else str(k) for k, name in enumerate(table.names, 1))
    return f"the columns are {columns}. Give a name or a number as {option(f'{noun}_column')}"


def _ambiguous(table: Table, noun: str, request: Request) -> NoReturn:
    request.fail(
        f"it is ambiguous which of the {len(table.names)} columns has the {noun}s; {_advice(table, noun)}"
    )


def _delay(table: Table, roles: list[str], time: int | None, request: Request) -> int:
    free = [k for k in range(len(roles)) if k != time]
    named = [k for k in free if roles[k] == "delay"]
    if len(named) > 1:  # "delay_ms" beside "ping_interval" leaves no doubt, but beside "rtt_ms" it does
        named = [k for k in named if PLAIN_DELAY & set(words(table.names[k]))]
        if len(named) != 1 or len(_bare(table.names[named[0]])) > 1:
            _ambiguous(table, "delay", request)
    if named:
        return named[0]
    arrivals = [k for k in free if roles[k] == "receive"]
    if len(arrivals) == 1 and (time is not None or "send" in roles or "time" in roles):
        return arrivals[0]
    left = [k for k in free if roles[k] in ("other", "time")]
    if len(roles) == 2 and len(left) == 2:
        return 0 if roles == ["other", "time"] else 1
    if len(roles) == 2 and len(left) == 1 and roles[left[0]] == "time":
        # Beside a sequence number, "time" is ping's word for the delay.
        if "spread" not in roles and _bare(table.names[left[0]]) == ["time"]:
            return left[0]
    elif len(roles) <= 2 and len(left) == 1:
        return left[0]
    _ambiguous(table, "delay", request)


def _time(table: Table, roles: list[str], delay: int, lone: int | None, request: Request) -> int | None:
    """`lone` is the only column of time stamps, if there is one."""
    others = [k for k in range(len(roles)) if k != delay]
    times = [k for k in others if role(table.names[k]) == "time"]
    sends = [k for k in others if roles[k] == "send"]
    # Beside a time, "sent" may as well be a count, and "tx_ms" a duration.
    plain = [k for k in others if PLAIN_TIME & set(words(table.names[k]))]
    timed_sends, plain_times = [k for k in sends if k in plain], [k for k in times if k in plain]
    if lone in others:
        # A clock in numbers is often the finer one, but "connect_time" is no clock.
        named = timed_sends or plain_times or times or [k for k in sends if written_unit(table.names[k])]
        clocks = [k for k in named if contents.rises(table, k, request)]
        return clocks[0] if len(clocks) == 1 else lone
    days = [k for k in contents.date_columns(table) if len(set(table.sample[k])) == len(table.sample[k])]
    dates = [k for k in others if words(table.names[k]) == ["date"] or k in days]
    arrivals = [k for k in others if roles[k] == "receive"]
    if found := timed_sends or plain_times or times or sends or dates or arrivals:
        return found[0] if len(found) == 1 else _send_time(table, delay, request)
    if len(others) == 1:
        name = table.names[others[0]]
        may_be_time = not name or written_unit(name) or request.time_unit or request.period is None
        return others[0] if may_be_time else None
    if others and request.period is None and not {"sequence", "counter"} & set(roles):
        return _send_time(table, delay, request)
    return None


def _send_time(table: Table, delay: int, request: Request) -> int:
    """Where the names leave a doubt, two times that differ by the delay settle it."""
    sent = contents.send_column(table, delay, request)
    if sent is None:
        _ambiguous(table, "time", request)
    return sent
