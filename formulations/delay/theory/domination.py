"""Proved upper bounds on quadratic forms. Floats only suggest each bound, and balls then establish it."""

from __future__ import annotations

import math

import numpy as np

import lmikit as lk
from formulations.delay.theory.algebra import Matrix, square

_FIRST_DRIFT = 1e-4  # of the flow from the identity, over the shortest step
_MOST_DOUBLINGS = 200
_HEADROOM = (1e-12, 1e-9, 1e-6, 1e-3)  # over an estimate, tried in turn until a proof succeeds


def largest_eigenvalue(form: lk.BallMatrix) -> float:
    """A number that no eigenvalue of the symmetric form exceeds. Infinity if none can be proved."""
    middle = form.midpoint()
    if np.isfinite(middle).all():
        estimate = np.linalg.eigvalsh(middle)[-1]
        for headroom in _HEADROOM:
            level = estimate + headroom * abs(middle).max() + 1e-300
            if (level * np.eye(len(middle)) - form).is_positive_definite():
                return float(level)
    return math.inf


def floats_above(form: lk.BallMatrix) -> np.ndarray:
    """A matrix of floats whose form is at least that of every matrix in the balls, by Gershgorin's discs."""
    middle = ((form + form.T) * 0.5).midpoint()
    if not np.isfinite(middle).all():
        raise OverflowError("a bound is beyond floating point")
    middle = np.triu(middle) + np.triu(middle, 1).T
    error = (form + form.T) * 0.5 - middle
    radii = lk.BallMatrix(np.maximum(error.upper(), (-error).upper())) @ np.ones((len(middle), 1))
    np.fill_diagonal(middle, (radii + middle.diagonal()[:, None]).upper())
    return middle


def above_both(first: Matrix, second: lk.BallMatrix) -> np.ndarray:
    """A form that is at least each of two: the first, plus about the positive part of their difference D.

    For any S > 0, both 0 and D are at most (S + D)·S⁻¹·(S + D)/4. That is tightest for S = |D|.
    """
    difference = second - first
    values, vectors = np.linalg.eigh(floats_above(difference))
    sizes = np.maximum(abs(values), 1e-12 * abs(values).max() + 1e-300)
    root = lk.BallMatrix(vectors * np.sqrt(sizes))
    half = (root.T + root.inverse() @ difference) * 0.5
    return floats_above(first + half.T @ half)


def above_flow(G: lk.BallMatrix, form: lk.BallMatrix, length: lk.BallMatrix) -> lk.BallMatrix:
    """A form M with v'·e^(G's)·form·e^(Gs)·v ≤ v'Mv, for every v and every s from 0 to `length`.

    Over a tiny step, the flow hardly leaves the identity. A bound for one step, and its image under the flow,
    together cover two. So the work grows only with the logarithm of the plant's speed.
    """
    if length.is_zero():
        return form
    speed = G.norm()
    doublings = math.ceil(math.log2(max((speed * length).upper().item() / _FIRST_DRIFT, 1.0)))
    if doublings > _MOST_DOUBLINGS:
        raise OverflowError("a bound is beyond floating point")
    step = length * 0.5**doublings
    bound = floats_above(form + form.norm() * ((speed * step * 2.0).exp() - 1.0) * np.eye(G.shape[0]))
    for k in range(doublings):
        bound = above_both(bound, square((G * step * 2.0**k).expm(), bound))
    return lk.BallMatrix(bound)
