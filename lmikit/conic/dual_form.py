"""The dual as a problem of its own, for problems whose variables are mostly their own slacks.

In X ⪰ 0, each row has a variable to itself: its *pivot*. The dual's equation for that variable gives the
row's multiplier, so only the other rows' multipliers are left as unknowns.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from lmikit.conic.problem import ConicProblem
from lmikit.limits import check_time

_FEWEST_VARIABLES = 100
_GAIN = 0.6  # the dual's Newton system must be this much smaller


@dataclass(frozen=True, eq=False)
class DualForm:
    """`problem` has the original's y as its slack, and the original's slack as its y."""

    problem: ConicProblem
    original: ConicProblem
    rows: np.ndarray
    pivots: np.ndarray
    entries: np.ndarray  # of A, at the rows and their pivots
    free: np.ndarray  # the variables that are no pivots
    shift: np.ndarray
    spread: sp.csr_array  # the original's y is shift + spread·x

    def original_x(self, y: np.ndarray, is_ray: bool = False) -> np.ndarray:
        A, b, cones = self.original.A, self.original.b, self.original.cones
        x, slack = np.zeros(A.shape[1]), y[len(self.free) :]
        x[self.free] = -y[: len(self.free)]
        x[self.pivots] = (
            (b * (not is_ray) - A @ x)[self.rows] - slack[self.rows - cones.zero]
        ) / self.entries
        return x

    def original_y(self, x: np.ndarray, is_ray: bool = False) -> np.ndarray:
        return self.shift * (not is_ray) + self.spread @ x

    def original_pair(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.original_x(y), self.original_y(x)


def dual_form(problem: ConicProblem) -> DualForm | None:
    """None unless its Newton system is clearly the smaller. Without a PSD block, sparse solvers do better."""
    (height, width), cones = problem.A.shape, problem.cones
    largest = _GAIN * (width + cones.zero)
    if not cones.psd or width < _FEWEST_VARIABLES or abs(height - width) > largest:
        return None
    A = problem.A.tocsr()
    A.eliminate_zeros()
    check_time()
    rows, pivots, entries = _pivots(A, problem)
    if height + width - 2 * len(rows) > largest:
        return None
    check_time()
    others, free = np.delete(np.arange(height), rows), np.delete(np.arange(width), pivots)
    solved = sp.csr_array((-1 / entries, (rows, pivots)), (height, width))
    shift = solved @ problem.c
    spread = sp.csr_array(sp.eye_array(height, format="csc")[:, others] + solved @ A[others].T)
    of_free = problem.A[:, free].T
    dual = ConicProblem(
        spread.T @ problem.b,
        sp.vstack([of_free @ spread, -spread[cones.zero :]], format="csc"),
        np.concatenate([-problem.c[free] - of_free @ shift, shift[cones.zero :]]),
        replace(cones, zero=len(free)),
    )
    return DualForm(dual, problem, rows, pivots, entries, free, shift, spread)


def _pivots(A: sp.csr_array, problem: ConicProblem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, pivots and entries. Whole members of the cone are taken, the largest first, and then bounds."""
    cones = problem.cones
    is_pivot, is_seen = np.zeros((2, A.shape[1]), dtype=bool)
    edges, found = np.array([*cones.soc_starts[:-1], *cones.psd_starts]), []
    for member in np.argsort(-np.diff(edges), kind="stable"):
        first, last = edges[member : member + 2]
        places = np.arange(A.indptr[first], A.indptr[last])
        columns = A.indices[places]
        _, kinds, counts = np.unique(columns, return_inverse=True, return_counts=True)
        private = places[(counts[kinds] == 1) & ~is_seen[columns]]
        covered, chosen = np.unique(A.indptr.searchsorted(private, "right"), return_index=True)
        if len(covered) == last - first and not is_pivot[columns].any():
            found.append(private[chosen])
            is_pivot[A.indices[found[-1]]] = is_seen[columns] = True
    starts = A.indptr[cones.zero : cones.soc_starts[0] + 1]
    bounds = starts[:-1][np.diff(starts) == 1]
    bounds = bounds[~is_seen[A.indices[bounds]]]
    places = np.concatenate([*found, bounds[np.unique(A.indices[bounds], return_index=True)[1]]])
    return A.indptr.searchsorted(places, "right") - 1, A.indices[places], A.data[places]
