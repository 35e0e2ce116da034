"""The weights of the cost x'Qx + u'Ru, and the noises that drive it."""

from __future__ import annotations

from typing import Any

import numpy as np

import lmikit as lk
from formulations.inputs import as_array, as_matrix

DEFAULT_WEIGHTS = {"Q": 1.0, "R": 1.0, "process_noise": 1.0, "sensor_noise": 0.01}  # multiples of I
_ROUND_OFF = 1e-10


def as_weight(value: Any, name: str, side: int, definite: bool) -> np.ndarray:
    """A matrix, its diagonal as a flat list, or a number for a multiple of the identity."""
    array = as_array(value, name)
    if array.ndim == 0 or array.shape in ((side,), (1, side), (side, 1)):
        array = array * np.eye(side)
    matrix = as_matrix(array, name, side, side)
    sizes = np.sqrt(abs(matrix.diagonal()))
    sizes[sizes == 0] = 1.0
    scaled = matrix / np.outer(sizes, sizes)  # so that the tests do not depend on the units
    if abs(scaled - scaled.T).max() > _ROUND_OFF:
        raise lk.LmiError(f"{name} must be symmetric")
    if np.linalg.eigvalsh(scaled)[0] < (_ROUND_OFF if definite else -_ROUND_OFF):
        raise lk.LmiError(f"{name} must be positive {'definite' if definite else 'semidefinite'}")
    return (matrix + matrix.T) / 2
