"""Rotated second-order cones, written as the products that they stand for.

CVXPY states u ≥ |t|² as u + 1 ≥ |(u − 1, 2t)|. For a large u the ones are lost beside it, and no choice of
units brings them back. The LMI [[2u, r], [r, 2]] ⪰ 0 with r ≥ |2t| says the same, with no scale of its own.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import SQRT2
from lmikit.conic.problem import ConicProblem


def as_products(problem: ConicProblem) -> tuple[ConicProblem, sp.csr_array]:
    """The new problem, whose first variables are the old ones, and a map whose transpose takes its y back."""
    cones, height = problem.cones, len(problem.b)
    starts, sizes = np.array(cones.soc_starts[:-1], dtype=int), np.array(cones.soc, dtype=int)
    rotated = np.flatnonzero(sizes >= 3)
    rotated = rotated[_share_their_terms(problem, starts[rotated])]
    if not len(rotated):
        return problem, sp.eye_array(height, format="csr")
    first, count = starts[rotated], len(rotated)
    # Each r follows the old slacks. It heads its cone in place of the first two rows.
    slacks, lengths = sp.eye_array(height + count, format="csr"), height + np.arange(count)
    order = np.arange(height)
    order[first] = lengths
    blocks = sp.vstack(
        [slacks[first] + slacks[first + 1], SQRT2 * slacks[lengths], slacks[first] - slacks[first + 1]],
        format="csr",
    )
    by_block = np.arange(3 * count).reshape(3, count).T.ravel()
    rows = sp.vstack([slacks[np.delete(order, first + 1)], blocks[by_block]], format="csr")
    sizes[rotated] -= 1
    A = rows @ sp.block_diag([problem.A, -sp.eye_array(count)], format="csr")
    A.eliminate_zeros()
    products = ConicProblem(
        np.append(problem.c, np.zeros(count)),
        A,
        rows @ np.append(problem.b, np.zeros(count)),
        replace(cones, soc=tuple(sizes.tolist()), psd=cones.psd + (2,) * count),
        problem.offset,
    )
    return products, rows[:, :height]


def _share_their_terms(problem: ConicProblem, first: np.ndarray) -> np.ndarray:
    """Whether each of these rows is the next but for signs, so that their sum and difference are exact."""
    terms = abs(sp.hstack([problem.A, problem.b[:, None]], format="csr"))
    return abs(terms[first] - terms[first + 1]).sum(axis=1) == 0
