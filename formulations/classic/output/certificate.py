"""The check of a controller: a Lyapunov matrix for the very loop that it closes around the plant as given."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

import lmikit as lk
from formulations.classic import lmis
from formulations.classic.answers import Guarantee
from formulations.classic.output.coordinates import balanced_realisation
from formulations.classic.output import measures
from formulations.classic.output.family import cancels
from formulations.classic.output.goal import Goal
from formulations.classic.output.partitioned import Loop, Partitioned, through

_MARGINS = (1e-4, 1e-3, 1e-2)  # of a bound, over the norm
_NIL = 1e-6  # of a loop's size: a norm below it gets its margin from the size instead

Matrices = tuple[np.ndarray, ...]


def certify(plants: list[Partitioned], K: np.ndarray, goal: Goal) -> Guarantee | None:
    """The state of the solution is the plant's, followed by the controller's."""
    order = len(K) - plants[0].B2.shape[1]
    loops = [Loop.around(plant, order) for plant in plants]
    if goal.forbids_feedthrough:
        Dk = through(K[order:, order:], plants[0].D22)
        if not all(cancels(plant, Dk) for plant in plants):
            return None
    rough = [loop.closed(K) for loop in loops]
    norm = max(goal.value(*loops[0].parts(each)) for each in rough)
    if norm == math.inf:
        return None
    T = balanced_realisation(*loops[0].parts(rough[0])[:3], goal.discrete)
    closed = [_in_coordinates(loop, loop.enclosed(K), T) for loop in loops]
    if goal.region:
        poles = lmis.in_region([loops[0].as_plant(np.block([[A, B], [C, D]])) for A, B, C, D in closed], goal.region, False)
        if not poles.solve().is_feasible:
            return None
    solution = next((each for each in _attempts(closed, goal) if each.is_feasible), None)
    # A bound that round-off in the closed loop's own matrices can break is of no use, however true.
    if solution is None or solution["gamma"] < norm:
        return None
    controller = (K[:order, :order], K[:order, order:], K[order:, :order], K[order:, order:])
    return Guarantee(lk.Status.FEASIBLE, solution, solution["gamma"], coordinates=T, controller=controller)


def _in_coordinates(loop: Loop, exact: lk.BallMatrix, T: np.ndarray) -> Matrices:
    """Rounded only at the end, by less than every check allows for."""
    from scipy.linalg import block_diag

    left, right = (lk.BallMatrix(block_diag(T, np.eye(size - len(T)))) for size in exact.shape)
    return loop.parts((left.inverse() @ exact @ right).midpoint())


def _attempts(closed: list[Matrices], goal: Goal) -> Iterator[lk.Solution]:
    """For one plant, an equation gives the Lyapunov matrix far sooner than a solver does."""
    model = lk.Model(keep_units=True)
    X, gamma = model.symmetric("X", len(closed[0][0])), model.scalar("gamma")
    goal.bound_norm(model, gamma, X, [(A @ X, B, C @ X, D) for A, B, C, D in closed])
    for margin in _MARGINS if len(closed) == 1 else ():
        try:
            with warnings.catch_warnings(action="ignore"):
                values = _from_an_equation(*closed[0], goal=goal, margin=margin)
        except (np.linalg.LinAlgError, ValueError):
            continue
        if all(np.isfinite(value).all() for value in values.values()):
            yield model.check(values)
    model.minimize(gamma)
    yield model.solve()


def _from_an_equation(*loop: np.ndarray, goal: Goal, margin: float) -> dict[str, np.ndarray | float]:
    """Part of the margin goes on a further input E, into every state, which makes the inequalities strict."""
    from scipy.linalg import solve_continuous_are

    is_mapped = goal.discrete and goal.norm == "hinf"
    A, B, C, D = measures.as_continuous(*loop) if is_mapped else loop
    goal = goal._replace(discrete=goal.discrete and not is_mapped)
    speeds = np.ones(len(A)) if goal.discrete else abs(A.diagonal()) + 1e-6 * abs(A).max(axis=1)
    E, norm = np.diag(speeds**0.5), goal.measure(A, B, C, D)[0]
    reach = goal.measure(A, E, C, 0 * C)[0] or 1.0
    size = max(norm, _NIL * reach * np.linalg.norm(B / speeds[:, None] ** 0.5)) or _NIL
    inner, level = norm + margin * size / 2, norm + margin * size
    Q = B @ B.T + (inner**2 - norm**2) / 2 * (E / reach) ** 2
    if goal.norm == "h2":
        X = measures.gramian(A, Q, goal.discrete) / inner
        W = C @ X @ C.T + goal.discrete * D @ D.T / inner
        return {"X": X, "W": (W + W.T) / 2 + margin * size / (2 * len(W)) * np.eye(len(W)), "gamma": level}
    R = D @ D.T / inner - inner * np.eye(len(D))
    return {"X": solve_continuous_are(A.T, C.T, Q / inner, R, s=B @ D.T / inner), "gamma": level}
