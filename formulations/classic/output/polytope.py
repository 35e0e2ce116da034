"""One controller for a polytope. Its bound needs one Lyapunov matrix for all, so `lk.tune` finds it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

import lmikit as lk
from formulations.classic import lmis
from formulations.classic.balancing import balancing_change
from formulations.classic.output import fixed_order
from formulations.classic.output.easing import Easing
from formulations.classic.output.landscape import Landscape
from formulations.classic.output.partitioned import Loop
from formulations.classic.output.task import Proposal, Task

_MOST_STARTS = 6  # of the search that only finds where to begin


def proposals(task: Task, easing: Easing) -> Iterator[Proposal]:
    """It starts from the controller that does best at the vertices, each held still."""
    still = fixed_order.proposals(task.hurried(0.4)._replace(starts=min(task.starts, _MOST_STARTS)), easing)
    if (first := next(still, None)) is None:
        return
    # Around a direct term that a mask keeps from being removed, the loop is not affine in the controller.
    if not task.plants[0].D22.any() and not first.reason.endswith("interrupted"):
        yield from _tuned(task, first)
    yield from chain([first], still)


def _tuned(task: Task, first: Proposal) -> Iterator[Proposal]:
    from scipy.linalg import block_diag

    landscape, goal, model = Landscape(task), task.goal, lk.Model()
    if not landscape.size:
        return
    loops, start = [Loop.around(plant, task.order) for plant in task.plants], landscape.nearest(first.K)
    size = max(goal.value(*loop.parts(loop.closed(first.K))) for loop in loops) or 1.0
    T = balancing_change([loop.as_plant(loop.closed(first.K)) for loop in loops])
    left, right = (
        block_diag(T, np.eye(side - len(T)) * size**power)
        for side, power in zip(loops[0].base.shape, (1, 0), strict=True)
    )
    unit = max(abs(start).max(), 0.1)
    step = model.matrix_parameter("step", np.zeros((landscape.size, 1)))
    K: Any = landscape.controller(start[:, None] + 0.1 * unit * step)
    closed = [loop.parts(np.linalg.inv(left) @ loop.closed(K) @ right) for loop in loops]
    X, gamma = model.symmetric("X", len(T)), model.scalar("gamma")
    goal.bound_norm(model, gamma, X, [(A @ X, B, C @ X, D) for A, B, C, D in closed])
    if goal.region:
        Z = model.symmetric("Z", len(T))
        model.add([Z > 0, *(each for A, *_ in closed for each in lmis.poles_within(goal.region, Z, A @ Z))])
    # A gain ten times as large must be worth the slack.
    model.minimize(gamma + goal.slack * 1e-4 * step.T @ step)
    best = lk.tune(model, step, seed=task.seed, time_limit=task.time_limit, tol=goal.slack / 5)
    if best.solution is not None:
        stop = f"; {best.reason}" if best.status != "feasible" and best.reason not in first.reason else ""
        yield Proposal(np.atleast_2d(best.solution[K]), first.reason + stop)
