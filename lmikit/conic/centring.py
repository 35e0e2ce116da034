"""The same problem in coordinates that are centred on an iterate.

Each constraint is stretched until the iterate's slack is the cone's centre, and the variables are changed to
suit. A margin or a gap that was too small to judge is then of order one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Cones
from lmikit.conic.problem import ConicProblem
from lmikit.limits import check_time

# A stretch along the axes alone is exact. A full one magnifies round-off as much, which must stay below the
# tolerances, or a problem on the very edge would turn feasible.
_MOST_ALONG_AXES, _MOST_IN_FULL = 1e10, 1e7
_FAINT = 0.1
_DEPENDENT, _NOISE = 1e-14, 1e-10
_IN_RANGE = 1e-12  # a constant that the variables cancel to this share is nil


@dataclass(frozen=True, eq=False)
class Stretch:
    """Takes a slack S to W·S·W'. `rows` is the part along the axes, and `across` the rest, by group."""

    cones: Cones
    rows: np.ndarray
    axes: tuple[np.ndarray, ...] = ()  # for each block
    across: tuple[np.ndarray, ...] = ()
    is_full: bool = False

    @property
    def decades(self) -> float:
        """Between the least and the most stretched axis."""
        return float(np.ptp(np.log10(self.rows[self.cones.zero :])))

    def of_slacks(self, slacks: np.ndarray) -> np.ndarray:
        """For one slack, or for a stack of them."""
        return self._across(slacks * self.rows, self.across)

    def of_dual(self, y: np.ndarray) -> np.ndarray:
        """Back from the stretched cone."""
        return self._across(y.copy(), [W.mT for W in self.across]) * self.rows

    def _across(self, vectors: np.ndarray, factors: Sequence[np.ndarray]) -> np.ndarray:
        for group, W in zip(self.cones.groups, factors, strict=False):
            matrices = group.triangle.unpack(vectors[..., group.rows])
            vectors[..., group.rows] = group.triangle.pack(W @ matrices @ W.mT)
        return vectors


def stretch_to_centre(
    cones: Cones, point: np.ndarray, is_dual: bool, axes_only: bool, most: float = np.inf
) -> Stretch:
    """The stretch that centres a slack, or a dual point. Negative parts count by their size."""
    diagonal = np.flatnonzero(cones.identity)
    level = abs(point[cones.zero :]).max()
    most = min(most, _MOST_ALONG_AXES if axes_only or not cones.psd else _MOST_IN_FULL)
    point = point / level if level > 0 else cones.identity

    def factors(sizes: np.ndarray) -> np.ndarray:
        sizes = np.maximum(abs(sizes), 1 / most)
        return sizes * most if is_dual else 1 / sizes

    weights = np.ones(cones.rows)
    weights[diagonal] = np.exp2(2 * np.round(np.log2(factors(point[diagonal])) / 2))
    for rows in cones.soc_rows:
        weights[rows] = weights[rows.start]
    axes, across = [np.zeros(0)] * len(cones.psd), []
    for group in cones.groups:
        roots = np.sqrt(weights[group.diagonal_rows])
        if not axes_only:
            values, vectors = np.linalg.eigh(group.matrices(point))
            across.append(np.sqrt(factors(values))[:, :, None] * vectors.mT)
            roots[:] = 1.0
        weights[group.rows] = roots[:, group.triangle.rows] * roots[:, group.triangle.columns]
        for block, root in zip(group.blocks, roots, strict=True):
            axes[block] = root
    return Stretch(cones, weights, tuple(axes), tuple(across), is_full=not axes_only)


def centred(
    problem: ConicProblem, stretch: Stretch, origin: np.ndarray | None
) -> tuple[ConicProblem, np.ndarray, np.ndarray, Stretch, float, float]:
    """The fields of `Coordinates`. With no origin, the constant is made as small as the variables can."""
    if problem.is_implicit:
        return _centred_implicitly(problem, stretch, origin)
    basis, A = (_orthonormal_columns if stretch.is_full else _unit_columns)(problem, stretch)
    x = np.zeros(len(problem.c)) if origin is None else origin
    b = stretch.of_slacks(problem.b - problem.A @ x)
    if origin is None and stretch.is_full:
        step, before = A.T @ b, abs(b).max()
        x, b = basis @ step, b - A @ step
        b *= abs(b).max() > _IN_RANGE * before
    size = abs(b).max() if b.any() else 1.0
    A, b, c = sp.csc_array(A), b / size, problem.c @ basis if stretch.is_full else problem.c * basis
    cost = abs(c).max() if c.any() else 1.0
    boost = _boost_of_faint_members(problem.cones, A, b)
    A.data *= boost[A.indices]
    structure = None
    if problem.structure is not None and not stretch.is_full:
        starts = problem.cones.psd_starts
        axes = tuple(axis * np.sqrt(boost[start]) for axis, start in zip(stretch.axes, starts, strict=False))
        structure = problem.structure.scaled(axes, basis)
    inner = replace(problem, c=c / cost, A=A, b=b * boost, structure=structure)
    return inner, x, basis * size, replace(stretch, rows=stretch.rows * boost), size, cost


