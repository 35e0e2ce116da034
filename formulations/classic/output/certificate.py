"""The check of a controller: a Lyapunov matrix for the very loop that it closes around the plant as given."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

import lmikit as lk
from formulations.classic import lmis
from formulations.classic.answers import Guarantee
from formulations.classic.output import measures
from formulations.classic.output.coordinates import balanced_realisation
from formulations.classic.output.family import cancels
from formulations.classic.output.goal import Goal
from formulations.classic.output.partitioned import Loop, Partitioned, through
from formulations.classic.poles import poles_in_region

_MARGINS = (1e-4, 1e-3, 1e-2)  # of a bound, over the norm
_NEWTON_STEPS = 20
_SAFETY = 3.0  # times what round-off was seen to do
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
    least = max(_computed_norm(*loops[0].parts(each), goal=goal) for each in rough)
    if least == math.inf:
        return None
    T = balanced_realisation(*loops[0].parts(rough[0])[:3], goal.discrete)
    closed = [_in_coordinates(loop, loop.enclosed(K), T) for loop in loops]
    if goal.region and not _are_in_region([A for A, *_ in closed], goal.region):
        return None
    solution = next((each for each in _attempts(closed, goal, least) if each.is_feasible), None)
    if solution is None:
        return None
    controller = (K[:order, :order], K[:order, order:], K[order:, :order], K[order:, order:])
    return Guarantee(lk.Status.FEASIBLE, solution, solution["gamma"], coordinates=T, controller=controller)


def _in_coordinates(loop: Loop, exact: lk.BallMatrix, T: np.ndarray) -> Matrices:
    """Rounded only at the end, by less than every check allows for."""
    from scipy.linalg import block_diag

    left, right = (lk.BallMatrix(block_diag(T, np.eye(size - len(T)))) for size in exact.shape)
    return loop.parts((left.inverse() @ exact @ right).midpoint())


def _computed_norm(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, goal: Goal) -> float:
    """The most that a program may make of the norm. A bound that round-off breaks is of no use."""
    from scipy.linalg import matrix_balance

    A, (units, _) = matrix_balance(A, permute=False, separate=True)
    B, C = B / units[:, None], C * units
    if (norm := goal.value(A, B, C, D)) == math.inf:
        return norm
    noise = np.finfo(float).eps * abs(A).max() * np.random.default_rng(0).normal(size=(2, *A.shape))
    return norm + _SAFETY * max(abs(goal.value(A + each, B, C, D) - norm) for each in noise)


def _are_in_region(As: list[np.ndarray], region: lmis.Region) -> bool:
    """For one plant, its eigenvectors give the Lyapunov matrix, unless they are nearly dependent."""
    if len(As) == 1:
        model, vectors = lk.Model(keep_units=True), np.linalg.eig(As[0])[1]
        X = model.symmetric("X", len(vectors))
        model.add([X > 0, *lmis.poles_within(region, X, As[0] @ X)])
        if model.check({"X": (vectors @ vectors.conj().T).real}).is_feasible:
            return True
    return bool(poles_in_region(As, region))


def _attempts(closed: list[Matrices], goal: Goal, least: float) -> Iterator[lk.Solution]:
    """Bounds of `least` or more. For one plant, an equation gives the Lyapunov matrix, with no solver."""
    model = lk.Model(keep_units=True)
    X, gamma = model.symmetric("X", len(closed[0][0])), model.scalar("gamma")
    goal.bound_norm(model, gamma, X, [(A @ X, B, C @ X, D) for A, B, C, D in closed])
    if len(closed) > 1:
        model.add(gamma > least)
        model.minimize(gamma)
        yield model.solve()
        return
    for margin in _MARGINS:
        try:
            with warnings.catch_warnings(action="ignore"):
                values = _from_an_equation(*closed[0], goal=goal, margin=margin)
        except (np.linalg.LinAlgError, ValueError):
            continue
        if all(np.isfinite(value).all() for value in values.values()) and values["gamma"] >= least:
            yield model.check(values)


def _from_an_equation(*loop: np.ndarray, goal: Goal, margin: float) -> dict[str, np.ndarray | float]:
    """Part of the margin goes on a further input E, into every state, which makes the inequalities strict."""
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
    # Newton's method mends its own round-off, which SciPy's Riccati solver leaves in the slow modes.
    X, R = 0 * A, inner * np.eye(len(D)) - D @ D.T / inner
    for _ in range(_NEWTON_STEPS):
        cross = X @ C.T + B @ D.T / inner
        gain = np.linalg.solve(R, cross.T).T
        X = X + measures.gramian(A + gain @ C, A @ X + X @ A.T + Q / inner + gain @ cross.T, False)
    return {"X": X, "gamma": level}
