"""Proofs of the rays behind `infeasible` and `unbounded`.

Multipliers Y_k ⪰ 0 show that constraints F_k(x) ⪰ 0 conflict if Σ <Y_k, F_k(x)> is a negative constant. A
solver's are only nearly so. A correction in balls makes the constant exact, and must leave them definite on
the axes that they use. So a ray is proved if it has that much room, or is exact as it stands.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmikit.errors import LmiError
from lmikit.exact.balls import BallMatrix, _precision
from lmikit.exact.enclosing import enclose
from lmikit.modelling.snapshot import Row
from lmikit.modelling.solution import Solution

_NOISE_LEVELS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)  # of a ray's largest entry, below which it is cleared


class _Part(NamedTuple):
    """One constraint's multiplier, and which of its entries may be other than zero."""

    row: Row
    values: np.ndarray
    used: np.ndarray


def prove_infeasible(solution: Solution) -> tuple[str, ...] | None:
    """The names of the constraints that are proved to conflict, if any are."""
    snapshot = solution._snapshot
    if solution.y is None or snapshot.logarithms:
        return None
    rows, size = snapshot.all_rows, snapshot.size
    constant, *at_units = (_stacked(solution, rows, x) for x in np.eye(size + 1, size, -1))
    slopes = BallMatrix._of(
        np.array([(each - constant)._entries() for each in at_units]).reshape(size, constant.shape[0])
    )
    multipliers = [snapshot.compiled.unpack(k, solution.y) for k in range(len(rows))]
    for noise in _NOISE_LEVELS:
        parts = [
            _cleared(*pair, noise * abs(solution.y).max()) for pair in zip(rows, multipliers, strict=True)
        ]
        y = _cancelling(slopes, parts)
        if y is None or not _lies_in_cones(y, parts):
            continue
        value, is_strict = constant.T @ y, any(p.row.constraint.strict and p.used.any() for p in parts)
        if (-value).is_positive_definite() or (is_strict and value.is_zero()):
            return tuple(part.row.name for part in parts[: len(snapshot.rows)] if part.used.any())
    return None


def prove_descent(solution: Solution) -> tuple[str, ...] | None:
    """The names of all constraints, if the objective improves along a direction that none of them opposes."""
    snapshot, ray = solution._snapshot, solution.x
    if ray is None or snapshot.objective is None or snapshot.logarithms:
        return None
    rows, objective, parameters = snapshot.all_rows, snapshot.objective, _parameters(solution)
    for x in (ray * (abs(ray) > noise * abs(ray).max()) for noise in _NOISE_LEVELS):
        gain = enclose(objective.function, x, parameters) - enclose(objective.function, 0 * x, parameters)
        change = _stacked(solution, rows, x) - _stacked(solution, rows, 0 * x)
        moves = np.array([not entry.is_zero() for entry in change._entries()])
        parts = [_cleared(row, move, 0.0) for row, move in zip(rows, _split(moves * 1.0, rows), strict=True)]
        is_covered = (np.concatenate([np.zeros(0), *(part.used.ravel() for part in parts)]) >= moves).all()
        keeps_equalities = not any(part.used.any() for part in parts if part.row.constraint.cone == "zero")
        improves = (gain if objective.maximize else -gain).is_positive_definite()
        if improves and is_covered and keeps_equalities and _lies_in_cones(change, parts):
            return tuple(row.name for row in snapshot.rows)
    return None


def _parameters(solution: Solution) -> dict[str, BallMatrix]:
    return {name: BallMatrix(value) for name, value in solution.parameters.items()}


def _stacked(solution: Solution, rows: Sequence[Row], x: np.ndarray) -> BallMatrix:
    """All entries of all constraints at x, as a column."""
    values = (enclose(row.constraint.function, x, _parameters(solution)) for row in rows)
    return BallMatrix._of(np.concatenate([np.zeros(0), *(value._entries() for value in values)])[:, None])


def _split(entries: np.ndarray, rows: Sequence[Row]) -> list[np.ndarray]:
    shapes = [row.constraint.function.shape for row in rows]
    pieces = np.split(entries, np.cumsum([height * width for height, width in shapes]))
    return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=False)]


def _cleared(row: Row, values: np.ndarray, noise: float) -> _Part:
    used = abs(values) > noise
    if row.constraint.cone == "psd":
        used = np.outer(used.diagonal(), used.diagonal())
    elif row.constraint.cone == "soc":
        used[:] = used[0]
    return _Part(row, values * used, used)


def _cancelling(slopes: BallMatrix, parts: list[_Part]) -> BallMatrix | None:
    """Multipliers near these, on the same entries, in which every variable cancels exactly."""
    from scipy.linalg import qr

    y = np.concatenate([part.values.ravel() for part in parts])
    used = np.concatenate([part.used.ravel() for part in parts])
    # Each entry moves by a share of its own size, so that small ones keep their sign.
    room = np.concatenate([_room(part).ravel() for part in parts])[used]
    with _precision():
        G = BallMatrix._of(slopes._entries().reshape(slopes.shape)[:, used] * room)
    middle = G.midpoint()
    lengths = np.linalg.norm(middle, axis=1)
    if not lengths.any():
        return BallMatrix(y[:, None]) if G.is_zero() else None
    R, order = qr((middle / np.where(lengths > 0, lengths, 1.0)[:, None]).T, mode="r", pivoting=True)
    rank = np.count_nonzero(abs(R.diagonal()) > 1e-11)
    basis, others = (np.eye(len(middle))[chosen] for chosen in (order[:rank], order[rank:]))
    if len(others):  # the other variables cancel too, if they are exact combinations of those
        mixture = np.linalg.lstsq((basis @ middle).T, (others @ middle).T)[0].T
        if not (others @ G - mixture.round(9) @ (basis @ G)).is_zero():
            return None
    G = basis @ G
    try:
        step = G.T @ ((G @ G.T).inverse() @ (basis @ (slopes @ y[:, None])))
    except LmiError:
        return None
    correction = np.zeros(len(y), dtype=object)
    with _precision():
        correction[used] = step._entries() * room
    return y[:, None] - BallMatrix._of(correction[:, None])


def _room(part: _Part) -> np.ndarray:
    sizes = abs(part.values)
    if part.row.constraint.cone == "psd":
        sizes = np.sqrt(np.outer(sizes.diagonal(), sizes.diagonal()))
    elif part.row.constraint.cone == "soc":
        sizes[:] = sizes[0]
    return np.exp2(np.round(np.log2(np.maximum(sizes, 1e-300))))


def _lies_in_cones(vector: BallMatrix, parts: list[_Part]) -> bool:
    """Strictly, on the entries that are used."""
    for part, values in zip(parts, _split(vector._entries(), [part.row for part in parts]), strict=True):
        cone, chosen = part.row.constraint.cone, list(values[part.used])
        if cone == "psd" and chosen:
            side = np.count_nonzero(part.used.diagonal())
            if not BallMatrix._of(np.reshape(chosen, (side, side))).is_positive_definite():
                return False
        elif cone == "soc" and chosen:
            if not (chosen[0] > 0 and chosen[0] * chosen[0] > sum(entry * entry for entry in chosen[1:])):
                return False
        elif cone == "nonneg" and not all(entry > 0 for entry in chosen):
            return False
    return True
