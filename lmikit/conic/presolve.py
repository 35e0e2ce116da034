"""Removal of unused or dependent variables and of repeated equalities, for solvers that need full rank."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from lmikit.conic.problem import ConicProblem
from lmikit.limits import check_time, require_memory

_SUSPECT_PIVOT = 1e-12  # in a Gram matrix with unit diagonal
_DEPENDENT = 1e-11  # a combination of unit columns that is shorter than this is zero
_INCONSISTENT = 1e-9
_STRIP = 512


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


def _gram(matrix: sp.csc_array) -> np.ndarray:
    """In strips, with a look at the clock between them. A sparse product of dense data is slow."""
    count = matrix.shape[1]
    data = matrix.toarray() if 10 * matrix.nnz > matrix.shape[0] * count else matrix
    gram = np.empty((count, count))
    for first in range(0, count, _STRIP // 4):
        check_time()
        strip = data[:, first : first + _STRIP // 4].T @ data
        gram[first : first + _STRIP // 4] = strip.toarray() if sp.issparse(strip) else strip
    return gram


def _factor_of_basis(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U with U'U = gram on a basis of its columns, and that basis. It pivots within one strip at a time."""
    from scipy.linalg import lapack, solve_triangular

    U, basis = np.zeros(gram.shape), np.arange(0)
    for first in range(0, len(gram), _STRIP):
        check_time()
        strip, rank = np.arange(first, min(first + _STRIP, len(gram))), len(basis)
        above = gram[np.ix_(basis, strip)]
        if rank:
            above = solve_triangular(U[:rank, :rank], above, trans="T", check_finite=False)
        rest = gram[np.ix_(strip, strip)] - above.T @ above
        if rest.diagonal().max() <= _SUSPECT_PIVOT:
            continue
        factor, pivots, found, _ = lapack.dpstrf(rest, tol=_SUSPECT_PIVOT)
        chosen, new = pivots[:found] - 1, slice(rank, rank + found)
        U[:rank, new], U[new, new] = above[:, chosen], np.triu(factor[:found, :found])
        basis = np.append(basis, strip[chosen])
    return U[: len(basis), : len(basis)], basis


def _independent(matrix: sp.sparray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """A basis among the columns, and a null vector v with values'v < 0 if there is one."""
    from scipy.linalg import cho_solve

    count = matrix.shape[1]
    if not count:
        return np.arange(0), None
    require_memory(24.0 * count**2, "presolve")
    gram = _gram(sp.csc_array(matrix))
    lengths = np.sqrt(gram.diagonal())
    lengths[lengths == 0] = 1.0
    gram /= np.outer(lengths, lengths)
    factor, basis = _factor_of_basis(gram)
    rank, suspects = len(basis), np.setdiff1d(np.arange(count), basis)
    if rank == count:
        return np.arange(count), None
    null = np.zeros((count, len(suspects)))
    null[suspects, np.arange(len(suspects))] = 1 / lengths[suspects]
    # The Gram matrix squares small angles, so each suspect is confirmed on the matrix itself.
    for _ in range(2 if rank else 0):
        pull = (matrix.T @ (matrix @ null))[basis] / lengths[basis, None]
        null[basis] -= cho_solve((factor, False), pull) / lengths[basis, None]
    dependent = np.linalg.norm(matrix @ null, axis=0) <= _DEPENDENT
    kept = np.sort(np.concatenate([basis, suspects[~dependent]]))
    null = null[:, dependent]
    slopes = values @ null
    significant = abs(slopes) > _INCONSISTENT * abs(values).max() * abs(null).max(axis=0, initial=0.0)
    return kept, -null @ (slopes * significant) if significant.any() else None
