"""The sampled theorem with free gains, which is convex too."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

import lmikit as lk
from formulations.delay.theory.algebra import FLOATS, Matrix
from formulations.delay.theory.sampled.conditions import Nodes, SampledPlant, condition_name
from formulations.delay.theory.sampled.enclosure import enclose

_LEAST_ROOM = 1e-6  # with none, the model error feeds itself without bound, and no check will pass


def design_conditions(
    plant: SampledPlant, X: Matrix, Y: Sequence[Matrix], thetas: Sequence[Matrix], nodes: Nodes
) -> dict[str, Matrix]:
    """The analysis in X = P⁻¹, with [K_i L_i] = Y_i·P and θ = 1/τ. It ignores ε, so a check must follow."""
    hulls = [enclose(curve, own, FLOATS) for curve, own in zip(plant.curves, nodes, strict=True)]
    conditions = {}
    for number, case in enumerate(plant.cases, 1):
        after, drains = X, []  # each with the inverse of its multiplier
        if case.cost:
            drains.append((case.cost.form.mapped(FLOATS.from_ball), 1.0))
        if case.error:
            theta, (root, source, room) = thetas[number - 1], case.error
            after = X - theta * (root @ root.T / max(room.midpoint().item(), _LEAST_ROOM))
            drains.append((source.mapped(FLOATS.from_ball), theta))
        zeta, periods, latencies = plant.zeta(X, Y[case.mode]), hulls[case.periods], hulls[case.latencies]
        corner = lk.block_diag(after, *(scale * np.eye(zeta.shape[0]) for _, scale in drains))
        vertices = product(*(zip(hull.points, hull.times, strict=True) for hull in (periods, latencies)))
        for k, ((E, longer), (V, earlier)) in enumerate(vertices, 1):
            response = plant.scale * E @ V
            step = (E @ plant.free - response @ plant.held) @ X + response @ Y[case.mode]
            column = lk.vstack([step, *(_root(drain.at(earlier, longer)) @ zeta for drain, _ in drains)])
            conditions[condition_name(plant, number, k)] = lk.block([[corner, column], [lk.STAR, X]])
    return conditions


def _root(form: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(form)
    return np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T
