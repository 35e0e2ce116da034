"""Strict feasibility as an optimisation problem that always has a bounded optimum."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lmikit.conic.problem import ConicProblem


class Iterate(NamedTuple):
    """A primal point, a dual point and the slack."""

    x: np.ndarray
    y: np.ndarray
    s: np.ndarray


@dataclass(frozen=True, eq=False)
class MarginProblem:
    """Maximise t subject to τ·b − Ax ⪰ t on the strict constraints, ⪰ 0 on the others, and τ ≥ t.

    The problem is homogeneous in (x, τ), so one equality fixes the scale: the slacks' eigenvalues
    average 1. Zero is thereby excluded, t ≤ 1 or so, and t > 0 exactly when x/τ is strictly feasible.
    Where b = 0, τ is left out. The variables are (x, τ, t); the normalisation is the first row, and
    τ ≥ t is the first inequality.
    """

    problem: ConicProblem
    original_rows: np.ndarray
    has_constant: bool

    def margin(self, x: np.ndarray) -> float:
        return float(x[-1])

    def split(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """x and τ."""
        return (x[:-2], float(x[-2])) if self.has_constant else (x[:-1], 1.0)

    def ray(self, y: np.ndarray) -> np.ndarray:
        """From a dual point that bounds t by zero or less, a y of the original problem with A'y = 0."""
        return (y - min(y[0], 0.0) * self.problem.cones.identity)[self.original_rows]

    def upper_bound(self, x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
        """The bound on t that a point of the dual cone gives, and the most its residual can add to it."""
        residual = self.problem.A.T @ y + self.problem.c
        return float(self.problem.b @ y), float(abs(residual) @ np.maximum(abs(x), 1.0))

    def interior(self) -> Iterate:
        """An interior start that is dual feasible, and primal feasible if every constraint is strict."""
        problem, cones = self.problem, self.problem.cones
        x = problem.A.T @ np.eye(1, cones.rows)[0]
        x *= problem.b[0] / max(x @ x, 1e-300)
        slack = problem.b - problem.A @ x
        x[-1] = cones.margins(slack)[cones.zero :].min() - 1.0
        slack[: cones.zero] = 0.0
        y = cones.identity.copy()
        y[0] = 1.0
        return Iterate(x, y / (cones.identity @ problem.strict), slack - x[-1] * cones.identity)


def margin_problem(problem: ConicProblem) -> MarginProblem:
    cones, A = problem.cones, problem.A.listed if problem.is_implicit else problem.A
    extra = int(problem.b.any())
    wider = replace(cones, zero=cones.zero + 1, nonneg=cones.nonneg + extra)
    rows = np.arange(1, cones.rows + 1)
    rows[cones.zero :] += extra
    strict = np.zeros(wider.rows, dtype=bool)
    strict[rows] = problem.strict
    strict[wider.zero : wider.zero + extra] = True

    body = sp.csc_array((A.data, rows[A.indices], A.indptr), (wider.rows, A.shape[1]))
    if extra:
        constant = np.zeros((wider.rows, 1))
        constant[rows, 0], constant[wider.zero] = -problem.b, -1.0
        body = sp.hstack([body, sp.csc_array(constant)], format="csc")
    # The normalisation keeps its explicit zeros, so that the pattern does not depend on the numbers.
    count, starts = body.shape[1], body.indptr[:-1]
    margin_rows = np.flatnonzero(wider.identity * strict)
    traces = (problem.A.moved(body, 1 + extra) if problem.is_implicit else body).T @ wider.identity
    data = np.concatenate([np.insert(body.data, starts, -traces), np.ones(len(margin_rows))])
    indices = np.concatenate([np.insert(body.indices, starts, 0), margin_rows])
    indptr = np.append(body.indptr + np.arange(count + 1), len(data))
    b, c = np.zeros(wider.rows), np.zeros(count + 1)
    b[0], c[-1] = wider.identity.sum(), -1.0
    matrix = sp.csc_array((data, indices, indptr), (wider.rows, count + 1))
    matrix = problem.A.moved(matrix, 1 + extra) if problem.is_implicit else matrix
    lifted = ConicProblem(c, matrix, b, wider, maximize=True, strict=strict, structure=problem.structure)
    return MarginProblem(lifted, rows, bool(extra))
