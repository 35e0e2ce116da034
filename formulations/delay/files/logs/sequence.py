"""Sequence numbers that wrap around, or start again."""

from __future__ import annotations

import numpy as np

MOST_MISSING = 10_000_000
_COUNTER_SIZES = (2**8, 2**12, 2**15, 2**16, 2**32)


def unwrapped(numbers: np.ndarray) -> np.ndarray:
    """Give each packet a number of its own.

    Parameters
    ----------
    numbers : ndarray of int
        Sequence numbers in the log's order. Packets may be late, repeated or missing.

    Returns
    -------
    ndarray of int
        The numbers as a counter that never wrapped or restarted would have given them.
    """
    if len(numbers) < 2:
        return numbers
    size = next((size for size in _COUNTER_SIZES if numbers.max() < size), None)
    steps = np.diff(numbers, prepend=numbers[0])
    if size is not None and (steps < -0.75 * size).any():
        # A long step forward is a late packet from before the wrap.
        numbers = numbers + size * np.cumsum((steps < -0.75 * size).astype(int) - (steps > 0.75 * size))
    return _without_restarts(numbers)


def _without_restarts(numbers: np.ndarray) -> np.ndarray:
    """A step back is a restart if numbers repeat after it, or if it is long and the count goes on there."""
    steps = np.diff(numbers, prepend=numbers[0])
    if (steps >= 0).all():
        return numbers
    is_repeat = np.ones(len(numbers), dtype=bool)
    is_repeat[np.unique(numbers, return_index=True)[1]] = False
    goes_on = np.append(steps[1:] > 0, False)
    repeats = is_repeat & np.roll(is_repeat, -1)
    is_far = (steps < -100) & (np.roll(steps, -1) < 10) & (numbers <= numbers.min() + 10)
    restarts = (steps < 0) & goes_on & (repeats | is_far)
    return numbers + np.cumsum(np.where(restarts, 1 - steps, 0))
