"""The modes: the intervals into which the delay bounds cut the range of delays."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

import lmikit as lk
from formulations.inputs import as_array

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
