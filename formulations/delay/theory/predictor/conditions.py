"""The theorems for the decay rate and the cost of any loop on ticks, with or without model error.

The measure of the loop is ξ'·P_i·ξ, where i counts the samples just lost. Model error is a push Sπ(t) on the
state, whose energy is bounded by that of x and u. docs/predictor-theory.md has the proofs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.model_error import ErrorBox
from formulations.delay.theory.algebra import (
    Arithmetic,
    Matrix,
    Scalar,
    Unknowns,
    diagonal_of,
    slots,
    square,
    stack,
    trace,
)
from formulations.delay.theory.gramians import gramian, held_response, summed_gramian
from formulations.delay.theory.predictor.loops import HeldPlant, Loop, edges


class Inequality(NamedTuple):
    """`bound` exceeds `load` plus each selector'·weight·selector. The gains enter the selectors alone."""

    bound: Matrix
    load: Matrix = 0
    squares: Sequence[tuple[Matrix, Matrix]] = ()

    @property
    def slack(self) -> Matrix:
        return self.bound - sum((square(selector, weight) for selector, weight in self.squares), self.load)


class Theorem:
    """The inequalities for the rate `alpha`. With a `cost`, alpha is 0, and they bound the cost too."""

    def __init__(
        self,
        problem: DelayProblem,
        plant: HeldPlant,
        unknowns: Unknowns,
        arithmetic: Arithmetic,
        alpha: float = 0.0,
        cost: Scalar | None = None,
    ) -> None:
        self._problem, self._plant, self._unknowns, self._arithmetic = problem, plant, unknowns, arithmetic
        self._alpha = arithmetic.number(alpha)
        self._P = [
            unknowns.symmetric(f"P{i}", loop_side(problem)) for i in range(problem.ticks.max_losses + 1)
        ]
        self._fixed = {
            f"P{i} > 0": Inequality(P) for i, P in enumerate(self._P)
        }  # the gains do not enter these
        self._Gamma: Matrix = None  # the error's push in a tick is Γ·mean + rest
        self._budgets: list[Matrix] = []  # for that mean, and that rest
        self._prices: list[Matrix] = []  # of a tick's noise at each count of losses, and of a sample's noise
        self._tick_weight: Matrix = None

        Q, R, _, _ = problem.weights
        weight = None if cost is None else square(plant.signals, diagonal_of([Q, R]))
        noise_weight = None if weight is None else square(plant.state.T, weight)
        if (box := problem.error_box) is not None:
            weight, noise_weight = self._bound_error(box, weight)
        if weight is not None:
            shifted = plant.flow + self._alpha * np.eye(plant.flow.shape[0])
            head_start = arithmetic.exp(self._alpha * plant.period * float(2 * plant.lead))
            self._tick_weight = head_start * gramian(shifted, weight, plant.period, arithmetic)
        if cost is not None:
            self._bound_cost(cost, noise_weight)

    def inequalities(self, loop: Loop) -> dict[str, Inequality]:
        """All of them, for this closed loop."""
        found, P = dict(self._fixed), self._P
        rho = self._arithmetic.exp(self._alpha * self._plant.period)
        for i, k in edges(len(P) - 1):
            step = self._with_pushes(rho * loop.A[k == 0], loop.B[k == 0])
            squares = [(step, P[k])]
            if self._tick_weight is not None:
                squares.append((loop.H @ np.eye(*step.shape), self._tick_weight))
            found[f"decay from {i} to {k} losses"] = Inequality(
                diagonal_of([P[i], *self._budgets]), 0, squares
            )
        for i, price in enumerate(self._prices[:-1]):
            squares = [(self._with_pushes(loop.B[i == 0], loop.B[i == 0]), P[i])]
            found[f"noise at {i} losses"] = Inequality(diagonal_of([price, *self._budgets]), 0, squares)
        if self._prices:
            found["a sample's noise"] = Inequality(self._prices[-1], 0, [(loop.U, P[0])])
        return found

    def _with_pushes(self, first: Matrix, B: Matrix) -> Matrix:
        return stack([first.T, (B @ self._Gamma).T, B.T]).T if self._budgets else first

    def _bound_error(self, box: ErrorBox, cost_weight: Matrix | None) -> tuple[Matrix, Matrix]:
        """Gives the weights on w as ξ predicts it, and on what noise adds to the state."""
        plant, unknowns, arithmetic, fixed = self._plant, self._unknowns, self._arithmetic, self._fixed
        rows, (states, side) = box.sizes.any(axis=1), plant.state.shape
        S, E, count = plant.x[rows].T, arithmetic.number(box.sizes[rows]) * box.factor, int(rows.sum())
        Sigma, Lambda = unknowns.diagonal("Sigma", count), unknowns.diagonal("Lambda", E.shape[1])
        X, Y = unknowns.symmetric("X", side), unknowns.symmetric("Y", count)
        M, N = unknowns.symmetric("M", states), unknowns.symmetric("N", states)
        fixed["Sigma > 0"], fixed["the box"] = Inequality(Sigma), Inequality(Lambda, square(E, Sigma))

        weight = square(plant.signals, Lambda)
        weight = weight if cost_weight is None else weight + cost_weight
        predicted, pushed = slots(side, states)
        fixed["the split"] = Inequality(
            diagonal_of([X, M]), square(predicted + plant.state.T @ pushed, weight)
        )
        M2 = None
        if cost_weight is not None:
            M2, both = unknowns.symmetric("M2", states), plant.state.T @ sum(slots(states, states))
            fixed["the split of the noise"] = Inequality(diagonal_of([M, M2]), square(both, weight))

        # The Cauchy-Schwarz inequality holds with any β. The plant's own growth makes it tight.
        A, T, h = plant.A + self._alpha * np.eye(states), plant.period, plant.period * float(plant.lead + 1)
        half_beta = (self._alpha + _growth(self._problem)) * 0.5
        spread = gramian(half_beta * np.eye(1), arithmetic.number(np.eye(1)), h, arithmetic)
        echo = spread * square(S, gramian(A - half_beta * np.eye(states), M, h, arithmetic))
        fixed["the push since the sample"] = Inequality(Sigma, Y + echo)

        self._Gamma, self._budgets = held_response(A, S, T, arithmetic), [Y * T, N]
        ripple = square(S, gramian(A, N, T, arithmetic)) - square(self._Gamma, N) / T
        on_diagonal = sum(square(np.diag(unit), ripple) for unit in np.eye(count))
        fixed["the push within a tick"] = Inequality(Y, on_diagonal * float(count))
        return X, M2

    def _bound_cost(self, cost: Scalar, noise_weight: Matrix) -> None:
        plant, (_, _, W, V) = self._plant, self._problem.weights
        noise = Noise.of(plant, W, self._arithmetic)
        prices = [self._unknowns.symmetric(f"Xi{i}", len(plant.state)) for i in range(len(self._P))]
        on_sample = self._unknowns.symmetric("XiV", len(V))
        spent = [trace(price @ noise.of_a_tick) for price in prices]
        spent[0] = spent[0] + trace(on_sample @ V)
        self._fixed |= mean_within(cost * plant.period, trace(noise_weight @ noise.unseen), spent)
        self._prices = [*prices, on_sample]


