"""A quick search for the least relative error in A and B that makes the loop unstable.

The frequency response suggests which way to move each entry. The characteristic roots then say how far, so
every error that is returned does destabilise the loop. A smaller one may exist.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.balancing import balance
from formulations.delay.theory.packet_roots import Steady, steady_packets
from formulations.delay.theory.roots import steady_growth

FRAGILE = 0.05  # a breaking error that deserves a warning

_FREQUENCIES = 24
_DIRECTIONS = 8  # the most promising ones are tried
_PRECISION = 0.03  # relative
_SMALLEST_ERROR = 1e-15


class Breaking(NamedTuple):
    """The plant [A B] + error·direction is unstable in this steady network. |direction| ≤ |[A B]|."""

    error: float
    direction: np.ndarray
    steady: Steady


def find_breaking_error(problem: DelayProblem) -> Breaking | None:
    """None if no error of up to 100% is found. Modes that a Markov law lets be unstable are left out."""
    units = balance(problem.A, problem.B).diagonal()
    scale = np.append(units, np.ones(problem.B.shape[1])) / units[:, None]
    plant, states = np.hstack([problem.A, problem.B]) * scale, len(units)
    gains = np.concatenate([problem.require_gains() * units, problem.previous_input_gains], axis=2)

    def is_unstable(change: np.ndarray, steady: Steady) -> bool:
        A, B = np.hsplit(plant + change, [states])
        return steady_growth(A, B, gains[steady.mode], steady) > 0

    guesses = [
        guess
        for steady in _corners(problem)
        if not (problem.is_markov and is_unstable(0 * plant, steady))
        for guess in _guesses(plant, gains[steady.mode], steady)
    ]
    best = least_breaking(guesses, is_unstable)
    return None if best is None else best._replace(direction=best.direction / scale)


def least_breaking(
    guesses: list[Breaking], is_unstable: Callable[[np.ndarray, Steady], bool], tries: int = _DIRECTIONS
) -> Breaking | None:
    """Follows the most promising guesses to where the loop does turn unstable."""
    best = None
    for guess, direction, steady in sorted(guesses, key=lambda guess: guess.error)[:tries]:
        low, high = 0.0, 1.0 if best is None else (1 - _PRECISION) * best.error
        trials = (
            [high] if best is not None else np.unique(np.minimum(guess * np.array([1.2, 3, 10, 1e9]), 1.0))
        )
        first = next((error for error in trials if is_unstable(error * direction, steady)), None)
        if first is None:
            continue
        high = first
        while high - low > _PRECISION * high and high > _SMALLEST_ERROR:
            middle = (low + high) / 2
            low, high = (low, middle) if is_unstable(middle * direction, steady) else (middle, high)
        best = Breaking(float(high), direction, steady)
    return best


def _corners(problem: DelayProblem) -> list[Steady]:
    if problem.packets is not None:
        return list(steady_packets(problem, 2))
    ends = [(mode, delay) for mode in range(problem.modes) for delay in problem.delays[mode : mode + 2]]
    return [Steady(mode, 0.0, float(delay)) for mode, delay in ends]


def _guesses(plant: np.ndarray, gain: np.ndarray, steady: Steady) -> list[Breaking]:
    try:
        M = _responses(plant, gain, steady)
    except np.linalg.LinAlgError:
        return []
    return guesses_from(plant, M, steady)


def guesses_from(plant: np.ndarray, M: np.ndarray, steady: Steady) -> list[Breaking]:
    """At a frequency with the response M, the error Δ puts a root there if Δ·M has the eigenvalue 1."""
    sizes = abs(plant)
    directions = np.sign(M.real.mT) * sizes  # for the largest trace
    for _ in range(2):  # and then for the largest eigenvalue, by its derivative
        values, right = np.linalg.eig(directions @ M)
        largest, each = values.real.argmax(axis=1), np.arange(len(M))
        left = np.linalg.pinv(right, rcond=1e-14)[each, largest]
        pulled = (M @ right[each, :, largest][:, :, None])[:, :, 0]
        directions = np.sign((left[:, :, None] * pulled[:, None, :]).real) * sizes
    reach = np.linalg.eigvals(directions @ M).real.max(axis=1)
    strongest = {directions[k].tobytes(): k for k in np.argsort(reach) if reach[k] > 0}
    return [Breaking(1 / reach[k], directions[k], steady) for k in list(strongest.values())[-3:]]


def _responses(plant: np.ndarray, gain: np.ndarray, steady: Steady) -> np.ndarray:
    """From a disturbance of x' to (x, u), on a grid of frequencies. A hold is half a period's delay."""
    states = len(plant)
    (A, B), (K, L) = np.hsplit(plant, [states]), np.hsplit(gain, [states])
    lag, poles = steady.latency + steady.period / 2, np.linalg.eigvals(A + B @ K)
    fastest = 3 / lag if lag > 0 else 3 * abs(poles).max()
    slowest = np.clip(0.3 * abs(poles).min(), 1e-6 * fastest, 0.03 * fastest)
    resonances = poles.imag[poles.imag > 0][:_FREQUENCIES]
    s = 1j * np.concatenate([[0.0], resonances, np.geomspace(slowest, fastest, _FREQUENCIES)])[:, None, None]
    controller = np.linalg.solve(np.eye(len(L)) - L * np.exp(-s * steady.period), K * np.exp(-s * lag))
    to_state = np.linalg.inv(s * np.eye(states) - A - B @ controller)
    return np.concatenate([to_state, controller @ to_state], axis=1)
