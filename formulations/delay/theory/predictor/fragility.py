"""The breaking error of a loop on ticks. The plant is then not the model that the predictor runs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import FLOATS, slots, square
from formulations.delay.theory.fragility import Breaking, guesses_from, least_breaking
from formulations.delay.theory.gramians import held_response
from formulations.delay.theory.packet_roots import Steady
from formulations.delay.theory.predictor.loops import HeldPlant, closed_loop, held_plant

_FREQUENCIES = 60
_LONG_QUEUE = 100  # inputs under way, from which on each trial is slow


def find_breaking_error(problem: DelayProblem) -> float | None:
    """None if no error of up to 100% is found, with no losses or with all that are allowed."""
    model, plant, T = np.hstack([problem.A, problem.B]), held_plant(problem, FLOATS), problem.period

    def is_unstable(change: np.ndarray, steady: Steady) -> bool:
        A, B = np.hsplit(model + change, [len(model)])
        wrong = held_plant(replace(problem, A=A, B=B), FLOATS)
        steps = (
            _steps(problem, plant, wrong) if problem.is_predictor else closed_loop(problem, wrong, FLOATS).A
        )
        cycle = steps[1] @ np.linalg.matrix_power(steps[0], round(steady.period / T) - 1)
        return not np.isfinite(cycle).all() or abs(np.linalg.eigvals(cycle)).max() > 1

    rhythms = [Steady(0, gap * T, 0.0) for gap in sorted({problem.ticks.max_losses + 1, 1}, reverse=True)]
    is_slow = problem.ticks.buffer * problem.B.shape[1] > _LONG_QUEUE
    with np.errstate(all="ignore"):
        M = _responses(problem, plant)
        guesses = [guess for steady in rhythms for guess in guesses_from(model, M, steady)]
        # Losses can favour the opposite error, which the response without them does not suggest.
        guesses += [Breaking(1.0, -guess.direction, guess.steady) for guess in guesses]
        found = least_breaking(guesses, is_unstable, 1 if is_slow else len(guesses))
    return None if found is None else found.error


def _steps(problem: DelayProblem, model: HeldPlant, plant: HeldPlant) -> list[np.ndarray]:
    """Of the state, its estimate and the buffered inputs, for a sample that is lost and one that is used."""
    (K, L), (states, inputs) = problem.predictor_gains(), problem.B.shape
    x, z, *queue = slots(states, problem.estimates, *[inputs] * model.lead)
    estimated, pushed = np.eye(problem.estimates, states + inputs), model.step[:states, states:]
    F, G = square(estimated.T, model.step), np.eye(problem.estimates, states) @ pushed
    gain, steps = np.hstack([K, -np.eye(inputs)]) @ estimated.T, []
    for estimate in (z, z + L @ problem.C @ (x - z[:states])):
        ahead = estimate
        for u in queue:
            ahead = F @ ahead + G @ u
        now, *later = *queue, gain @ ahead
        steps.append(np.vstack([plant.step[:states] @ np.vstack([x, now]), F @ estimate + G @ now, *later]))
    return steps


def _responses(problem: DelayProblem, plant: HeldPlant) -> np.ndarray:
    """From a disturbance of x' to (x, u), on a grid of frequencies, when no sample is lost."""
    loop, F = closed_loop(problem, plant, FLOATS), square(plant.state.T, plant.step)
    poles = np.linalg.eigvals(loop.A[1])
    slowest = np.clip(0.3 * abs(poles - 1).min(), 1e-8, 0.03)
    resonances = np.angle(poles[poles.imag > 0])[:_FREQUENCIES]
    z = np.exp(1j * np.r_[0.0, resonances, np.geomspace(slowest, np.pi, _FREQUENCIES)])[:, None, None]
    push = held_response(plant.A, plant.x.T, plant.period, FLOATS)
    w = loop.H @ np.linalg.solve(z * np.eye(len(poles)) - loop.A[1], (loop.B[1] @ push)[None]) / z**plant.lead
    for age in range(1, plant.lead + 1):  # the pushes that no sample has shown yet
        w, push = w + plant.state.T @ push / z**age, F @ push
    return plant.signals @ w * np.sqrt(z)  # a held push acts half a tick late
