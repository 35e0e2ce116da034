"""The theorem for packets whose latency e is at most the period T, by exact discretisation.

With w = (x, u) at a sample, F = [A B; 0 0], U = [0; I] and D_i = [K_i L_i] − U', the next sample has

    e^(αT)·w⁺ = E(T)·N_i(e)·w,    E = e^((F + αI)(T − c)),    N_i = e^(αc)·(e^(Fc) + e^(F(c − e))·U·D_i).

Any c will do. One between the latencies and the periods runs no exponential backwards, as stiff plants need.
All modes share one P, so the modes may switch at every packet.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from itertools import pairwise, product
from operator import sub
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
    stack,
)
from formulations.delay.theory.balancing import unit_columns
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.sampled import between
from formulations.delay.theory.sampled.enclosure import Curve, enclose

Nodes = Sequence[Sequence[float]]  # for each of a plant's curves


class Case(NamedTuple):
    """A range of a mode's latencies and a range of periods, as indices of curves. Each has its conditions."""

    mode: int
    latencies: int
    periods: int
    error: between.Disturbance | None
    cost: between.Cost | None


class SampledPlant(NamedTuple):
    """In a certificate's coordinates. `free` is e^((F + αI)c), `scale` is e^(αc), and `held` is U'.

    The curves are E for each range of periods, and then e^(F(c − e))·U for each range of latencies.
    `per_unit` takes a jump of the input to the units that it has in ζ.
    """

    curves: list[Curve]
    cases: list[Case]
    free: Matrix
    scale: Scalar
    held: Matrix
    per_unit: Matrix

    def zeta(self, w: Matrix, new_input: Matrix) -> Matrix:
        return stack([w, self.per_unit @ (new_input - self.held @ w)])


