"""Checks of the rays that show a problem to be infeasible or unbounded."""

from __future__ import annotations

import numpy as np

from lmikit.conic.cones import Cones
from lmikit.conic.problem import ConicProblem

_EPSILON = float(np.finfo(float).eps)
_UNCANCELLED = 1e-2  # of a variable's own terms in A'y
_NOISE_LEVELS = (0.0, *np.geomspace(1e-16, 1e-2, 15))  # of a ray's largest part


def is_farkas_ray(problem: ConicProblem, y: np.ndarray, tolerance: float) -> bool:
    """Whether y, in the dual cone, has A'y = 0 and b'y < 0, so that no x below 1/tolerance is feasible."""
    separation = -problem.b @ y
    if separation <= 1e3 * _EPSILON * (abs(problem.b) @ abs(y)):
        return False
    return bool(abs(problem.A.T @ y).max(initial=0.0) <= tolerance * separation)


def is_exact_ray(problem: ConicProblem, y: np.ndarray) -> bool:
    """Whether each entry of A'y is zero to its last digits, which no other coordinates could improve on."""
    return bool((abs(problem.A.T @ y) <= 4 * _EPSILON * (abs(problem.A).T @ abs(y))).all())


def holds_from_afar(problem: ConicProblem, y: np.ndarray, tolerance: float) -> bool:
    """For a Farkas ray that was found close up: it is one here too, or A'y is zero but for round-off."""
    is_exact = abs(problem.A.T @ y).max() <= 1e3 * _EPSILON * (abs(problem.A.T) @ abs(y)).max()
    return bool(is_exact) or is_farkas_ray(problem, y, tolerance)


def is_descent_ray(problem: ConicProblem, x: np.ndarray, tolerance: float) -> bool:
    """Whether x is a direction of descent along which the constraints keep holding."""
    descent = -problem.c @ x
    if descent <= 1e3 * _EPSILON * (abs(problem.c) @ abs(x)):
        return False
    return bool(-problem.cones.margins(-(problem.A @ x)).min(initial=0.0) <= tolerance * descent)


def unopposed_descent(problem: ConicProblem) -> np.ndarray | None:
    """The ray along one variable that lowers the cost and only adds to slacks' diagonals, if there is one.

    It is exact, so it counts even where that cost is too faint for the dual residual to show.
    """
    A, way = problem.A, -np.sign(problem.c)
    columns = np.arange(len(way)).repeat(np.diff(A.indptr))
    adds = (problem.cones.identity[A.indices] > 0) & (A.data * way[columns] < 0)
    way[columns[~adds & (A.data != 0)]] = 0.0
    if not way.any():
        return None
    ray, variable = np.zeros(len(way)), np.argmax(abs(problem.c * way))
    ray[variable] = -1 / problem.c[variable]
    return ray


def cancels_term_by_term(problem: ConicProblem, y: np.ndarray) -> bool:
    """Whether each entry of A'y is small against its own terms, once the noise in y is cleared.

    A ray for constraints whose solutions are merely huge fades towards one end, and nothing cancels its last
    term, however much is cleared. `problem` is equilibrated.
    """
    least, reach = _axis_sizes(problem.cones, y)
    absolute = abs(problem.A).T
    for noise in _NOISE_LEVELS:
        kept = least > noise * reach.max()
        error, terms = abs(problem.A.T @ (y * kept)), absolute @ (reach * kept)
        if problem.b @ (y * kept) < 0 and (error <= _UNCANCELLED * terms).all():
            return True
    return False


def _axis_sizes(cones: Cones, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each entry, the smaller of its two diagonal entries, and the size that they allow it."""
    first, second = abs(y), abs(y)
    for rows in cones.soc_rows:
        first[rows] = second[rows] = first[rows.start]
    for group in cones.groups:
        diagonal = abs(y[group.diagonal_rows])
        first[group.rows] = diagonal[:, group.triangle.rows]
        second[group.rows] = diagonal[:, group.triangle.columns]
    return np.minimum(first, second), np.sqrt(first * second)
