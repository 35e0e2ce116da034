"""The theorem for packets whose latency e is at most the period T, by exact discretisation.

With w = (x, u) at a sample, F = [A B; 0 0], U = [0; I] and D_i = [K_i L_i] − U', the next sample has

    e^(αT)·w⁺ = E(T)·N_i(e)·w,    E = e^((F + αI)(T − c)),    N_i = e^(αc)·(e^(Fc) + e^(F(c − e))·U·D_i).

Any c will do. One between the latencies and the periods runs no exponential backwards, as stiff plants need.
All modes share one P, so the modes may switch at every packet.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import (
    Arithmetic,
    Matrix,
    Requirements,
    Scalar,
    Unknowns,
    cross,
    square,
)
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.enclosure import Curve, enclose

Nodes = Sequence[Sequence[float]]  # for the periods, and then for each mode's latencies


class SampledPlant(NamedTuple):
    """In a certificate's coordinates. `free` is e^((F + αI)c), `scale` is e^(αc), and `held` is U'."""

    periods: Curve  # E
    latencies: list[Curve]  # e^(F(c − e))·U, for each mode
    free: Matrix
    scale: Scalar
    held: Matrix


def held_plant(A: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F and U."""
    states, inputs = B.shape
    return np.block([[A, B], [np.zeros((inputs, states + inputs))]]), np.eye(states + inputs, inputs, -states)


def sampled_plant(
    problem: DelayProblem, alpha: float, coordinates: Coordinates, arithmetic: Arithmetic
) -> SampledPlant:
    packets, h, number = problem.packets, problem.delays.tolist(), arithmetic.number
    if packets is None or problem.can_overtake:
        raise lk.LmiError("its theorem needs a period that is at least the longest latency")
    if problem.error_box is not None:
        raise lk.LmiError("its theorem does not cover model error")
    F, U = held_plant(problem.A, problem.B)
    held = arithmetic.from_ball(U.T @ lk.BallMatrix(coordinates.states))
    F, U = map(arithmetic.from_ball, Coordinates(coordinates.states, 1.0).enclose(F, U))
    identity, c = np.eye(F.shape[0]), number((h[-1] + packets.shortest) / 2)
    G = F + number(alpha) * identity
    spread = number(packets.longest) * float(packets.max_losses + 1) - packets.shortest
    return SampledPlant(
        Curve(G, identity, packets.shortest - c, spread),
        [Curve(F, U, c - h[i + 1], number(h[i + 1]) - h[i]) for i in range(problem.modes)],
        arithmetic.expm(G * c),
        arithmetic.exp(c * alpha),
        held,
    )


def feedback(problem: DelayProblem) -> np.ndarray:
    """[K_i L_i], for each mode."""
    return np.concatenate([problem.require_gains(), problem.previous_input_gains], axis=2)


def analysis_conditions(
    plant: SampledPlant, gains: Sequence[Matrix], nodes: Nodes, unknowns: Unknowns, arithmetic: Arithmetic
) -> dict[str, Matrix]:
    """P < bI and [P − bεI, (E·N)'P; *, P − bεI] > 0 at the hulls' points, where ε bounds what they miss."""
    if len(nodes) != 1 + len(gains):
        raise lk.LmiError("it needs nodes for the periods and for each mode")
    side, norm = plant.free.shape[0], arithmetic.norm
    required = Requirements(unknowns)
    P, b = required.definite("P", side), unknowns.symmetric("b", 1)
    required["P < b·I"] = b * np.eye(side) - P
    before, after = np.split(np.eye(2 * side), 2)
    periods = enclose(plant.periods, nodes[0], arithmetic)
    largest_E = reduce(arithmetic.maximum, map(norm, periods.points)) + periods.error
    for i, gain in enumerate(gains):
        D = plant.scale * (gain - plant.held)
        latencies = enclose(plant.latencies[i], nodes[i + 1], arithmetic)
        Ns = [plant.free + V @ D for V in latencies.points]
        epsilon = periods.error * reduce(
            arithmetic.maximum, map(norm, Ns)
        ) + largest_E * latencies.error * norm(D)
        diagonal = square(before, P) + square(after, P) - b * (epsilon * np.eye(2 * side))
        for k, (E, N) in enumerate(product(periods.points, Ns), 1):
            required[f"decay in mode {i + 1} (point {k})"] = diagonal + cross(after, P, E @ N @ before)
    return required


def design_conditions(
    plant: SampledPlant, X: Matrix, Y: Sequence[Matrix], nodes: Nodes, arithmetic: Arithmetic
) -> dict[str, Matrix]:
    """[X, E·N·X; *, X] > 0 with [K_i L_i] = Y_i·X⁻¹. It ignores ε, so the analysis must confirm the gains."""
    conditions, periods = {}, enclose(plant.periods, nodes[0], arithmetic)
    for i, gain in enumerate(Y):
        latencies = enclose(plant.latencies[i], nodes[i + 1], arithmetic)
        for k, (E, V) in enumerate(product(periods.points, latencies.points), 1):
            response = plant.scale * E @ V
            step = (E @ plant.free - response @ plant.held) @ X + response @ gain
            conditions[f"decay in mode {i + 1} (point {k})"] = lk.block([[X, step], [lk.STAR, X]])
    return conditions
