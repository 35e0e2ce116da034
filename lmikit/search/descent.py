"""A local minimum of a function with kinks, by BFGS with a weak Wolfe line search.

SciPy's BFGS asks for a step where the slope is nearly zero. Across a kink there is none, so it stops early.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lmikit.errors import LmiError

Function = Callable[[np.ndarray], tuple[float, Any]]

_DECREASE, _FLATTENING = 1e-4, 0.9  # Wolfe's two conditions, as shares of the first slope
_MOST_TRIALS = 30
_FAINT = 1e-2  # of the tolerance: a step that promises less is not tried


class _Trial(NamedTuple):
    x: np.ndarray
    value: float
    gradient: np.ndarray


def descend(
    function: Function, start: Any, *, tol: float = 1e-4, target: float = -math.inf, max_steps: int = 500
) -> tuple[np.ndarray, float]:
    """Go downhill on a function that may have kinks, such as a largest eigenvalue. `tune` is built on it.

    Nothing is checked, and the point need not be a minimum.

    Parameters
    ----------
    function : callable
        From a vector to the value and the gradient there. An infinite value forbids the point.
    start : vector
        The first step from it has length 1, so use units in which that is sensible.
    tol : float
        It ends once several steps together lower the value by less.
    target : float
        It ends once the value is at or below it.
    max_steps : int

    Returns
    -------
    x : ndarray
    value : float
        Infinite if the start is forbidden.
    """
    x = np.array(start, dtype=float)
    if x.ndim != 1 or not np.isfinite(x).all():
        raise LmiError(f"the start must be a vector of finite numbers, not {start!r}")
    here = _Trial(x, *function(x))
    values, patience, inverse_hessian = [here.value], 4 + min(len(x), 16), None
    while len(values) <= max_steps and target < here.value < math.inf and np.any(here.gradient):
        if inverse_hessian is None:
            direction = -here.gradient / np.linalg.norm(here.gradient)
        else:
            direction = -inverse_hessian @ here.gradient
        there = _line_search(function, here, direction, _FAINT * tol, target)
        if there is here:
            break
        if there.value > target:
            inverse_hessian = _updated(inverse_hessian, there.x - here.x, there.gradient - here.gradient)
        values.append((here := there).value)
        if len(values) > patience and values[-1 - patience] - here.value < tol:
            break
    return here.x, here.value


def _line_search(
    function: Function, here: _Trial, direction: np.ndarray, faint: float, target: float
) -> _Trial:
    """A point that is lower, and if one is found, where the slope has flattened or turned."""
    slope, best = float(here.gradient @ direction), here
    short, long, length = 0.0, math.inf, 1.0
    for _ in range(_MOST_TRIALS):
        if not -slope * (long - short) > faint:
            break
        x = here.x + length * direction
        trial = _Trial(x, *function(x))
        if trial.value < here.value + _DECREASE * length * slope:
            best, short = trial, length
            if trial.value <= target or trial.gradient @ direction >= _FLATTENING * slope:
                break
        else:
            long = length
        # Until a lower point is known, the step may be wrong by decades.
        length = 3 * short if long == math.inf else (short + long) / 2 if short else long / 3
    return best


def _updated(inverse_hessian: np.ndarray | None, step: np.ndarray, change: np.ndarray) -> np.ndarray | None:
    curvature = step @ change
    if not curvature > 0:
        return inverse_hessian
    if inverse_hessian is None:
        inverse_hessian = np.eye(len(step)) * curvature / (change @ change)
    image = inverse_hessian @ change / curvature
    own = (1 + change @ image) / curvature * np.outer(step, step)
    return inverse_hessian + own - np.outer(image, step) - np.outer(step, image)
