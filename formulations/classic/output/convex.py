"""Full-order controllers with their poles confined, by the LMIs of Scherer, Gahinet and Chilali (1997).

The plant has no D22, and is scaled so that the norm in question is about 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import lmikit as lk
from formulations.classic import lmis
from formulations.classic.output.coordinates import balancing, root
from formulations.classic.output.partitioned import Partitioned, closed_loop
from formulations.classic.output.task import Task

_RADII = 2 * 4.0 ** np.arange(8)  # times the plant's fastest pole
_SLACKS = (1, 5, 30)  # times the one asked for, if round-off defeats it
_MOST_ROUNDS = 3


def minimising(task: Task, plant: Partitioned, floor: float) -> Iterator[np.ndarray]:
    """No norm below the floor is sought. Each controller asks less than the one before."""
    plant, least = _least(task, plant, floor)
    for factor in _SLACKS if least < math.inf else ():
        yield from slowest(task, plant, least * (1 + factor * task.goal.slack))


def _least(task: Task, plant: Partitioned, floor: float) -> tuple[Partitioned, float]:
    """The plant in the coordinates of the best solution, and its norm."""
    least, tolerances = math.inf, lk.Tolerances(feasibility=1e-6, gap=min(task.goal.slack / 10, 1e-3))
    for _ in range(_MOST_ROUNDS):
        model = _model(task, plant, None)[0]
        model.add(model.variables["gamma"] >= floor)
        solution = model.solve(solver="native", time_limit=task.time_limit, tolerances=tolerances)
        if not solution.is_feasible or solution["gamma"] > least * (1 - task.goal.slack):
            break
        least, plant = solution["gamma"], plant.changed(balancing(solution["X"], solution["Y"])[0])
    return plant, least


def slowest(
    task: Task, plant: Partitioned, level: float, low: float = 0.0, high: float = math.inf
) -> Iterator[np.ndarray]:
    """Controllers that meet the level, with the poles in a disc whose radius grows from low to high."""
    region = task.goal.region
    fastest = max(abs(np.linalg.eigvals(plant.A)).max(), task.speed, (region and region.decay) or 0.0)
    radii = np.unique(np.minimum(fastest * _RADII, (region and region.radius) or math.inf))
    # Discrete poles have no speed to limit.
    for radius in [None] if plant.discrete else radii[(low <= radii) & (radii < high)]:
        if task.is_late:
            return
        model, P, PA, Dk = _model(task, plant, level)
        if radius:
            model.add(lmis.poles_within(lmis.Region(radius=radius), P, PA))
        # A disc that is too small needs no proof of it, so no other solver is asked.
        solution = model.solve(solver="native", time_limit=task.time_limit)
        if solution.is_feasible:
            K = _controller(plant, solution, np.atleast_2d(solution[Dk]))
            if task.goal.value(*closed_loop(plant, K)) <= level:
                yield K


def _model(task: Task, plant: Partitioned, level: float | None) -> tuple[lk.Model, Any, Any, Any]:
    """With the closed loop's P and PA, and the controller's Dk. With no level, `gamma` is minimised."""
    A, B1, B2, C1, C2, D11, D12, D21, _, _ = plant
    (n, controls), model = B2.shape, lk.Model(keep_units=True)
    X, Y = model.symmetric("X", n), model.symmetric("Y", n)
    Ah, Bh, Ch = model.full("A", n, n), model.full("B", n, len(C2)), model.full("C", controls, n)
    direct = task.family(task.free[task.order :, task.order :])
    Dh = direct.at(model.full("D", direct.size, 1)) if direct.size else direct.origin
    P = lk.block([[X, np.eye(n)], [lk.STAR, Y]])
    PA = lk.block([[A @ X + B2 @ Ch, A + B2 @ Dh @ C2], [Ah, Y @ A + Bh @ C2]])
    PB = lk.vstack([B1 + B2 @ Dh @ D21, Y @ B1 + Bh @ D21])
    C = lk.hstack([C1 @ X + D12 @ Ch, C1 + D12 @ Dh @ C2])
    gamma = model.scalar("gamma") if level is None else level
    task.goal.bound_norm(model, gamma, P, [(PA, PB, C, D11 + D12 @ Dh @ D21)])
    if task.goal.region:
        model.add(lmis.poles_within(task.goal.region, P, PA))
    if level is None:
        model.minimize(gamma)
    return model, P, PA, Dh


def _controller(plant: Partitioned, solution: lk.Solution, Dk: np.ndarray) -> np.ndarray:
    """N = I − YX may be nearly singular, so the algebra is done with extra digits."""
    A, B, C = plant.A, plant.B2, plant.C2
    X, Y, Ah, Bh, Ch, Dh = (lk.BallMatrix(each) for each in (*(solution[name] for name in "XYABC"), Dk))
    inverse = (np.eye(len(A)) - Y @ X).inverse()
    Ck, NBk = Ch - Dh @ C @ X, Bh - Y @ B @ Dh
    NAk = Ah - NBk @ C @ X - Y @ B @ Ck - Y @ (A + B @ Dh @ C) @ X
    # The controller's states are those in which its own block of the closed loop's X is the identity.
    S = lk.BallMatrix(root((X - Y.inverse()).midpoint())).T.inverse()
    into = S.inverse() @ inverse
    return np.block([[(into @ NAk @ S).midpoint(), (into @ NBk).midpoint()], [(Ck @ S).midpoint(), Dk]])
