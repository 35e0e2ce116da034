"""Checks of the rays that show a problem to be infeasible or unbounded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmikit.conic.cones import Cones
from lmikit.conic.coordinates import Coordinates
from lmikit.conic.problem import ConicProblem
from lmikit.conic.violation import ROUND_OFF_OF_TERMS

_EPSILON = float(np.finfo(float).eps)
_UNCANCELLED = 1e-2  # of a variable's own terms in A'y
_NOISE_LEVELS = (0.0, *np.geomspace(1e-16, 1e-2, 15))  # of a ray's largest part


class Viewpoint(NamedTuple):
    """Where a ray was found, and the fitted units of the user's problem.

    Close up to a point, a way that is merely long looks endless, so a ray must then hold from afar too.
    """

    coordinates: Coordinates
    fitted: Coordinates
    is_close_up: bool = False


def farkas_ray(problem: ConicProblem, view: Viewpoint, y: np.ndarray, tolerance: float) -> np.ndarray | None:
    """The user's ray with b'y = −1, if y is one or nearly so.

    A rough ray that lies well inside the cone becomes an accurate one when projected on A'y = 0.
    """
    posed, units, fitted = view.coordinates.problem, view.coordinates.outermost, view.fitted
    candidates, is_moved, here = [y], units.origin.any(), view.coordinates.user_x(0 * posed.c)
    if is_moved or not is_farkas_ray(posed, y, tolerance):
        candidates.insert(0, posed.cones.project_dual(y - posed.A @ least_squares(posed, y)))
    for candidate in (each for each in candidates if is_farkas_ray(posed, each, tolerance)):
        ray = view.coordinates.user_y(candidate)
        separation, from_afar = -problem.b @ ray, ray / units.stretch.rows
        terms = (abs(problem.b) + abs(problem.A) @ abs(here)) @ abs(ray)
        holds_from_afar = _cancels(units.problem, from_afar, 1e3 * _EPSILON) or is_farkas_ray(
            units.problem, from_afar, tolerance
        )
        if (
            min(separation, separation + (problem.A @ here) @ ray) > ROUND_OFF_OF_TERMS * terms
            and (holds_from_afar or not view.is_close_up)
            and (not is_moved or _cancels(fitted.problem, ray / fitted.stretch.rows, tolerance))
            and _cancels_term_by_term(units.problem, from_afar)
        ):
            return ray / separation
    return None


def descent_ray(problem: ConicProblem, view: Viewpoint, x: np.ndarray, tolerance: float) -> np.ndarray | None:
    """The user's ray with c'x = −1, if x is one."""
    if not _is_descent_ray(view.coordinates.problem, x, tolerance):
        return None
    ray, fitted = view.coordinates.user_x(x, constant=0.0), view.fitted
    is_near_a_point = view.is_close_up or view.coordinates.outermost.origin.any()
    if is_near_a_point and not _is_descent_ray(fitted.problem, ray / fitted.basis, tolerance):
        return None
    return ray / -(problem.c @ ray)


def least_squares(problem: ConicProblem, target: np.ndarray) -> np.ndarray:
    """The x whose Ax is nearest to the target."""
    from scipy.sparse.linalg import lsqr

    return lsqr(problem.A, target, atol=1e-15, btol=1e-15, iter_lim=500)[0]


def is_farkas_ray(problem: ConicProblem, y: np.ndarray, tolerance: float) -> bool:
    """Whether y, in the dual cone, has A'y = 0 and b'y < 0, so that no x below 1/tolerance is feasible."""
    separation = -problem.b @ y
    if separation <= 1e3 * _EPSILON * (abs(problem.b) @ abs(y)):
        return False
    return bool(abs(problem.A.T @ y).max(initial=0.0) <= tolerance * separation)


def is_exact_ray(problem: ConicProblem, y: np.ndarray) -> bool:
    """Whether each entry of A'y is zero to its last digits, which no other coordinates could improve on."""
    return bool((abs(problem.A.T @ y) <= 4 * _EPSILON * (abs(problem.A).T @ abs(y))).all())


def _cancels(problem: ConicProblem, y: np.ndarray, tolerance: float) -> bool:
    """Whether A'y is small against its largest terms."""
    return bool(
        abs(problem.A.T @ y).max(initial=0.0) <= tolerance * (abs(problem.A.T) @ abs(y)).max(initial=0.0)
    )


def _is_descent_ray(problem: ConicProblem, x: np.ndarray, tolerance: float) -> bool:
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
    if problem.is_implicit:
        way[A.Z.columns] = 0.0
        A = A.listed
    columns = np.arange(len(way)).repeat(np.diff(A.indptr))
    adds = (problem.cones.identity[A.indices] > 0) & (A.data * way[columns] < 0)
    way[columns[~adds & (A.data != 0)]] = 0.0
    if not way.any():
        return None
    ray, variable = np.zeros(len(way)), np.argmax(abs(problem.c * way))
    ray[variable] = -1 / problem.c[variable]
    return ray


def _cancels_term_by_term(problem: ConicProblem, y: np.ndarray) -> bool:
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
