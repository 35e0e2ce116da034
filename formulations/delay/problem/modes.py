"""The modes: the intervals into which the delay bounds cut the range of delays."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

import lmikit as lk
from formulations.inputs import as_array, as_matrix

# Bounds and samples that were given in different units may differ in their last digit.
_SLACK = 1e-12


def delay_bounds(value: Any, may_be_constant: bool = False) -> np.ndarray:
    delays = as_array(value, "delays")
    if delays.size < 2 or delays.size not in delays.shape:
        raise lk.ShapeError("delays must be a list of at least two bounds: M + 1 of them for M modes")
    delays = delays.ravel()
    if delays[0] < 0:
        raise lk.LmiError(f"delays must not be negative, but the first is {delays[0]:g}")
    if may_be_constant and len(delays) == 2 and delays[0] == delays[1]:
        return delays
    for before, after in pairwise(delays):
        if after <= before:
            raise lk.LmiError(f"delays must increase strictly, but {after:g} follows {before:g}")
    return delays


def mode_edges(bounds: np.ndarray) -> np.ndarray:
    """The bounds, moved so that a delay that equals one but for its last digit counts as equal."""
    return np.append(bounds[:-1] * (1 - _SLACK), bounds[-1] * (1 + _SLACK))


def modes_of(delays: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The mode of each delay, counted from 0. The last bound belongs to the last mode; beyond is −1."""
    edges = mode_edges(bounds)
    modes = np.searchsorted(edges[1:-1], delays, side="right")
    return np.where((delays >= edges[0]) & (delays <= edges[-1]), modes, -1)


def as_rates(value: Any, modes: int) -> np.ndarray:
    rates = as_matrix(value, f"rates (a row and a column for each of the {modes} modes)", modes, modes)
    for i, row in enumerate(rates):
        leaving = np.delete(row, i)
        if (leaving < 0).any():
            raise lk.LmiError(
                f"row {i + 1} of rates has a negative entry off the diagonal; rates of jumps are at least 0"
            )
        if abs(row.sum()) > 1e-9 * abs(row).sum():
            raise lk.LmiError(
                f"row {i + 1} of rates sums to {row.sum():g}, "
                "but each row must sum to zero: set its diagonal "
                f"entry to {-leaving.sum():.12g} (entries are jumps per second, not probabilities)"
            )
    # A row that misses zero by round-off would otherwise leak probability, which can pass for decay.
    np.fill_diagonal(rates, 0.0)
    return rates - np.diag(rates.sum(axis=1))
