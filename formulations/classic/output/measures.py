"""A stable system's norms, with their gradients in [A B; C D]. They steer, and prove nothing."""

from __future__ import annotations

import math
import warnings

import numpy as np

_MOST_LEVELS, _ACCURACY = 30, 1e-7


def gramian(A: np.ndarray, Q: np.ndarray, discrete: bool) -> np.ndarray:
    """The X with AX + XA' + Q = 0, or AXA' − X + Q = 0."""
    from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

    with warnings.catch_warnings(action="ignore"):
        X = solve_discrete_lyapunov(A, Q) if discrete else solve_continuous_lyapunov(A, -Q)
    return (X + X.T) / 2


def h2(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, discrete: bool
) -> tuple[float, np.ndarray]:
    """In continuous time, D is taken for zero."""
    X, Y = gramian(A, B @ B.T, discrete), gramian(A.T, C.T @ C, discrete)
    value = math.sqrt(abs(np.vdot(C @ X, C) + discrete * np.vdot(D, D)))
    half = np.vstack([np.hstack([Y @ A @ X if discrete else Y @ X, Y @ B]), np.hstack([C @ X, discrete * D])])
    return value, half / (value or 1.0)


def hinf(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, discrete: bool
) -> tuple[float, np.ndarray]:
    """The gradient is that of the largest singular value at the peak."""
    frequency = _peak(*(as_continuous(A, B, C, D) if discrete else (A, B, C, D)))
    if discrete:
        resolvent = np.linalg.inv(np.exp(2j * math.atan(frequency)) * np.eye(len(A)) - A)
    else:
        resolvent = 0 * A if frequency == math.inf else np.linalg.inv(1j * frequency * np.eye(len(A)) - A)
    left, values, right = np.linalg.svd(C @ resolvent @ B + D, full_matrices=False)
    out, into = left[:, 0].conj(), right[0].conj()
    return float(values[0]), np.outer(
        np.append(out @ C @ resolvent, out), np.append(resolvent @ B @ into, into)
    ).real


def output_sizes(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, discrete: bool, norm: str
) -> np.ndarray:
    """Roughly, the norm to each output alone."""
    if norm == "h2":
        return np.sqrt(
            abs((C @ gramian(A, B @ B.T, discrete) * C).sum(axis=1)) + discrete * (D**2).sum(axis=1)
        )
    A, B, C, D = as_continuous(A, B, C, D) if discrete else (A, B, C, D)
    responses = np.vstack([_responses(A, B, C, D, _natural_frequencies(A)), D[None]])
    return np.linalg.norm(responses, axis=2).max(axis=0)


def as_continuous(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> tuple[np.ndarray, ...]:
    """By z = (1 + s)/(1 − s), which keeps the H∞ norm and its Lyapunov matrices."""
    identity = np.eye(len(A))
    inverse = np.linalg.inv(A + identity)
    return inverse @ (A - identity), 2**0.5 * inverse @ B, 2**0.5 * C @ inverse, D - C @ inverse @ B


def hamiltonian(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, level: float) -> np.ndarray:
    """It has the eigenvalue iω where a singular value of the response at ω equals the level."""
    n, B, C, D = len(A), B / level**0.5, C / level**0.5, D / level
    weighted = np.linalg.solve(np.eye(D.shape[1]) - D.T @ D, np.hstack([D.T @ C, B.T]))
    H = np.vstack([B, -C.T @ D]) @ weighted
    H[:n, :n] += A
    H[n:, :n] -= C.T @ C
    H[n:, n:] -= A.T
    return H


def _peak(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> float:
    """The frequency of the largest gain. Each level is raised to the best gain between its crossings."""
    frequencies = _natural_frequencies(A)
    best, level = math.inf, float(np.linalg.svd(D, compute_uv=False)[0])
    for count in range(_MOST_LEVELS):
        gains = np.linalg.svd(_responses(A, B, C, D, frequencies), compute_uv=False)[:, 0]
        has_risen = gains.max() > level * (1 + _ACCURACY)
        if gains.max() > level:
            best, level = float(frequencies[gains.argmax()]), float(gains.max())
        if not level or (count and not has_risen):
            break
        roots = np.linalg.eigvals(hamiltonian(A, B, C, D, level * (1 + _ACCURACY)))
        # Round-off moves crossings off the axis. A false one costs only a trial, so the test is generous.
        crossings = np.sort(roots.imag[(roots.imag > 0) & (abs(roots.real) < 0.1 * roots.imag)])
        if not len(crossings):
            break
        frequencies = np.append(
            np.sqrt(crossings[1:] * crossings[:-1]), [crossings[0] / 2, 2 * crossings[-1]]
        )
    return best


def _natural_frequencies(A: np.ndarray) -> np.ndarray:
    poles = np.linalg.eigvals(A)
    return np.append(abs(poles[poles.imag >= 0]), 0.0)


def _responses(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, frequencies: np.ndarray
) -> np.ndarray:
    return C @ np.linalg.solve(1j * frequencies[:, None, None] * np.eye(len(A)) - A, B[None]) + D