def _centred_implicitly(
    problem: ConicProblem, stretch: Stretch, origin: np.ndarray | None
) -> tuple[ConicProblem, np.ndarray, np.ndarray, Stretch, float, float]:
    """The factors take a full stretch at no cost. The variables are only scaled."""
    cones, listed = problem.cones, sp.csr_array(problem.A.listed * stretch.rows[:, None])
    of_blocks, frames = listed[cones.psd_starts[0] :].tocsc(), [np.zeros(0)] * len(cones.psd)
    touched = np.flatnonzero(np.diff(of_blocks.indptr))
    columns = stretch.of_slacks(problem.A.listed[:, touched].T.toarray()).T[cones.psd_starts[0] :]
    of_blocks = sp.csc_array(columns) @ sp.eye_array(len(problem.c), format="csr")[touched]
    for group, across in zip(cones.groups, stretch.across, strict=True):
        for block, frame in zip(group.blocks, across, strict=True):
            frames[block] = frame
    A = problem.A.changed(sp.vstack([listed[: cones.psd_starts[0]], of_blocks]), frames, 1 + 0 * problem.c)
    basis = np.exp2(np.round(np.log2(_inverse(A.column_sizes()))))
    A = A.changed(A.listed * basis, [np.eye(side) for side in cones.psd], basis)
    x = np.zeros(len(problem.c)) if origin is None else origin
    b, c = stretch.of_slacks(problem.b - problem.A @ x), problem.c * basis
    size, cost = (abs(each).max() if each.any() else 1.0 for each in (b, c))
    return replace(problem, c=c / cost, A=A, b=b / size), x, basis * size, stretch, size, cost


def _boost_of_faint_members(cones: Cones, A: sp.csc_array, b: np.ndarray) -> np.ndarray:
    """For each row. A constraint that others have been stretched far beyond would be lost in noise."""
    sizes = abs(b)
    np.maximum.at(sizes, A.indices, abs(A.data))
    largest = np.maximum.reduceat(sizes, cones.member_starts)
    return np.maximum(_FAINT * _inverse(largest), 1.0)[cones.member_of_row]


def _unit_columns(problem: ConicProblem, stretch: Stretch) -> tuple[np.ndarray, sp.sparray]:
    """The basis and the new A, which stays sparse."""
    A = sp.diags_array(stretch.rows) @ problem.A
    basis = _inverse(abs(A).max(axis=0).toarray().ravel())
    return basis, A @ sp.diags_array(basis)


def _orthonormal_columns(problem: ConicProblem, stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
    from scipy.linalg import qr, solve_triangular

    count = len(problem.c)
    chunks = []
    for first in range(0, count, 128):
        check_time()
        chunks.append(stretch.of_slacks(problem.A[:, first : first + 128].T.toarray()))
    A = np.concatenate(chunks).T
    lengths = _inverse(np.linalg.norm(A, axis=0))
    A *= lengths
    check_time(coming=1e-10 * A.size * count)
    order, rank = np.arange(count), count
    Q, R = qr(A, mode="economic", check_finite=False)
    if len(R) < count or abs(R.diagonal()).min() < _DEPENDENT:
        Q, R, order = qr(A, mode="economic", pivoting=True, check_finite=False)
        rank = int(np.count_nonzero(abs(R.diagonal()) >= _DEPENDENT))
    if np.mean(is_noise := abs(Q) < _NOISE) > 0.8:  # where the data's own zeros were, for a sparse solver
        Q[is_noise] = 0.0
    triangle = np.eye(count)
    triangle[:rank] = R[:rank]
    basis = np.empty((count, count))
    basis[order] = lengths[order, None] * solve_triangular(triangle, np.eye(count), check_finite=False)
    # Directions that no constraint sees are dropped, unless the objective sees them.
    idle = basis[:, rank:]
    idle = idle[:, abs(problem.c @ idle) > 1e-9 * abs(problem.c).max() * abs(idle).max(axis=0)]
    return np.hstack([basis[:, :rank], idle]), np.hstack([Q[:, :rank], np.zeros((len(Q), idle.shape[1]))])


def _inverse(sizes: np.ndarray) -> np.ndarray:
    return 1 / np.where(sizes > 0, sizes, 1.0)
