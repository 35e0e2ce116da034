"""Model error: every entry of [A B] may be off by that of a matrix E, and may vary in time.

With v = (x, u) in the user's units, row j of f gains a signal p_j with |p_j| ≤ Σ_k E_jk |v_k|. For σ_j > 0
and a diagonal Λ_j ≻ σ_j E_j'E_j, the term v'Λ_j v − σ_j p_j² is never negative, so the form may add it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import Arithmetic, Matrix, Requirements, square
from formulations.delay.theory.coordinates import Coordinates


class ErrorTerms(NamedTuple):
    """In a certificate's coordinates, with each v_k and p_j in a unit of its own that keeps it near 1."""

    into_f: Matrix  # from p
    v_from_state: Matrix
    v_from_input: np.ndarray
    picks: Sequence[np.ndarray]  # for each j, the entries of v that E_j touches
    rows: Sequence[Matrix]  # E_j without its zeros


class Multipliers(NamedTuple):
    """The term that is added is v'·on_v·v − p'·on_p·p."""

    on_v: Matrix
    on_p: Matrix


def error_terms(problem: DelayProblem, coordinates: Coordinates, arithmetic: Arithmetic) -> ErrorTerms | None:
    box, T = problem.error_box, coordinates.states
    if box is None:
        return None
    states, uncertain = len(T), np.flatnonzero(box.sizes.any(axis=1))
    into_f = lk.BallMatrix(T).inverse() * coordinates.time_unit @ np.eye(states)[:, uncertain]
    # Any positive units will do. Those of v are divided by exactly, as the inverse of a diagonal matrix.
    v_sizes = np.append(np.linalg.norm(T, axis=1), np.linalg.norm(problem.gains @ T, axis=2).max(axis=0))
    to_v = np.diag(1 / np.where(v_sizes > 0, v_sizes, 1.0))
    E = lk.BallMatrix(box.sizes[uncertain]) * box.factor @ lk.BallMatrix(to_v).inverse()
    p_units = np.sqrt(E.midpoint().sum(axis=1) / np.linalg.norm(into_f.midpoint(), axis=0))
    picks = [np.eye(len(to_v))[box.sizes[j] > 0] for j in uncertain]
    rows = [
        one[None] @ E @ pick.T / unit
        for one, pick, unit in zip(np.eye(len(picks)), picks, p_units, strict=True)
    ]
    return ErrorTerms(
        arithmetic.from_ball(into_f @ np.diag(p_units)),
        arithmetic.from_ball(to_v[:, :states] @ lk.BallMatrix(T)),
        to_v[:, states:],
        picks,
        [arithmetic.from_ball(row) for row in rows],
    )


def multipliers(error: ErrorTerms, required: Requirements, suffix: str) -> Multipliers:
    on_v, on_p = 0, 0
    for j, (pick, E, p) in enumerate(zip(error.picks, error.rows, np.eye(len(error.rows)), strict=True), 1):
        sigma = required.definite(f"sigma{suffix}_{j}", 1)
        Lambda = required.unknowns.diagonal(f"Lambda{suffix}_{j}", len(pick))
        required[f"Lambda{suffix}_{j} > sigma·E'E"] = Lambda - square(E, sigma)
        on_v, on_p = on_v + square(pick, Lambda), on_p + square(p[None], sigma)
    return Multipliers(on_v, on_p)
