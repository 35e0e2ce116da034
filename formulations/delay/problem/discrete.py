"""Telling a discrete-time model from a continuous one."""

from __future__ import annotations

import warnings

import numpy as np


def warn_if_discrete(A: np.ndarray) -> None:
    """A sampled plant has its poles in the right half of about the unit disc, and the slowest near 1.

    Read in continuous time they are all unstable, which few real plants are. One such pole alone is common.
    """
    poles = np.linalg.eigvals(A)
    in_disc = abs(poles).max() < 1.5 and poles.real.min() > -0.1
    if (in_disc and poles.real.max() > 0.6) if len(poles) > 1 else 0.7 < poles[0].real < 1:
        warnings.warn(
            "A looks like a discrete-time model, as its eigenvalues lie in or near the unit disc, "
            "towards 1. It "
            "is read as x' = Ax + Bu in continuous time. If it is discrete, "
            "nothing here holds for your plant: "
            "convert it first, as with d2c",
            stacklevel=5,
        )
