"""Cholesky factors of the Schur matrix that skip its zero blocks and survive a loss of definiteness."""

from __future__ import annotations

from contextlib import nullcontext

import numpy as np
from scipy.linalg import blas, lapack

from lmikit.conic.problem import ConicProblem
from lmikit.limits import check_time
from lmikit.solvers.threads import callers_blas_threads

_SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6)  # relative to the diagonal
_FEWEST_FOR_BLOCKS = 800
_FEWEST_FOR_THREADS = 1500
_LARGEST_AT_ONCE, _TILE = 3500, 1024
_MOST_NODES = 400
_COPY_COST = 150  # the flops that moving one entry of a front is worth

Runs = list[slice]
Front = tuple[Runs, Runs]  # the columns eliminated together, and those that they update


def elimination_fronts(problem: ConicProblem) -> list[Front]:
    """A block elimination order by minimum degree, or none if a dense factorisation is as cheap.

    Neighbouring columns that touch the same cone members form a node; two nodes meet in H only if they
    share a member.
    """
    A, cones, size = problem.A, problem.cones, len(problem.c)
    if size < _FEWEST_FOR_BLOCKS or size * len(cones.member_starts) > 1e8:
        return []
    touches = np.zeros((size, len(cones.member_starts)), dtype=bool)
    touches[np.arange(size).repeat(np.diff(A.indptr)), cones.member_of_row[A.indices]] = True
    touches = touches[:, cones.zero :]
    edges = np.flatnonzero(np.r_[True, (touches[1:] != touches[:-1]).any(axis=1), True])
    if len(edges) > _MOST_NODES:
        return []
    sizes, members = np.diff(edges), touches[edges[:-1]].astype(float)
    meets = (members @ members.T > 0) | np.eye(len(sizes), dtype=bool)
    left, fronts, work = np.ones(len(sizes), dtype=bool), [], 0.0
    while left.any():
        clique = meets[np.where(left, meets @ (sizes * left), np.inf).argmin()] & left
        pivots = clique & ~(meets & left & ~clique).any(axis=1)
        rest = clique & ~pivots
        meets[np.ix_(rest, rest)] = True
        left &= ~pivots
        p, r = float(sizes @ pivots), float(sizes @ rest)
        work += p**3 / 3 + p * r * (p + r) + _COPY_COST * (p + r) ** 2 / 2
        fronts.append((_runs(edges, pivots), _runs(edges, rest)))
    return fronts if work < size**3 / 3 else []


def _runs(edges: np.ndarray, chosen: np.ndarray) -> Runs:
    ends = edges[np.flatnonzero(np.diff(chosen, prepend=False, append=False))].tolist()
    return [slice(start, stop) for start, stop in zip(ends[::2], ends[1::2], strict=True)]


def _placed(runs: Runs) -> list[tuple[slice, slice]]:
    """Each run with its place in the compact matrix of all the runs."""
    ends = np.cumsum([run.stop - run.start for run in runs]).tolist()
    return [(run, slice(end - (run.stop - run.start), end)) for run, end in zip(runs, ends, strict=True)]


def _indices(runs: Runs) -> np.ndarray:
    return np.concatenate([np.arange(0), *(np.arange(run.start, run.stop) for run in runs)])


def _gather(H: np.ndarray, rows: Runs, columns: Runs) -> np.ndarray:
    """A submatrix of H, read from the lower triangle; of a diagonal one, only the lower triangle is set."""
    part = np.empty((len(_indices(rows)), len(_indices(columns))))
    for row, down in _placed(rows):
        for column, across in _placed(columns):
            if row.start >= column.start:
                part[down, across] = H[row, column]
            elif rows is not columns:
                part[down, across] = H[column, row].T
    return part


