"""Units of time, and durations such as "20 ms"."""

from __future__ import annotations

import re

import lmikit as lk

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec msecs millis millisec millisecond milliseconds",
    "us": "µs μs usec usecs micros microsecond microseconds",
    "ns": "nsec nanos nanosecond nanoseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "days": "",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600, "days": 1 / 86400}
DECIMAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def as_unit(name: object) -> str:
    """The short name of a unit of time, as "ms" for "Milliseconds"."""
    if str(name).strip().lower() not in UNITS:
        raise lk.LmiError(f"unknown unit {name!r}; use s, ms, us, ns, min, h or days")
    return UNITS[str(name).strip().lower()]


def as_seconds(text: str, name: str) -> float:
    """Read a duration.

    Parameters
    ----------
    text : str
        A number with a unit, such as "20 ms". A number alone is in seconds.
    name : str
        What to call it in an error.

    Returns
    -------
    float
        The duration in seconds.
    """
    found = re.fullmatch(rf"({DECIMAL})\s*([^\W\d]*)", text.strip())
    if not found or (found[2] and found[2].lower() not in UNITS):
        raise lk.LmiError(f'{name} has the text {text[:40]!r}; write seconds, or a duration such as "20 ms"')
    return float(found[1]) / PER_SECOND[as_unit(found[2] or "s")]
