"""How far a problem is from feasible, as a number that moves with its parameters.

A solve's own margin will not do. For P > 0 and A'P + PA < 0 it is exactly zero at every unstable A that has
a stable mode, since P may vanish on the rest. So only the constraints that the parameters move are relaxed,
by t·I, while the others, P > 0 among them, must hold by a whole I. Then t tracks the growth rate.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Cones, triangle
from lmikit.conic.problem import ConicProblem

_PRICE_OF_SIZE = 1e-7  # against t; without it, the least t may need an infinite point


class Relaxation:
    """Problems in (x, τ, t), for τ·b − Ax + t·I in the cone. Parameters enter the `moving` rows."""

    def __init__(self, cones: Cones, moving: np.ndarray) -> None:
        rows = np.arange(cones.rows)
        is_soft = np.isin(cones.member_of_row, cones.member_of_row[moving])
        equalities = rows[: cones.zero]
        kept, loosened = equalities[~moving[equalities]], equalities[moving[equalities]]
        sides, corners = _still_corners(cones, moving)
        # An equality that moves becomes two inequalities. Three more bound τ and t.
        self._cones = Cones(len(kept), 3 + 2 * len(loosened) + cones.nonneg, cones.soc, (*cones.psd, *sides))
        sources = np.concatenate([kept, [0, 0, 0], loosened, loosened, rows[cones.zero :], *corners])
        self._bounds = np.arange(3) + len(kept)
        signs = np.ones(len(sources))
        signs[self._bounds], signs[len(kept) + 3 :][: len(loosened)] = 0.0, -1.0
        places = (np.arange(len(sources)), sources.astype(int))
        self._select = sp.csr_array((signs, places), (len(sources), cones.rows))
        is_relaxed = is_soft[places[1]]
        is_relaxed[len(sources) - sum(map(len, corners)) :] = False
        centre = self._cones.identity * abs(signs)
        self._soft, self._hard = centre * is_relaxed, centre * ~is_relaxed

    def shortfall(self, problem: ConicProblem, least_constant: float, demand: float) -> ConicProblem:
        """The least t ≥ −1, for τ ≥ least_constant, where what does not move holds by demand·I."""
        # A bound on a number, as in ‖K‖ ≤ 2, has no scale to fix, and a demand would only tighten it.
        is_bound = (self._select @ problem.b != 0) & (np.arange(len(self._hard)) < self._cones.psd_starts[0])
        hard = demand * self._hard * ~is_bound
        body = self._body(problem)
        cost = -_PRICE_OF_SIZE * (body.T @ hard)
        cost[-2:] += _PRICE_OF_SIZE, 1.0
        return self._bounded(cost, body, -hard, [[-1, 0, -least_constant], [0, -1, 1], [0, 0, 1]])

    def penalised(self, problem: ConicProblem, price: float) -> ConicProblem:
        """The least cost plus price·t, for τ = 1 and t ≥ 0."""
        cost = np.append(problem.c, [problem.offset, price])
        return self._bounded(cost, self._body(problem), 0 * self._hard, [[-1, 0, -1], [1, 0, 1], [0, -1, 0]])

    def original_point(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """x, y and τ, in the rows and columns of the problem that was relaxed."""
        return x[:-2], self._select.T @ y, float(x[-2])

    def _body(self, problem: ConicProblem) -> sp.csc_array:
        scaled = self._select @ sp.hstack([problem.A, -problem.b[:, None]])
        return sp.hstack([scaled, -self._soft[:, None]], format="csc")

    def _bounded(self, cost: np.ndarray, body: sp.csc_array, b: np.ndarray, bounds: list) -> ConicProblem:
        """Each of `bounds` is (p, q, r), for p·τ + q·t ≤ r."""
        table, count = np.array(bounds, dtype=float), body.shape[1]
        places = (self._bounds.repeat(2), np.tile([count - 2, count - 1], 3))
        b[self._bounds] = table[:, 2]
        return ConicProblem(
            cost, body + sp.csc_array((table[:, :2].ravel(), places), body.shape), b, self._cones
        )


def _still_corners(cones: Cones, moving: np.ndarray) -> tuple[list[int], list[np.ndarray]]:
    """The sides and rows of principal blocks that stay still in a moving LMI, as P in [P, PA; ·, P]."""
    sides, corners = [], []
    for side, first in zip(cones.psd, cones.psd_starts, strict=False):
        rows = first + triangle(side).positions
        moves = moving[rows]
        left = np.flatnonzero(~moves.diagonal()).tolist() if moves.any() else []
        while left:
            chosen: list[int] = []
            for index in left:
                chosen += [] if moves[index, chosen].any() else [index]
            left = [index for index in left if index not in chosen]
            small = triangle(len(chosen))
            sides.append(len(chosen))
            corners.append(rows[np.ix_(chosen, chosen)][small.rows, small.columns])
    return sides, corners
