"""Balanced coordinates, in which two matrices that measure the states from opposite sides are equal."""

from __future__ import annotations

import numpy as np

from formulations.classic.output.measures import gramian
from formulations.classic.output.units import state_units

_FAINTEST = 1e-14  # of an eigenvalue, against the diagonal
_HIDDEN = 1e-8  # of a Gramian: what a state gets that the input or the output misses


def balancing(X: np.ndarray, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """T and its inverse, with T⁻¹XT⁻ᵀ = TᵀYT diagonal and falling."""
    right, left = root(X), root(Y)
    U, values, Vt = np.linalg.svd(left.T @ right)
    values = np.maximum(values, _FAINTEST**2 * values[0])
    return right @ Vt.T / np.sqrt(values), (left @ U / np.sqrt(values)).T


def root(X: np.ndarray) -> np.ndarray:
    """R with RR' = X, made definite."""
    largest = X.diagonal().max()
    unit = np.sqrt(np.maximum(X.diagonal(), _FAINTEST**2 * largest)) if largest > 0 else np.ones(len(X))
    values, vectors = np.linalg.eigh(X / unit[:, None] / unit)
    return unit[:, None] * vectors * np.sqrt(np.maximum(values, _FAINTEST))


def balanced_realisation(A: np.ndarray, B: np.ndarray, C: np.ndarray, discrete: bool) -> np.ndarray:
    """T for x = T·x̃, for a stable system."""
    motion = A - discrete * np.eye(len(A))
    T = np.diag(state_units(motion / np.linalg.norm(motion, 2), [B], [C]))
    for _ in range(2):  # the first pass may be too ill conditioned to be accurate
        own_A, own_B, own_C = np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T
        T = (
            T
            @ balancing(
                _definite_gramian(own_A, own_B, discrete), _definite_gramian(own_A.T, own_C.T, discrete)
            )[0]
        )
    return T


def _definite_gramian(A: np.ndarray, B: np.ndarray, discrete: bool) -> np.ndarray:
    own, everywhere = gramian(A, B @ B.T, discrete), gramian(A, np.eye(len(A)), discrete)
    return own + (_HIDDEN * own.trace() or 1.0) / everywhere.trace() * everywhere
