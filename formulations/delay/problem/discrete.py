"""Discrete-time models: telling one from a continuous one, and converting it."""

from __future__ import annotations

import warnings

import numpy as np

import lmikit as lk

_FASTEST_TURN = 0.9 * np.pi  # in a sample; nearer to π, a pole can hardly be told from its alias
_SMALLEST_POLE = 1e-7  # of the largest
_ROUND_OFF = 1e-13


def continuous_plant(A: np.ndarray, B: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """The plant whose samples, with the input held in between, follow x⁺ = Ax + Bu."""
    from scipy.linalg import expm, logm, matrix_balance

    if cause := _why_ambiguous(np.linalg.eigvals(A)):
        raise lk.LmiError(
            f"the discrete model (sample time {dt:g} s) cannot be converted to continuous time: {cause}. "
            "If A and B are continuous already, remove the sample time"
        )
    states, inputs = B.shape
    step = np.block([[A, B], [np.zeros((inputs, states)), np.eye(inputs)]])
    step, (units, _) = matrix_balance(step, permute=False, separate=True)
    with warnings.catch_warnings(action="ignore"):  # the round trip below is the test
        flow = logm(step).real
        is_accurate = np.isfinite(flow).all() and abs(expm(flow) - step).max() < 1e-9 * abs(step).max()
    if not is_accurate:
        raise lk.LmiError(
            "the discrete model is too ill-conditioned to be converted to continuous time; "
            "give it in other coordinates, such as a balanced realisation"
        )
    sizes = abs(flow[:states])
    # A zero of the continuous plant must come back as one, since `uncertainty` leaves zeros exact.
    flow[:states][sizes < _ROUND_OFF * np.minimum.outer(sizes.max(axis=1), sizes.max(axis=0))] = 0.0
    plant = (units[:, None] * flow / units)[:states] / dt
    return plant[:, :states], plant[:, states:]


def _why_ambiguous(poles: np.ndarray) -> str:
    if abs(poles).min() <= _SMALLEST_POLE * max(abs(poles).max(), 1.0):
        return (
            "A has a pole at 0, as a delay of whole samples has, and 0 has no logarithm. "
            "Take such a delay out of the model, and add it to delays"
        )
    pole = poles[abs(np.angle(poles)).argmax()]
    if abs(np.angle(pole)) < _FASTEST_TURN:
        return ""
    if not pole.imag:
        return f"A has the negative pole {pole.real:.4g}, which has no real logarithm"
    return (
        f"A has the poles {pole.real:.4g} ± {abs(pole.imag):.4g}j, so near to half the sampling rate "
        "that their frequency is ambiguous. Identify the model at a shorter sample time"
    )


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
            "give its sample time as dt",
            stacklevel=5,
        )
