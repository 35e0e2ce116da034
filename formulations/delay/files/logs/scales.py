"""The units of a table's columns. Nothing is assumed without a warning."""

from __future__ import annotations

import numpy as np

from formulations.delay.files.logs.request import Request, option
from formulations.delay.files.units import PER_SECOND

_EPOCH_SECONDS = (1e9, 2.5e9)  # the years 2001 to 2049
_LONGEST_SPACING = 100.0  # seconds; with longer steps, the numbers are more likely a counter's


def _agreed(written: str | None, stated: str | None, noun: str, request: Request) -> str | None:
    if written and stated and written != stated:
        request.fail(f"it gives the {noun} in {written}, but the stated unit is {stated}")
    return written or stated


def delay_unit(written: str | None, label: str, request: Request) -> str:
    """The delays' unit, from the one written in the file and the one that the user stated."""
    unit = _agreed(written, request.unit, "delays", request)
    if unit is None:
        request.fail(
            f"the unit of the delays ({label}) is not stated; "
            f"put it in the header, as in delay_ms, or give {option('unit')}"
        )
    return unit


def time_unit(values: np.ndarray, written: str | None, is_spare: bool, label: str, request: Request) -> str:
    """The times' unit: their own, or else the user's unit for both columns, which yields to epoch times.

    That unit `is_spare` if the delays have their own, so that the user may not have meant it for the times.
    """
    shared = request.unit
    own = _agreed(written, request.time_unit, "times", request)
    values = values[np.isfinite(values)]
    epoch = _epoch_unit(values)
    if (
        epoch
        and not own
        and shared != epoch
        and (not shared or is_spare or _is_closely_spaced(values, epoch))
    ):
        request.warn(
            f"the times ({label}) are read as {epoch} since 1970, by their size; "
            f"if they are not, give {option('time_unit')}"
        )
        return epoch
    unit = own or shared
    if unit is None:
        request.fail(
            f"the unit of the times ({label}) is not stated; put it in the header, as in time_s, or give "
            f"{option('time_unit')}. If they only count the packets, name the column seq and give --period"
        )
    if is_spare and not own and not epoch:
        request.warn(
            f"the times ({label}) have no unit, so they are read in {unit}, the stated unit of the delays; "
            f"to be sure, give {option('time_unit')}"
        )
    if epoch and epoch != unit:
        request.warn(
            f"the times ({label}) are read in {unit}, but have the size of {epoch} since 1970; "
            f"check the header and {option('time_unit')}"
        )
    return unit


def _is_closely_spaced(values: np.ndarray, unit: str) -> bool:
    return bool(np.ptp(values) / len(values) / PER_SECOND[unit] < _LONGEST_SPACING)


def _epoch_unit(values: np.ndarray) -> str | None:
    for unit in ("s", "ms", "us", "ns"):
        seconds = values / PER_SECOND[unit]
        if len(seconds) and _EPOCH_SECONDS[0] <= seconds.min() and seconds.max() < _EPOCH_SECONDS[1]:
            return unit
    return None


def difference(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Subtract times, and drop the digits that are rounding error: 20 ms must not fall below a bound."""
    error = np.spacing(np.abs(earlier).max(initial=1.0))
    return np.round(later - earlier, int(-np.log10(2 * error)))
