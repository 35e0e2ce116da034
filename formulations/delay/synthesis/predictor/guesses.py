"""Rough sizes for a theorem's unknowns, from Lyapunov equations. A model is solved in units of them."""

from __future__ import annotations

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import FLOATS, diagonal_of, square
from formulations.delay.theory.balancing import balance
from formulations.delay.theory.gramians import gramian
from formulations.delay.theory.predictor.equations import lyapunov
from formulations.delay.theory.predictor.loops import HeldPlant, Loop, closed_loop, held_plant
from formulations.delay.theory.predictor.steady import rhythms, slowest_decay

Guess = dict[str, np.ndarray]  # positive definite, by the unknown's name


def root_of(matrix: np.ndarray) -> np.ndarray:
    """An invertible R with R'R = matrix, as far as that is positive definite."""
    units = np.sqrt(positive_sizes(matrix))
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / np.outer(units, units))
    return np.sqrt(np.maximum(abs(values), 1e-12))[:, None] * vectors.T * units


def first_guess(problem: DelayProblem, alpha: float | None, least_room: float = 0.02) -> Guess:
    """For the theorem at the rate `alpha`, or with None for that of the cost.

    P is made for a rate that stays below the loop's own by at least the share `least_room`.
    """
    plant, losses, T = held_plant(problem, FLOATS), problem.ticks.max_losses, problem.period
    loop = closed_loop(problem, plant, FLOATS)
    decay = slowest_decay(loop.A, losses)
    room = np.clip(decay - (alpha or 0.0) * T, least_room * abs(decay) + 1e-12, 1.0)
    steps = [np.exp(decay - room) * A for A in loop.A]
    weight = _weight_on_loop(problem, plant, loop, rhythms(steps, losses)[-1], alpha is None)
    P, total = 0 * weight, weight
    for cycle in rhythms(steps, losses):
        P, total = P + lyapunov(cycle, total) / (losses + 1), weight + square(steps[0], total)
    root = root_of(P)
    kick, reach = square(root @ loop.B[1], np.eye(len(root))), loop.H @ np.linalg.inv(root)
    guess = {f"{name}{i}": value for i in range(losses + 1) for name, value in (("P", P), ("Xi", kick))}
    guess["XiV"] = square(loop.U, P) + 1e-6 * np.diag(
        1 / positive_sizes(square(plant.C.T, np.linalg.inv(kick)))
    )
    if (box := problem.error_box) is not None:
        A, S = plant.A + (alpha or 0.0) * np.eye(len(kick)), plant.x[box.sizes.any(axis=1)].T
        Y, age = square(S, gramian(A, kick, T, FLOATS)) / room, (plant.lead + 1) * T
        # A weight on w must fit into the room that the decay leaves, and into Y for the error's own push.
        share = room / T * np.exp(-2 * min(decay - room, (alpha or 0.0) * T) * plant.lead)
        pushed = age * gramian(A.T, square(S.T, np.diag(1 / positive_sizes(Y))), age, FLOATS)
        spread = reach @ reach.T / share + square(plant.state, pushed)
        X, Lambda = (np.diag(1 / positive_sizes(each)) for each in (spread, square(plant.signals.T, spread)))
        M = square(plant.state.T, X)
        guess |= {"X": X, "Lambda": Lambda, "M": M, "M2": M, "N": kick / room, "Y": Y, "Sigma": Y}
    return guess


def _weight_on_loop(
    problem: DelayProblem, plant: HeldPlant, loop: Loop, cycle: np.ndarray, is_for_cost: bool
) -> np.ndarray:
    """Each part of ξ, and each signal, counts by how far pushes on the plant move it."""
    on_state = plant.x.T @ balance(problem.A, problem.B)
    # ξ starts with a state. If that is a prediction, a fast plant would leave nothing of a push in it.
    push = np.hstack([loop.B[1] @ on_state, 1e-2 * np.eye(*loop.B[1].shape) @ on_state])
    spread = lyapunov(cycle.T, push @ push.T)
    noise = loop.U * np.sqrt(positive_sizes(square((plant.C @ plant.state @ loop.H).T, spread)))
    spread = lyapunov(cycle.T, push @ push.T + 1e-4 * noise @ noise.T)
    weight, signals = np.diag(1 / positive_sizes(spread)), plant.signals @ loop.H
    if is_for_cost:
        seen = square(signals, problem.period * diagonal_of(problem.weights[:2]))
    else:
        seen = square(signals, np.diag(1 / positive_sizes(square(signals.T, spread))))
    return seen + 1e-2 * weight * (np.trace(seen @ spread) or 1.0) / len(weight)


def positive_sizes(matrix: np.ndarray) -> np.ndarray:
    """The diagonal. Where nothing moves an entry, any size will do."""
    sizes = abs(matrix.diagonal())
    return np.where(sizes > 1e-24 * sizes.max(), sizes, sizes.max() or 1.0)