class Noise(NamedTuple):
    """The covariance that white noise gives the state in a tick, and in the `lead` ticks after a sample.

    `within_a_tick` and `unseen` are its integrals over the first tick, and over the tick after those.
    """

    of_a_tick: Matrix
    of_the_lead: Matrix
    within_a_tick: Matrix
    unseen: Matrix

    @staticmethod
    def of(plant: HeldPlant, W: np.ndarray, arithmetic: Arithmetic) -> Noise:
        A, T, W = plant.A.T, plant.period, arithmetic.number(square(plant.x, W))
        tick, lead = (gramian(A, W, T * float(ticks), arithmetic) for ticks in (1, plant.lead))
        within = summed_gramian(A, W, T, arithmetic)
        return Noise(tick, lead, within, lead * T + square(square(plant.state.T, plant.ahead).T, within))


def mean_within(allowed: Scalar, always: Scalar, spent: Sequence[Scalar]) -> dict[str, Inequality]:
    """From one arrival to the next, the count of losses runs from 0 to some s. Each such run is bounded."""
    return {
        f"the cost with {s} losses": Inequality(allowed, always + sum(spent[: s + 1]) / float(s + 1))
        for s in range(len(spent))
    }


def loop_side(problem: DelayProblem) -> int:
    """The length of ξ."""
    own, states = problem.own_controller, len(problem.A)
    if own is None:
        return states + problem.estimates
    inputs, outputs = own.D.shape
    return states + len(own.A) + outputs + problem.ticks.buffer * (inputs if own.is_discrete else outputs)


def _growth(problem: DelayProblem) -> float:
    """The plant's fastest growth, rounded so that every machine finds the same number."""
    return round(float(np.linalg.eigvals(problem.A).real.max() * problem.period), 4) / problem.period
