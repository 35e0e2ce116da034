"""Selector matrices: each picks one signal out of the vector on which a quadratic form acts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Stretch:
    """A stretch of the lag axis: ξ at its two ends, and its mean if the inequality uses one."""

    near: np.ndarray
    far: np.ndarray
    mean: np.ndarray | None


class Signals:
    """Signals along consecutive stretches of the lag axis, from x = ξ(t) backwards, and `extra` free ones.

    The form's own coordinates are x and the changes across the stretches, each in units of the square root
    of its length. Short delays then leave every block of order one. The units are powers of two, so the
    selectors are exact; as a mere change of basis they cannot affect whether a form is definite.
    """

    def __init__(self, states: int, lengths: Sequence[float], means: bool, extra: int) -> None:
        count = 1 + len(lengths) * (2 if means else 1) + extra
        basis = iter(np.eye(count * states).reshape(count, states, -1))
        self.x = near = next(basis)
        self.stretches = []
        for length in lengths:
            unit = 2.0 ** min(0, max(-20, round(math.log2(length) / 2)))
            far = near - unit * next(basis)
            self.stretches.append(
                Stretch(near, far, (near + far + unit * next(basis)) / 2 if means else None)
            )
            near = far
        self.extra = list(basis)