def held_plant(A: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F and U."""
    states, inputs = B.shape
    return np.block([[A, B], [np.zeros((inputs, states + inputs))]]), np.eye(states + inputs, inputs, -states)


def sampled_plant(
    problem: DelayProblem,
    alpha: float,
    states: np.ndarray,
    arithmetic: Arithmetic,
    parts: int = 1,
    has_cost: bool = False,
) -> SampledPlant:
    """`parts` cuts the periods and each mode's latencies, which tightens a cost or a model error."""
    packets, h, convert = problem.packets, problem.delays.tolist(), arithmetic.from_ball
    if packets is None or problem.can_overtake:
        raise lk.LmiError("its theorem needs a period that is at least the longest latency")
    F, U = held_plant(problem.A, problem.B)
    held = U.T @ lk.BallMatrix(states)
    F_ball, U_ball = Coordinates(states, 1.0).enclose(F, U)
    c, identity = lk.BallMatrix((h[-1] + packets.shortest) / 2), np.eye(len(F))
    G, units = (
        F_ball + alpha * lk.BallMatrix(identity),
        lk.BallMatrix(np.diag(unit_columns(U_ball.midpoint()))),
    )
    gaps = _cut(packets.shortest, lk.BallMatrix(packets.longest) * float(packets.max_losses + 1), parts)

    def curve(flow: Matrix, right: Matrix, start: Scalar, length: Scalar) -> Curve:
        return Curve(convert(flow), convert(right), _scalar(start, arithmetic), _scalar(length, arithmetic))

    curves = [curve(G, lk.BallMatrix(identity), near - c, far - near) for near, far in gaps]
    cases, box = [], problem.error_box
    for mode in range(problem.modes):
        for earliest, latest in _cut(h[mode], lk.BallMatrix(h[mode + 1]), parts):
            for k, (shortest, gap) in enumerate(gaps):
                cell = between.Cell(G, U_ball @ units, alpha, earliest, latest, shortest, gap)
                error = None if box is None else between.disturbance(cell, box, states)
                cost = between.cost(cell, cost_weight(problem, states), error) if has_cost else None
                cases.append(Case(mode, len(curves), k, error, cost))
            curves.append(curve(F_ball, U_ball, c - latest, latest - earliest))
    free, scale = arithmetic.expm(convert(G * c)), _scalar((c * alpha).exp(), arithmetic)
    return SampledPlant(curves, cases, free, scale, convert(held), convert(units.inverse()))


def _cut(low: float, high: lk.BallMatrix, parts: int) -> list[tuple[lk.BallMatrix, lk.BallMatrix]]:
    start = lk.BallMatrix(low)
    count = 1 if (high - start).is_zero() else parts
    return list(pairwise([start, *(start + (high - start) * (k / count) for k in range(1, count)), high]))


def _scalar(ball: lk.BallMatrix, arithmetic: Arithmetic) -> Scalar:
    value = arithmetic.from_ball(ball)
    return value.item() if isinstance(value, np.ndarray) else value


def cost_weight(problem: DelayProblem, states: np.ndarray) -> lk.BallMatrix:
    """diag(Q, R), in these coordinates."""
    if problem.Q is None:
        raise lk.LmiError("a cost needs Q and R")
    x, u = np.split(states, [len(problem.A)])
    return square(lk.BallMatrix(x), problem.Q) + square(lk.BallMatrix(u), problem.R)


def feedback(problem: DelayProblem) -> np.ndarray:
    """[K_i L_i], for each mode."""
    return np.concatenate([problem.require_gains(), problem.previous_input_gains], axis=2)


def gains_in(problem: DelayProblem, states: np.ndarray, arithmetic: Arithmetic) -> list[Matrix]:
    """The same, on w in these coordinates."""
    return [arithmetic.from_ball(lk.BallMatrix(gain) @ states) for gain in feedback(problem)]


def settled_gains(problem: DelayProblem) -> list[lk.BallMatrix]:
    """For each mode, (I − L_i)⁻¹K_i, which gives the input after a long past with a constant state."""
    identity, pairs = (
        np.eye(problem.B.shape[1]),
        zip(problem.gains, problem.previous_input_gains, strict=True),
    )
    return [(identity - lk.BallMatrix(L)).inverse() @ K for K, L in pairs]


def first_states(problem: DelayProblem, states: np.ndarray) -> list[lk.BallMatrix]:
    """From x0 to w in these coordinates, after one packet and after a long past, in any one mode."""
    gains = [*problem.gains, *(settled_gains(problem) if problem.previous_input_gains.any() else [])]
    inverse = lk.BallMatrix(states).inverse()
    return [inverse @ stack([np.eye(len(problem.A)), lk.BallMatrix(gain)]) for gain in gains]


def initial_costs(
    problem: DelayProblem, states: np.ndarray, P: Matrix, arithmetic: Arithmetic
) -> list[Scalar]:
    """For each of those pasts, w'Pw summed over the unit vectors x0."""
    units, starts = np.eye(len(problem.A)), map(arithmetic.from_ball, first_states(problem, states))
    return [sum(square(start @ unit[:, None], P) for unit in units) for start in starts]


def analysis_conditions(
    plant: SampledPlant, gains: Sequence[Matrix], nodes: Nodes, unknowns: Unknowns, arithmetic: Arithmetic
) -> dict[str, Matrix]:
    """P < bI and [P − bεI, (E·N)'P; *, P − bεI] > 0 at the hulls' points, where ε bounds what they miss.

    A cost is taken from the first P. Model error adds δ to the form, and its bound with a multiplier τ.
    """
    if len(nodes) != len(plant.curves):
        raise lk.LmiError("it needs nodes for the periods and for each mode")
    side, norm, convert = plant.free.shape[0], arithmetic.norm, arithmetic.from_ball
    required = Requirements(unknowns)
    P, b = required.definite("P", side), unknowns.symmetric("b", 1)
    required["P < b·I"] = b * np.eye(side) - P
    hulls = [enclose(curve, own, arithmetic) for curve, own in zip(plant.curves, nodes, strict=True)]
    for number, case in enumerate(plant.cases, 1):
        before, after, *delta = np.split(np.eye(side * (3 if case.error else 2)), 3 if case.error else 2)
        periods, latencies = hulls[case.periods], hulls[case.latencies]
        D = plant.scale * (gains[case.mode] - plant.held)
        Ns = [plant.free + V @ D for V in latencies.points]
        largest_E = reduce(arithmetic.maximum, map(norm, periods.points)) + periods.error
        largest_N = reduce(arithmetic.maximum, map(norm, Ns))
        epsilon = periods.error * largest_N + largest_E * latencies.error * norm(D)
        form = square(before, P) + square(after, P) - b * (epsilon * (before.T @ before + after.T @ after))
        zeta = plant.zeta(before, gains[case.mode] @ before)
        drains = []  # what each point takes from the form
        if case.cost:
            drains.append(case.cost.form.mapped(convert).mapped(partial(square, zeta)))
        if case.error:
            tau, on_delta = required.definite(f"tau{number}", 1), delta[0].T @ delta[0]
            form = (
                form + tau * convert(case.error.room * on_delta) + cross(after, P, case.error.root @ delta[0])
            )
            form = form - convert(case.cost.of_error * on_delta) if case.cost else form
            drains.append(between.Energy(*(tau * square(zeta, convert(part)) for part in case.error.source)))
        vertices = product(
            zip(periods.points, periods.times, strict=True), zip(Ns, latencies.times, strict=True)
        )
        for k, ((E, longer), (N, earlier)) in enumerate(vertices, 1):
            here = reduce(sub, (drain.at(earlier, longer) for drain in drains), form)
            required[condition_name(plant, number, k)] = here + cross(after, P, E @ N @ before)
    return required


def condition_name(plant: SampledPlant, number: int, point: int) -> str:
    mode = plant.cases[number - 1].mode + 1
    part = "" if len(plant.cases) == plant.cases[-1].mode + 1 else f"case {number}, "
    return f"decay in mode {mode} ({part}point {point})"