def _factor_in_place(lower: np.ndarray) -> np.ndarray:
    """U with U'U = H. LAPACK sees the transpose of a C-ordered array, and so its upper triangle."""
    if len(lower) > _LARGEST_AT_ONCE:
        return _factor_by_tiles(lower)
    factor, failure = lapack.dpotrf(lower.T, lower=False, clean=False, overwrite_a=True)
    if failure:
        raise ArithmeticError("the Schur matrix is not positive definite")
    return factor


def _factor_by_tiles(lower: np.ndarray) -> np.ndarray:
    """One call would heed neither the time limit nor Ctrl-C, and SciPy 1.17's crashes near side 20,000."""
    tiles = [slice(first, first + _TILE) for first in range(0, len(lower), _TILE)]
    for k, column in enumerate(tiles):
        done = slice(0, column.start)
        for row in tiles[k:]:
            check_time()
            tile = lower[row, column] - lower[row, done] @ lower[column, done].T
            if row is column:
                pivot = _factor_in_place(tile)
                lower[row, column] = pivot.T
            else:
                lower[row, column] = blas.dtrsm(1.0, pivot, tile.T, trans_a=True, overwrite_b=True).T
    return lower.T


class Cholesky:
    """Solves with H, or with H plus the smallest multiple of its diagonal that can be factored."""

    def __init__(self, fronts: list[Front]) -> None:
        self._fronts = fronts
        self._work = np.empty((0, 0))
        self._level = 0
        self.smallest_pivot = 1.0  # squared, relative to its diagonal entry

    def factor(self, H: np.ndarray) -> None:
        diagonal = H.diagonal()
        diagonal = np.where(diagonal > 0, diagonal, max(diagonal.max(), 1.0))
        if self._work.shape != H.shape:
            self._work = np.empty_like(H)
        with callers_blas_threads() if len(H) >= _FEWEST_FOR_THREADS else nullcontext():
            for level in range(max(self._level - 1, 0), len(_SHIFTS)):
                np.copyto(self._work, H)
                self._work.reshape(-1)[:: len(H) + 1] += _SHIFTS[level] * diagonal
                try:
                    self._eliminate(self._work)
                except ArithmeticError:
                    continue
                self._level = level
                self.smallest_pivot = min(
                    (U.diagonal() ** 2 / diagonal[own]).min() for own, _, U, _ in self._steps
                )
                return
        raise ArithmeticError("the Schur matrix cannot be factored")

    def _eliminate(self, H: np.ndarray) -> None:
        self._steps: list[tuple[np.ndarray | slice, np.ndarray, np.ndarray, np.ndarray | None]] = []
        if not self._fronts:
            self._steps.append((slice(None), np.arange(0), _factor_in_place(H), None))
        for pivots, rest in self._fronts:
            check_time()
            factor, panel = _factor_in_place(_gather(H, pivots, pivots)), None
            if rest:
                panel = blas.dtrsm(1.0, factor, _gather(H, rest, pivots).T, trans_a=True, overwrite_b=True)
                update, placed = blas.dsyrk(1.0, panel, trans=True).T, _placed(rest)
                for count, (row, down) in enumerate(placed, 1):
                    for column, across in placed[:count]:
                        H[row, column] -= update[down, across]
            self._steps.append((_indices(pivots), _indices(rest), factor, panel))

    def solve(self, right: np.ndarray) -> np.ndarray:
        if right.ndim == 2 and right.shape[1] > (step := max(16, int(1e10 / len(right) ** 2))):
            parts = []
            for first in range(0, right.shape[1], step):
                check_time()
                parts.append(self.solve(right[:, first : first + step]))
            return np.hstack(parts)
        x = right.copy()
        for own, rest, factor, panel in self._steps:
            x[own] = lapack.dtrtrs(factor, x[own], trans=1)[0]
            if panel is not None:
                x[rest] -= panel.T @ x[own]
        for own, rest, factor, panel in reversed(self._steps):
            x[own] = lapack.dtrtrs(factor, x[own] if panel is None else x[own] - panel @ x[rest])[0]
        return x
