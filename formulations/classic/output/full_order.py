"""A controller with as many states as the plant, by the change of variables of Scherer, Gahinet and Chilali.

One solve finds the least norm, which usually takes infinitely fast poles. So the level is raised by the slack,
and the poles are confined to a disc, which grows until the level can be met.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import lmikit as lk
from formulations.classic import lmis
from formulations.classic.output.lqg import NIL, first_norm, lqg
from formulations.classic.output.coordinates import balancing, root
from formulations.classic.output.partitioned import Partitioned, closed_loop
from formulations.classic.output.task import Proposal, Task

_RADII = 2 * 4.0 ** np.arange(10)  # times the plant's fastest pole
_SLACKS = (1, 3, 10, 30, 100)  # times the one asked for, if round-off defeats it
_MOST_ROUNDS = 3


def proposals(task: Task) -> Iterator[Proposal]:
    """For one plant with no D22. Each asks less than the one before."""
    goal, (plant,) = task.goal, task.plants
    if first := lqg(plant, task.speed):
        size = first_norm(plant, task.speed, goal)
        plant = _normalised(plant.changed(first[1]), size)
    plant, least, is_proved = _least(task, plant)
    for factor in _SLACKS if least < math.inf else ():
        level = least * (1 + factor * goal.slack)
        for K in _at_level(task, plant, level):
            yield Proposal(K, _reason(task, factor, least, is_proved))


def _reason(task: Task, factor: float, least: float, is_proved: bool) -> str:
    if least < 2 * NIL:
        return "the least norm is zero, or too near it to tell, so this is a small one that a finite gain reaches"
    if not is_proved:
        return "the least norm could not be found accurately, so a better controller may exist"
    near = f"within about {100 * factor * task.goal.slack:.2g}% of the least norm"
    return near + " that one Lyapunov matrix can prove together with the region" * bool(task.goal.region)


def _normalised(plant: Partitioned, size: float) -> Partitioned:
    """So that a norm of this size becomes 1."""
    return plant.rescaled(w=size**-0.5, z=size**-0.5) if 0 < size < math.inf else plant


def _least(task: Task, plant: Partitioned) -> tuple[Partitioned, float, bool]:
    """The least norm, and whether that is proved, with the plant in the coordinates that gave it."""
    best = (plant, math.inf, False)
    for _ in range(_MOST_ROUNDS):
        model = _model(task, plant, None)[0]
        tolerances = lk.Tolerances(feasibility=1e-6, gap=min(task.goal.slack / 10, 1e-3))
        solution = model.solve(time_limit=task.time_limit, tolerances=tolerances)
        if not solution.is_feasible:
            break
        least = solution["gamma"]
        if solution.status == "optimal" or least < 2 * NIL:
            return plant, least, True
        if least > best[1] * (1 - task.goal.slack):
            break
        best = (plant, least, False)
        plant = plant.changed(balancing(solution["X"], solution["Y"])[0])
    return best


def _at_level(task: Task, plant: Partitioned, level: float) -> Iterator[np.ndarray]:
    model, P, PA, Dk = _model(task, plant, level)
    region, radius = task.goal.region, model.parameter("radius")
    fastest = max(abs(np.linalg.eigvals(plant.A)).max(), task.speed, (region and region.decay) or 0.0)
    radii = [1.0]  # discrete poles have no speed to limit
    if not plant.discrete:
        model.add(lk.block([[radius * P, PA], [lk.STAR, radius * P]]) > 0)
        radii = np.unique(np.minimum(fastest * _RADII, (region and region.radius) or math.inf)).tolist()
    for radius.value in radii:
        if task.is_late:
            return
        solution = model.solve(time_limit=task.time_limit)
        if solution.is_feasible:
            K = _controller(plant, solution, np.atleast_2d(solution[Dk]))
            if task.goal.value(*closed_loop(plant, K)) <= level:
                yield K


def _model(task: Task, plant: Partitioned, level: float | None) -> tuple[lk.Model, Any, Any, Any]:
    """With the closed loop's P and PA, and the controller's Dk. If there is no level, `gamma` is minimised."""
    A, B1, B2, C1, C2, D11, D12, D21, _, _ = plant
    (n, controls), model = B2.shape, lk.Model(keep_units=True)
    X, Y = model.symmetric("X", n), model.symmetric("Y", n)
    Ah, Bh, Ch = model.full("A", n, n), model.full("B", n, len(C2)), model.full("C", controls, n)
    direct = task.family(task.free[n:, n:])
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
        model.add(gamma >= NIL)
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
