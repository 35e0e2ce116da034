"""Integrals along a linear flow. For balls they are enclosed, by matrix exponentials alone."""

from __future__ import annotations

import math

import numpy as np

import lmikit as lk
from formulations.delay.theory.algebra import Arithmetic, Matrix, Scalar, square

_NODES = 8  # of Gauss's rule, which is exact to round-off on a step as short as `_halvings` makes it
_NEGLIGIBLE = 1e-9  # of a term's factor; the term itself goes with the square


def slots(*sizes: int) -> list[np.ndarray]:
    """For a vector with parts of these sizes, the matrices that pick each part."""
    return np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])


def gramian(A: Matrix, h: Scalar, X: Matrix, arithmetic: Arithmetic) -> Matrix:
    """∫ e^(A's)·X·e^(As) ds over [0, h].

    Van Loan's exponential runs A backwards, which a stiff plant allows only for a short step. The step is
    then doubled.
    """
    if isinstance(X, lk.Expression):
        return sum(square(factor, X) for factor in _factors(A, h))
    halvings, side = _halvings(A, h, arithmetic), A.shape[0]
    size = arithmetic.estimate(arithmetic.norm(X) * h) or 1.0  # a large X would spoil the exponential
    first, second = slots(side, side)
    generator = square(second, A) - square(first, A.T) + first.T @ (X / size) @ second
    both = arithmetic.expm(generator * (h / 2.0**halvings))
    flow = square(second.T, both)
    total = flow.T @ (first @ both @ second.T)
    for _ in range(halvings):
        total, flow = total + square(flow, total), flow @ flow
    return (total + total.T) * 0.5 * size


def summed_gramian(A: Matrix, h: Scalar, X: Matrix, arithmetic: Arithmetic) -> Matrix:
    """The integral of `gramian(A, t, X)` over t in [0, h]. That weighs the integrand by h − s."""
    first, second = slots(A.shape[0], A.shape[0])
    # The exponential of [A I; 0 A]·s has s·e^(As) in its corner.
    chained = square(first, A) + square(second, A) + first.T @ second
    both = gramian(chained, h, square(first, X), arithmetic)
    return square(first.T, both) * h - first @ both @ second.T


def held_response(A: Matrix, h: Scalar, B: Matrix, arithmetic: Arithmetic) -> Matrix:
    """∫ e^(As)·B ds over [0, h]."""
    state, held = slots(*B.shape)
    return state @ arithmetic.expm((square(state, A) + state.T @ B @ held) * h) @ held.T


def _halvings(A: Matrix, h: Scalar, arithmetic: Arithmetic) -> int:
    reach = arithmetic.estimate(arithmetic.norm(A) * h)
    if not reach < 1e30:
        raise OverflowError("the plant's entries are too large for its period")
    return math.ceil(math.log2(max(reach, 1.0)))


def _factors(A: np.ndarray, h: float) -> np.ndarray:
    """Matrices R whose sum of R'XR is the Gramian. This only guides a solver: a proof never uses it."""
    from scipy.linalg import expm

    halvings = _halvings(A, h, Arithmetic())
    step, (nodes, weights) = h / 2**halvings, np.polynomial.legendre.leggauss(_NODES)
    factors = np.sqrt(weights * step / 2)[:, None, None] * expm(A * ((nodes + 1) * step / 2)[:, None, None])
    flow, factors = expm(A * step), _fewer(factors)
    for _ in range(halvings):
        factors, flow = _fewer(np.concatenate([factors, factors @ flow])), flow @ flow
    return factors


def _fewer(factors: np.ndarray) -> np.ndarray:
    """A rotation among the factors keeps their sum, and leaves at most as many as A has rows."""
    entries = factors.reshape(len(factors), -1)
    sizes = np.linalg.norm(entries, axis=0)
    rotation, strengths, _ = np.linalg.svd(entries / np.where(sizes > 0, sizes, 1.0), full_matrices=False)
    kept = rotation[:, strengths > _NEGLIGIBLE * strengths[0]][:, : factors.shape[1]]
    return np.tensordot(kept.T, factors, 1)
