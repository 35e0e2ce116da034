"""The cost of a predictor on an exact model, where the regulator and the observer can be bounded apart.

The regulator's X and S bound the cost by that of the gap u − Kx. The gap comes from the observer's error,
whose covariance after i losses stays below Π_i.
"""

from __future__ import annotations

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import (
    Arithmetic,
    Matrix,
    Scalar,
    Unknowns,
    diagonal_of,
    slots,
    square,
    trace,
)
from formulations.delay.theory.gramians import gramian
from formulations.delay.theory.predictor.conditions import Inequality, Noise, mean_within
from formulations.delay.theory.predictor.loops import HeldPlant, edges


def stage_weight(plant: HeldPlant, Q: np.ndarray, R: np.ndarray, arithmetic: Arithmetic) -> Matrix:
    """The cost of one tick without noise, as a form in (x, u) at its start."""
    return gramian(plant.flow, arithmetic.number(diagonal_of([Q, R])), plant.period, arithmetic)


def regulator_inequality(plant: HeldPlant, stage: Matrix, K: Matrix, X: Matrix, S: Matrix) -> Inequality:
    """x'Xx pays for a tick's cost, but for the gap u − Kx at the price S."""
    x, u = slots(*K.shape[::-1])
    return Inequality(square(x, X) + square(u - K @ x, S), square(x @ plant.step, X) + stage)


def separated_inequalities(
    problem: DelayProblem, plant: HeldPlant, unknowns: Unknowns, arithmetic: Arithmetic, cost: Scalar
) -> dict[str, Inequality]:
    """They are linear in the Π_i and the cost, for a given X and S."""
    if not problem.is_predictor or problem.error_box is not None:
        raise lk.LmiError("its theorem needs a predictor, and does not cover model error")
    (K, L), (Q, R, W, V) = map(arithmetic.number, problem.predictor_gains()), problem.weights
    x, u = slots(*problem.B.shape)
    X, S, gap = unknowns.symmetric("X", len(x)), unknowns.symmetric("S", len(u)), u - K @ x
    regulator = regulator_inequality(plant, stage_weight(plant, Q, R, arithmetic), K, X, S)
    found = {"X > 0": Inequality(X), "the regulator": regulator}

    noise, estimated = Noise.of(plant, W, arithmetic), np.eye(problem.estimates, len(x.T))
    F, pushed = square(estimated.T, plant.step), square(x @ estimated.T, noise.of_a_tick)
    corrected = np.eye(len(estimated)) - L @ (plant.C @ x @ estimated.T)
    Pi = [unknowns.symmetric(f"Pi{i}", len(estimated)) for i in range(problem.ticks.max_losses + 1)]
    found |= {f"Pi{i} > 0": Inequality(each) for i, each in enumerate(Pi)}
    for i, k in edges(problem.ticks.max_losses):
        grown = square(F.T, Pi[i]) + pushed
        after = grown if k else square(corrected.T, grown) + square(L.T, V)
        found[f"the error from {i} to {k} losses"] = Inequality(Pi[k], after)

    price = square(gap @ plant.ahead @ estimated.T, S)
    always = trace(X @ noise.of_a_tick + Q @ noise.within_a_tick + square(K, S) @ noise.of_the_lead)
    return found | mean_within(cost * plant.period, always, [trace(price @ each) for each in Pi])
