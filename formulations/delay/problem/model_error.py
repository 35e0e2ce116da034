"""Model error: a box of plants around A and B."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.inputs import as_matrix, as_number


class ErrorBox(NamedTuple):
    """Each entry of [A B] may be off by `factor` times that of `sizes`. A proof multiplies them exactly."""

    factor: float
    sizes: np.ndarray

    @property
    def radii(self) -> np.ndarray:
        return self.factor * self.sizes


def as_uncertainty(value: Any, A: np.ndarray, B: np.ndarray) -> float | Mapping[str, np.ndarray]:
    if not isinstance(value, Mapping):
        fraction = as_number(value, "uncertainty (a fraction, or a table with A and B)", 0)
        if fraction >= 1:
            raise lk.LmiError(f"uncertainty is a fraction below 1, not {fraction:g}; write 2% as 0.02")
        return fraction
    if not value or value.keys() - {"A", "B"}:
        raise lk.LmiError(f"the table of uncertainty takes the keys A and B, not {list(value)}")
    bounds = {}
    for name, matrix in (("A", A), ("B", B)):
        if name in value:
            bounds[name] = as_matrix(value[name], f"uncertainty.{name}", *matrix.shape)
            if (bounds[name] < 0).any():
                raise lk.LmiError(
                    f"uncertainty.{name} has a negative entry; each is the most that {name} is off"
                )
            bounds[name].flags.writeable = False
    return bounds


def error_box(uncertainty: Any, A: np.ndarray, B: np.ndarray) -> ErrorBox | None:
    """None if the plant is known exactly."""
    if uncertainty is None:
        return None
    if isinstance(uncertainty, Mapping):
        box = ErrorBox(1.0, np.hstack([uncertainty.get("A", 0 * A), uncertainty.get("B", 0 * B)]))
    else:
        box = ErrorBox(uncertainty, abs(np.hstack([A, B])))
    return box if box.factor > 0 and box.sizes.any() else None
