"""What happens between two samples: the cost that builds up, and what model error adds. All is in balls.

Both come from a bound on ∫ e^(2αt)·w'Λw dt up to the next sample. It is a form in ζ = (w, the jump of u).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.model_error import ErrorBox
from formulations.delay.theory.algebra import BALLS, FLOATS, Matrix, Scalar, square
from formulations.delay.theory.domination import above_flow, largest_eigenvalue
from formulations.delay.theory.gramians import gramian

_THINNEST = 1e-8  # an axis of an ellipsoid, squared, against its longest


class Energy(NamedTuple):
    """A form in ζ that is affine in how early the packet arrives, and in how late the next sample comes."""

    base: Matrix
    per_earlier: Matrix
    per_longer: Matrix

    def at(self, earlier: Scalar, longer: Scalar) -> Matrix:
        """Counted from the cell's latest arrival, and from its shortest gap."""
        return self.base + earlier * self.per_earlier + longer * self.per_longer

    def mapped(self, function: Callable[[Matrix], Matrix]) -> Energy:
        return Energy(*map(function, self))


class Cell(NamedTuple):
    """The packets of a mode whose latency lies in one range, and whose gap to the next sample in another.

    G is F + αI in the certificate's coordinates. A jump of the input moves w by `jump` times ζ's second part.
    """

    G: lk.BallMatrix
    jump: lk.BallMatrix
    alpha: float
    earliest: lk.BallMatrix
    latest: lk.BallMatrix
    shortest: lk.BallMatrix
    gap: lk.BallMatrix  # the longest

    def energy(self, weight: lk.BallMatrix) -> Energy:
        """For the exact model: the part before the arrival, and the part after it."""
        side, inputs = self.jump.shape
        w, step = np.split(np.eye(side + inputs), [side])
        spread, waiting = (
            self.latest - self.earliest,
            square(w, self.G) + lk.BallMatrix(step.T @ step) * self.alpha,
        )

        def at_any_arrival(form: lk.BallMatrix) -> lk.BallMatrix:
            arrived = above_flow(waiting, square(w + self.jump @ step, form), spread)
            return square((waiting * self.earliest).expm(), arrived)

        before, before_rate = (square(w, form) for form in self._integral(weight, self.earliest, spread))
        least, more = self.shortest - self.latest, self.gap - self.shortest + spread
        after, after_rate = map(at_any_arrival, self._integral(weight, least, more))
        return Energy(before + before_rate * spread + after, after_rate - before_rate, after_rate)

    def _integral(
        self, weight: lk.BallMatrix, time: lk.BallMatrix, further: lk.BallMatrix
    ) -> tuple[lk.BallMatrix, lk.BallMatrix]:
        """Along the flow up to a time, and a bound on how fast it grows for a while after that."""
        rate = square((self.G * time).expm(), above_flow(self.G, weight, further))
        return gramian(self.G, weight, time, BALLS), rate


class Disturbance(NamedTuple):
    """Model error, as a signal π that is added to x'. Its weighted energy |π|² obeys room·|π|² ≤ ζ'·source·ζ.

    At any time up to the next sample, it has moved w by root·δ, for some δ with δ'δ ≤ |π|².
    """

    root: np.ndarray
    source: Energy
    room: lk.BallMatrix


class Cost(NamedTuple):
    """Up to the next sample, the cost is at most ζ'·form·ζ + of_error·|π|²."""

    form: Energy
    of_error: lk.BallMatrix


def disturbance(cell: Cell, box: ErrorBox, states: np.ndarray) -> Disturbance:
    """Row j of x' gains π_j, with |π_j| ≤ Σ_k E_jk·|v_k| for v = (x, u) = states·w.

    By Cauchy and Schwarz, π_j² ≤ (E·s)_j · Σ_k E_jk·v_k²/s_k for any sizes s > 0. The rows are summed with
    any weights σ > 0. Both are chosen to suit a P that is near the identity.
    """
    rows = np.flatnonzero(box.sizes.any(axis=1))
    E, s = lk.BallMatrix(box.sizes[rows]) * box.factor, np.linalg.norm(states, axis=1)
    entry = lk.BallMatrix(states).inverse() @ np.eye(len(states))[:, rows]
    reach, gap = (E @ s[:, None]).upper().ravel(), BALLS.estimate(cell.gap)
    effect = square(entry.midpoint(), gramian(cell.G.midpoint(), np.eye(len(s)), gap, FLOATS)).diagonal()
    sigma = lk.BallMatrix(np.diag(np.sqrt(effect / gap) / reach))
    on_v = (reach[None] @ sigma @ E @ lk.BallMatrix(np.diag(s)).inverse()).upper().ravel()
    weight = square(lk.BallMatrix(states), np.diag(on_v))
    root = _root_above(gramian(cell.G.T, square(entry.T, sigma.inverse()), cell.gap, BALLS))
    # What π has moved is part of v too, and so feeds π again.
    feedback = _energy_of_error(cell, root, weight)
    share = min(math.sqrt(BALLS.estimate(feedback)), 0.9)
    direct, fed_back = _split(share / (1 - share))
    return Disturbance(
        root, cell.energy(weight).mapped(lambda form: form * direct), 1.0 - feedback * fed_back
    )


def cost(cell: Cell, weight: lk.BallMatrix, error: Disturbance | None) -> Cost:
    """`weight` is diag(Q, R) in the certificate's coordinates."""
    form = cell.energy(weight)
    if error is None:
        return Cost(form, lk.BallMatrix(0.0))
    of_error = _energy_of_error(cell, error.root, weight)
    ratio = (
        BALLS.estimate(of_error)
        * error.source.base.midpoint().trace()
        / max(form.base.midpoint().trace(), 1e-300)
    )
    exact, added = _split(math.sqrt(ratio))
    return Cost(form.mapped(lambda part: part * exact), of_error * added)


def _energy_of_error(cell: Cell, root: np.ndarray, weight: lk.BallMatrix) -> lk.BallMatrix:
    """A bound on the weighted energy of what π moves, for |π| = 1."""
    return cell.gap * largest_eigenvalue(square(root, weight))


def _split(ratio: float) -> tuple[lk.BallMatrix, lk.BallMatrix]:
    """(a + b)² ≤ first·a² + second·b², which is tightest where b/a is the ratio."""
    ball = lk.BallMatrix(max(ratio, 1e-12))
    return 1.0 + ball, 1.0 + 1.0 / ball


def _root_above(form: lk.BallMatrix) -> np.ndarray:
    """R with R·R' ≥ form."""
    if not np.isfinite(form.midpoint()).all():
        raise OverflowError("a bound is beyond floating point")
    values, vectors = np.linalg.eigh(form.midpoint())
    root = (vectors * np.sqrt(np.maximum(values, _THINNEST * values[-1]))) @ vectors.T
    root *= 1 + 1e-6
    if not largest_eigenvalue(square(lk.BallMatrix(root).inverse().T, form)) <= 1:
        raise OverflowError("a bound is beyond floating point")
    return root
