"""Delay bounds to start from, for measured delays."""

from __future__ import annotations

import numpy as np

from formulations.delay.problem.rounding import rounded_down, rounded_up

_WORTH_TWO_MODES = 1.5  # the ratio of the longest delay to the boundary


def suggested_bounds(delays: np.ndarray) -> list[float]:
    """Bounds that hold every delay, rounded outwards to two digits.

    Parameters
    ----------
    delays : ndarray
        At least two measured delays, in seconds.

    Returns
    -------
    list of float
        Three bounds if the delays part into short and clearly longer ones, and else two.
    """
    low, high = rounded_down(delays.min(), 2), rounded_up(delays.max(), 2)
    if high <= low:
        return [low, rounded_up(1.01 * low, 2) if low > 0 else 0.001]
    # Otsu's threshold: the cut that leaves the least variance within the two groups.
    ordered, below = np.sort(delays), np.arange(1, len(delays))
    separation = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * (len(delays) - below))
    boundary = rounded_up(1.001 * ordered[separation.argmax()], 2)
    return [low, boundary, high] if low < boundary <= high / _WORTH_TWO_MODES else [low, high]
