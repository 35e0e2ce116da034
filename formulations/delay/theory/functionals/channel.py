"""The input channel: the part z = Cx of the state that the gains see, so that K_i = F_i·C.

A proof needs that equation exactly, not to round-off. So C is S times the gains' own distinct rows, and F_i
picks its rows out of S⁻¹. Any invertible S will do; the certificate stores the one that it was found with.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import Arithmetic, Matrix
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.functionals.cost import CostTerms
from formulations.delay.theory.functionals.model_error import ErrorTerms, error_terms

_PARALLEL = 1e-12  # rows that differ by less than this angle differ by round-off


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """x' = Ax + Bu and u = F_i·C·x(t − τ), in a certificate's coordinates."""

    A: Matrix
    B: Matrix
    C: Matrix
    F: Sequence[Matrix]
    error: ErrorTerms | None = None
    cost: CostTerms | None = None  # only where a cost is to be bounded


def distinct_rows(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gains' rows in order, without repeats, and for each mode the matrix that picks its own."""
    numbers: dict[tuple[float, ...], int] = {}
    picks = [[numbers.setdefault(tuple(row), len(numbers)) for row in gain] for gain in gains.tolist()]
    return np.array(list(numbers)), np.eye(len(numbers))[picks]


def align(gains: np.ndarray, coordinates: Coordinates) -> tuple[Coordinates, np.ndarray]:
    """Rotated coordinates and an S that make C nearly [I 0], though the gains are often nearly parallel."""
    rows = (lk.BallMatrix(distinct_rows(gains)[0]) @ coordinates.states).midpoint()
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1.0
    left, sizes, right = np.linalg.svd(rows / lengths[:, None])
    mixing = (left / np.maximum(sizes, _PARALLEL)).T / lengths
    return Coordinates(coordinates.states @ right.T, coordinates.time_unit), mixing


def close_loop(
    problem: DelayProblem, coordinates: Coordinates, mixing: np.ndarray | None, arithmetic: Arithmetic
) -> ClosedLoop:
    """With no `mixing` S, the channel is the whole state."""
    (A, B), gains = coordinates.enclose(problem.A, problem.B), problem.require_gains()
    if mixing is None:
        C, F = np.eye(len(problem.A)), [lk.BallMatrix(gain) @ coordinates.states for gain in gains]
    else:
        rows, picks = distinct_rows(gains)
        if mixing.shape != (len(rows), len(rows)):
            raise lk.ShapeError(
                f"its channel has {len(mixing)} rows, and the gains {len(rows)} distinct ones"
            )
        S = lk.BallMatrix(mixing)
        C, inverse = arithmetic.from_ball(S @ rows @ coordinates.states), S.inverse()
        F = [pick @ inverse for pick in picks]
    convert = arithmetic.from_ball
    error = error_terms(problem, coordinates, arithmetic)
    return ClosedLoop(convert(A), convert(B), C, [convert(factor) for factor in F], error)
