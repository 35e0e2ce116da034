"""Removal of unused or dependent variables and of repeated equalities, for solvers that need full rank."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from lmikit.conic.problem import ConicProblem

_SUSPECT_PIVOT = 1e-12  # in a Gram matrix with unit diagonal
_DEPENDENT = 1e-11  # a combination of unit columns that is shorter than this is zero
_INCONSISTENT = 1e-9


@dataclass(frozen=True, eq=False)
class Reduction:
    """A problem of full rank, or a ray that settles the original one."""

    problem: ConicProblem
    rows: np.ndarray
    columns: np.ndarray
    infeasibility_ray: np.ndarray | None
    unbounded_ray: np.ndarray | None


def reduce_to_full_rank(problem: ConicProblem) -> Reduction:
    zero, row_count = problem.cones.zero, len(problem.b)
    equalities, conflict = _independent(problem.A[:zero].T, problem.b[:zero])
    columns, descent = _independent(problem.A, problem.c)
    rows = np.concatenate([equalities, np.arange(zero, row_count)])
    if conflict is not None:
        conflict = np.concatenate([conflict, np.zeros(row_count - zero)])
    if len(rows) < row_count or len(columns) < len(problem.c):
        problem = replace(
            problem,
            c=problem.c[columns],
            A=problem.A[rows][:, columns],
            b=problem.b[rows],
            cones=replace(problem.cones, zero=len(equalities)),
            strict=problem.strict[rows],
            structure=problem.structure and problem.structure.keeping(columns),
        )
    return Reduction(problem, rows, columns, conflict, descent)


def _independent(matrix: sp.sparray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """A basis among the columns, and a null vector v with values'v < 0 if there is one."""
    from scipy.linalg import cho_solve, lapack

    count = matrix.shape[1]
    if not count:
        return np.arange(0), None
    gram = (matrix.T @ matrix).toarray()
    lengths = np.sqrt(gram.diagonal())
    lengths[lengths == 0] = 1.0
    gram /= np.outer(lengths, lengths)
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=_SUSPECT_PIVOT)
    basis, suspects = pivots[:rank] - 1, pivots[rank:] - 1
    if rank == count:
        return np.arange(count), None
    null = np.zeros((count, len(suspects)))
    null[suspects, np.arange(len(suspects))] = 1 / lengths[suspects]
    # The Gram matrix squares small angles, so each suspect is confirmed on the matrix itself.
    for _ in range(2 if rank else 0):
        pull = (matrix.T @ (matrix @ null))[basis] / lengths[basis, None]
        null[basis] -= cho_solve((factor[:rank, :rank], False), pull) / lengths[basis, None]
    dependent = np.linalg.norm(matrix @ null, axis=0) <= _DEPENDENT
    kept = np.sort(np.concatenate([basis, suspects[~dependent]]))
    null = null[:, dependent]
    slopes = values @ null
    significant = abs(slopes) > _INCONSISTENT * abs(values).max() * abs(null).max(axis=0, initial=0.0)
    return kept, -null @ (slopes * significant) if significant.any() else None
