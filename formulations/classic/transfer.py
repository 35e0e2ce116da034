"""State-space realisations of transfer functions from python-control and SciPy."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.inputs import as_array

_CONSTANT = "the transfer function is a constant, with no poles; use np.linalg.norm on it"
_IMPROPER = "the transfer function has more zeros than poles, so no state-space model has it"


class Realisation(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    dt: Any


def realised(system: Any) -> Any:
    """A transfer function gets states of its own for each entry. Anything else is returned as it is."""
    from scipy.linalg import block_diag

    if hasattr(system, "gain") and hasattr(system, "to_tf"):
        return _cascade(system)
    if not all(hasattr(system, name) for name in ("num", "den", "dt")):
        return system
    if not isinstance(system.num, list):  # SciPy's have one input, and one denominator
        grid = [[(numerator, system.den)] for numerator in np.atleast_2d(system.num)]
    else:
        grid = [list(zip(*rows, strict=True)) for rows in zip(system.num, system.den, strict=True)]
    outputs, inputs = np.eye(len(grid)), np.eye(len(grid[0]))
    As, Bs, Cs, D = [], [], [], np.zeros((len(outputs), len(inputs)))
    for i, j in np.ndindex(D.shape):
        A, c, D[i, j] = _companion(*grid[i][j])
        As.append(A)
        Bs.append(np.outer(np.eye(len(A), 1), inputs[j]))
        Cs.append(np.outer(outputs[i], c))
    if not any(len(A) for A in As):
        raise lk.LmiError(_CONSTANT)
    return Realisation(block_diag(*As), np.vstack(Bs), np.hstack(Cs), D, system.dt)


def _cascade(system: Any) -> Realisation:
    """Zeros, poles and a gain, as sections of order two in series. One polynomial would move the poles."""
    from scipy.signal import zpk2sos

    if not len(system.poles) or len(system.zeros) > len(system.poles):
        raise lk.LmiError(_IMPROPER if len(system.zeros) else _CONSTANT)
    try:
        sections = zpk2sos(system.zeros, system.poles, 1.0, "minimal", analog=True)
    except ValueError as error:
        raise lk.LmiError(f"the zeros and poles must be those of one real system: {error}") from None
    gain = as_array(system.gain, "the gain").item()
    A, b, c, d = np.zeros((0, 0)), np.zeros(0), np.zeros(0), np.sign(gain)
    for section in sections:
        own_A, own_c, own_d = _companion(section[:3] * abs(gain) ** (1 / len(sections)), section[3:])
        own_b = np.eye(len(own_A), 1).ravel()
        A = np.block([[A, np.zeros((len(A), len(own_A)))], [np.outer(own_b, c), own_A]])
        b, c, d = np.append(b, own_b * d), np.append(own_d * c, own_c), own_d * d
    return Realisation(A, b[:, None], c[None], np.array([[d]]), system.dt)


def _companion(numerator: Any, denominator: Any) -> tuple[np.ndarray, np.ndarray, float]:
    """A, C and D for B = (1, 0, …). SciPy's tf2ss drops small coefficients, and gives a constant a pole."""
    top, bottom = (
        np.trim_zeros(as_array(part, "the transfer function"), "f") for part in (numerator, denominator)
    )
    if len(top) > len(bottom):
        raise lk.LmiError(_IMPROPER)
    top, bottom = np.pad(top, (len(bottom) - len(top), 0)) / bottom[0], bottom / bottom[0]
    A = np.eye(len(bottom) - 1, k=-1)
    A[:1] = -bottom[1:]
    return A, top[1:] - top[0] * bottom[1:], top[0]
