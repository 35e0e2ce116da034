"""Large, very sparse LMIs as many small ones, by chordal decomposition.

Eliminate a block's rows one by one. Each row and its remaining neighbours form a *clique*. The block is
semidefinite exactly if it is a sum of semidefinite matrices on the cliques, and new variables say how two
cliques share the entries that they have in common.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Cones, packed_size, triangle
from lmikit.conic.problem import ConicProblem

_LEAST_SIDE, _LARGEST_CLIQUE = 60, 10


class _Elimination(NamedTuple):
    """For each row in the order of elimination: its later neighbours, and the clique that has them all."""

    later: dict[int, list[int]]
    owners: dict[int, int]
    cliques: list[list[int]]  # each sorted


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`problem` has the original's variables first, and each split block's cliques in its place."""

    problem: ConicProblem
    original: Cones
    eliminations: dict[int, _Elimination]

    def original_y(self, y: np.ndarray) -> np.ndarray:
        starts = self.problem.cones.psd_starts
        parts, blocks = [y[: starts[0]]], iter(np.split(y, starts)[1:])
        for block, side in enumerate(self.original.psd):
            if (elimination := self.eliminations.get(block)) is None:
                parts.append(next(blocks))
            else:
                duals = [triangle(len(clique)).unpack(next(blocks)) for clique in elimination.cliques]
                parts.append(triangle(side).pack(_completed(elimination, duals)))
        return np.concatenate(parts)


def decomposition(problem: ConicProblem) -> Decomposition | None:
    cones = problem.cones
    if max(cones.psd, default=0) < _LEAST_SIDE:
        return None
    used = np.union1d(problem.A.indices, np.flatnonzero(problem.b))
    used = used[used >= cones.psd_starts[0]]
    blocks, i, j = cones.matrix_entries(used)
    eliminations = {
        block: found
        for block, side in enumerate(cones.psd)
        if side >= _LEAST_SIDE and (found := _eliminate(side, i[blocks == block], j[blocks == block]))
    }
    if not eliminations:
        return None
    targets, sides, links = np.arange(cones.rows), list[int](), list[tuple[int, int]]()
    end = cones.psd_starts[0]
    for block, side in enumerate(cones.psd):
        own = [len(clique) for clique in eliminations[block].cliques] if block in eliminations else [side]
        starts, inside = end + np.cumsum([0, *map(packed_size, own)]), blocks == block
        if block in eliminations:
            targets[used[inside]], shared = _places(eliminations[block], starts, i[inside], j[inside])
            links += shared
        else:
            targets[used[inside]] += end - cones.psd_starts[block]
        sides, end = sides + own, int(starts[-1])
    kept = np.append(np.arange(cones.psd_starts[0]), used)
    moved = sp.csr_array((np.ones(len(kept)), (targets[kept], kept)), (end, cones.rows))
    signs, columns = np.tile([1.0, -1.0], len(links)), np.arange(len(links)).repeat(2)
    sharing = sp.csc_array((signs, (np.ravel(links).astype(int), columns)), (end, len(links)))
    split = ConicProblem(
        np.append(problem.c, np.zeros(len(links))),
        sp.hstack([moved @ problem.A, sharing], format="csc"),
        moved @ problem.b,
        replace(cones, psd=tuple(sides)),
        problem.offset,
        problem.maximize,
    )
    return Decomposition(split, cones, eliminations)


def _eliminate(side: int, rows: np.ndarray, columns: np.ndarray) -> _Elimination | None:
    """By minimum degree. None if a clique is too large."""
    if len(rows) > _LARGEST_CLIQUE * side:
        return None
    neighbours: list[set[int]] = [set() for _ in range(side)]
    for i, j in zip(rows[rows != columns].tolist(), columns[rows != columns].tolist(), strict=True):
        neighbours[i].add(j)
        neighbours[j].add(i)
    found, queue = _Elimination({}, {}, []), sorted((len(each), row) for row, each in enumerate(neighbours))
    known: dict[frozenset[int], int] = {}  # what each clique has left, once its rows so far are eliminated
    while queue:
        degree, row = heapq.heappop(queue)
        if row in found.later or degree != len(later := neighbours[row]):
            continue
        if degree >= _LARGEST_CLIQUE:
            return None
        if (owner := known.get(frozenset({row, *later}))) is None:
            owner = len(found.cliques)
            found.cliques.append(sorted({row, *later}))
        found.later[row], found.owners[row], known[frozenset(later)] = sorted(later), owner, owner
        for other in later:
            neighbours[other] = (neighbours[other] | later) - {other, row}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return found


def _places(
    elimination: _Elimination, starts: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> tuple[list[int], list[tuple[int, int]]]:
    """The new row of each entry, and the pairs of rows in which a clique and its parent have one entry."""
    rank = {row: k for k, row in enumerate(elimination.later)}

    def place(owner: int, i: int, j: int) -> int:
        clique = elimination.cliques[owner]
        return int(starts[owner] + triangle(len(clique)).positions[clique.index(i), clique.index(j)])

    def owner_of(rows: list[int]) -> int:
        return elimination.owners[min(rows, key=rank.__getitem__)]

    shared = {owner: elimination.later[row] for row, owner in elimination.owners.items()}  # its last row's
    links = [
        (place(owner, i, j), place(owner_of(common), i, j))
        for owner, common in shared.items()
        for i in common
        for j in common
        if i >= j
    ]
    return [
        place(owner_of([i, j]), i, j) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)
    ], links


def _completed(elimination: _Elimination, duals: list[np.ndarray]) -> np.ndarray:
    """A semidefinite matrix with those cliques: each row is regressed on its later neighbours."""
    Y = np.zeros((len(elimination.later),) * 2)
    for row, later in reversed(elimination.later.items()):
        clique, dual = elimination.cliques[elimination.owners[row]], duals[elimination.owners[row]]
        own, others = clique.index(row), [clique.index(other) for other in later]
        values, vectors = np.linalg.eigh(shared := dual[np.ix_(others, others)])
        # Cliques agree only to the solver's accuracy, and a direction that is lost in it must not be used.
        is_clear = values > 2 * np.linalg.norm((Y[np.ix_(later, later)] - shared) @ vectors, axis=0)
        shares = vectors[:, is_clear] @ (dual[own, others] @ vectors[:, is_clear] / values[is_clear])
        Y[row] = Y[:, row] = shares @ Y[later]
        Y[row, row] = Y[row, later] @ shares + max(dual[own, own] - dual[own, others] @ shares, 0.0)
    return Y
