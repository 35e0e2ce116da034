"""Integrals along a linear flow. In balls they are enclosed, with no quadrature."""

from __future__ import annotations

import math

import numpy as np

import lmikit as lk
from formulations.delay.theory.algebra import FLOATS, Arithmetic, Matrix, Scalar, slots, square

_NODES = 8  # of Gauss's rule, which is exact to round-off on a step as short as `_doublings` makes it
_NEGLIGIBLE = 1e-9  # of a term's factor; the term itself goes with the square


def gramian(G: Matrix, weight: Matrix, length: Scalar, arithmetic: Arithmetic) -> Matrix:
    """∫ e^(G's)·weight·e^(Gs) ds from 0 to `length`.

    Van Loan's formula runs the flow backwards too, so it takes only a short step, which is then doubled.
    """
    if isinstance(weight, lk.Expression):
        return sum(square(factor, weight) for factor in _factors(G, length))
    doublings, (first, second) = _doublings(G, length, arithmetic), slots(G.shape[0], G.shape[0])
    # A large weight would spoil the exponential. A power of two scales it exactly.
    size = 2.0 ** max(math.frexp(arithmetic.estimate(arithmetic.norm(weight) * length))[1], 0)
    joint = square(second, G) - square(first, G.T) + first.T @ weight @ second / size
    both = arithmetic.expm(joint * (length * 0.5**doublings))
    flow = second @ both @ second.T
    total = flow.T @ first @ both @ second.T
    for _ in range(doublings):
        total, flow = total + square(flow, total), flow @ flow
    return (total + total.T) * (0.5 * size)


def summed_gramian(A: Matrix, X: Matrix, h: Scalar, arithmetic: Arithmetic) -> Matrix:
    """The integral of `gramian(A, X, t)` over t in [0, h]. That weighs the integrand by h − s."""
    first, second = slots(A.shape[0], A.shape[0])
    # The exponential of [A I; 0 A]·s has s·e^(As) in its corner.
    chained = square(first, A) + square(second, A) + first.T @ second
    both = gramian(chained, square(first, X), h, arithmetic)
    return square(first.T, both) * h - first @ both @ second.T


def held_response(A: Matrix, B: Matrix, h: Scalar, arithmetic: Arithmetic) -> Matrix:
    """∫ e^(As)·B ds over [0, h]."""
    state, held = slots(*B.shape)
    return state @ arithmetic.expm((square(state, A) + state.T @ B @ held) * h) @ held.T


def _doublings(A: Matrix, h: Scalar, arithmetic: Arithmetic) -> int:
    reach = arithmetic.estimate(arithmetic.norm(A) * h)
    if not reach < 1e30:
        raise OverflowError("the plant's entries are too large for its period")
    return math.ceil(math.log2(max(reach, 1.0)))


def _factors(A: np.ndarray, h: float) -> np.ndarray:
    """Matrices R whose sum of R'XR is the Gramian. This only guides a solver: a proof never uses it."""
    from scipy.linalg import expm

    doublings = _doublings(A, h, FLOATS)
    step, (nodes, weights) = h / 2**doublings, np.polynomial.legendre.leggauss(_NODES)
    factors = np.sqrt(weights * step / 2)[:, None, None] * expm(A * ((nodes + 1) * step / 2)[:, None, None])
    flow, factors = expm(A * step), _fewer(factors)
    for _ in range(doublings):
        factors, flow = _fewer(np.concatenate([factors, factors @ flow])), flow @ flow
    return factors


def _fewer(factors: np.ndarray) -> np.ndarray:
    """A rotation among the factors keeps their sum, and leaves at most as many as A has rows."""
    entries = factors.reshape(len(factors), -1)
    sizes = np.linalg.norm(entries, axis=0)
    rotation, strengths, _ = np.linalg.svd(entries / np.where(sizes > 0, sizes, 1.0), full_matrices=False)
    kept = rotation[:, strengths > _NEGLIGIBLE * strengths[0]][:, : factors.shape[1]]
    return np.tensordot(kept.T, factors, 1)
