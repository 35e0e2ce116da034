"""The closed loop from tick to tick, as ξ⁺ = A_θ·ξ. θ is 1 if the next sample arrives, and else 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from formulations.delay.problem.controllers import Controller
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import Arithmetic, Matrix, Scalar, slots, square


class HeldPlant(NamedTuple):
    """All that moves between ticks: w' = flow·w, where w is the state followed by what is held.

    `state` picks the state from w, and `x` the plant's own from that: a continuous controller's state is
    part of it. `signals` gives the plant's (x, u) from w. `step` is e^(flow·T), and `ahead` is e^(flow·DT).
    """

    flow: Matrix
    state: np.ndarray
    x: np.ndarray
    signals: Matrix
    C: Matrix
    period: Scalar
    step: Matrix
    ahead: Matrix
    lead: int  # D for the predictor. Another controller keeps its buffer in ξ, and has 0 here.

    @property
    def A(self) -> Matrix:
        return square(self.state.T, self.flow)


class Loop(NamedTuple):
    """A push d on the state during a tick adds B[θ]·d to the next ξ, and a sample's noise v adds U·v.

    If nothing pushes, w is H·ξ after `lead` ticks.
    """

    A: list[Matrix]
    B: list[Matrix]
    U: Matrix
    H: Matrix


def edges(max_losses: int) -> list[tuple[int, int]]:
    """How the count of losses in a row can change in a tick. It falls to 0 when a sample arrives."""
    return [(i, 0) for i in range(max_losses + 1)] + [(i, i + 1) for i in range(max_losses)]


def held_plant(problem: DelayProblem, arithmetic: Arithmetic) -> HeldPlant:
    own = problem.own_controller
    if own is None:
        return predicted_plant(problem, arithmetic)
    return _held(problem, None if own.is_discrete else own, 0, arithmetic)


def predicted_plant(problem: DelayProblem, arithmetic: Arithmetic) -> HeldPlant:
    """As a predictor sees it, whatever the problem's controller is."""
    return _held(problem, None, problem.ticks.buffer, arithmetic)


def _held(
    problem: DelayProblem, continuous: Controller | None, lead: int, arithmetic: Arithmetic
) -> HeldPlant:
    """Products with slots only move entries, so they are exact in floats."""
    (states, inputs), number = problem.B.shape, arithmetic.number
    if continuous is None:
        x, u = slots(states, inputs)
        state, flow = x, square(x, problem.A)
    else:
        x, c, s = slots(states, len(continuous.A), len(problem.C))
        state, u = np.vstack([x, c]), continuous.C @ c + continuous.D @ s
        flow = square(x, problem.A) + c.T @ (continuous.A @ c + continuous.B @ s)
    flow, period = flow + number(x.T @ problem.B) @ u, number(problem.period)
    step, ahead = (arithmetic.expm(flow * (period * float(ticks))) for ticks in (1, lead))
    signals, C = number(np.vstack([x, u])), number(problem.C @ x @ state.T)
    return HeldPlant(flow, state, x @ state.T, signals, C, period, step, ahead, lead)


def closed_loop(problem: DelayProblem, plant: HeldPlant, arithmetic: Arithmetic) -> Loop:
    own = problem.own_controller
    if own is None:
        return predictor_loop(plant, *map(arithmetic.number, problem.predictor_gains()))
    if not own.is_discrete:  # it is part of the plant, and is handed the samples as they are
        wire = np.eye(len(problem.C))
        own = Controller(np.zeros((0, 0)), wire[:0], wire[:, :0], wire, is_discrete=True)
    return _own_loop(plant, own, problem.ticks.buffer)


def predictor_loop(plant: HeldPlant, K: Matrix, L: Matrix) -> Loop:
    """ξ is the prediction p, and the observer's error e just after a correction.

    If L is taller than x, e includes the disturbance's error. The input in w then includes the disturbance.
    """
    x, u = slots(*K.shape[::-1])
    estimated = np.eye(L.shape[0], len(x.T))
    p, e = slots(len(x), len(estimated))
    U = p.T @ (x @ plant.ahead @ estimated.T @ L) - e.T @ L
    pushes = [e.T, e.T + U @ (plant.C @ x @ estimated.T)]
    steered = square(p, x @ plant.step @ (x.T + u.T @ K))
    drift = square(estimated.T, plant.step) @ e
    H = (x.T + u.T @ K) @ p + plant.ahead @ (estimated.T @ e)
    return Loop([steered + B @ drift for B in pushes], [B @ (estimated @ x.T) for B in pushes], U, H)


def _own_loop(plant: HeldPlant, own: Controller, buffer: int) -> Loop:
    """ξ is the state, the controller's state, the last sample, and the inputs that are already decided."""
    inputs, outputs = own.D.shape
    x, c, s, *queue = slots(len(plant.state), len(own.A), outputs, *[inputs] * buffer)
    decided = [*queue, own.C @ c + own.D @ s]
    H = np.vstack([x, decided[0]])
    rest = c.T @ (own.A @ c + own.B @ s) + sum(
        now.T @ then for now, then in zip(queue, decided[1:], strict=True)
    )
    B = [x.T, x.T + s.T @ plant.C]
    moved = plant.state @ plant.step @ H
    return Loop([B[0] @ moved + (rest + s.T @ s), B[1] @ moved + rest], B, s.T, H)
