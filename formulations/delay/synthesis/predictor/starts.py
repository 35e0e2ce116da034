"""Gains from Riccati equations: the regulator's K, and the observer's L for one sample in l + 1."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.predictor.guesses import positive_sizes
from formulations.delay.theory.algebra import BALLS, FLOATS, diagonal_of, slots, square
from formulations.delay.theory.gramians import gramian
from formulations.delay.theory.predictor.equations import refined_riccati, solve_riccati
from formulations.delay.theory.predictor.loops import held_plant
from formulations.delay.theory.predictor.separation import stage_weight
from formulations.delay.theory.predictor.steady import slowest_decay

Gain = tuple[np.ndarray, float]  # with its own decay rate

_SHIFTS = (0.0, 0.25, 0.5, 0.55, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2, 1.5, 2.0)  # of the rate that is wanted
_DRIFTS = np.geomspace(1e-8, 1e8, 65)
_SLOWEST = 1e-9  # decay in a tick, below which a pole counts as one on the edge


class Riccati:
    """The gains for a problem's weights. A shift by a makes them decay at the rate a, at least."""

    def __init__(self, problem: DelayProblem, max_gain: float | None = None) -> None:
        self._problem, self._max_gain = problem, max_gain
        self._plant, self._enclosed = held_plant(problem, FLOATS), held_plant(problem, BALLS)
        self._estimated = np.eye(problem.estimates, sum(problem.B.shape))
        self._C = problem.C @ np.eye(len(problem.A), problem.estimates)
        self._W = self._process_noise()

    def at_least(self, rate: float) -> DelayProblem | None:
        """The problem with the gentlest gains that decay at this rate on the model, or come nearest to it."""
        # Weights that ignore a pole on the edge of stability leave it there, until a shift moves it.
        unit = rate or 0.01 / (self._problem.period * (self._problem.ticks.buffer + 1))
        return self._with(*(_first_fast(make, unit, rate) for make in (self.regulator, self.observer)))

    def shifted(self, rate: float) -> DelayProblem | None:
        """With both gains shifted alike. A whole state without stated noise is trusted as it is measured."""
        C, L = self._C, self.observer(rate)
        if self._problem.sensor_noise is None and np.linalg.matrix_rank(C) == C.shape[1]:
            L = np.linalg.pinv(C), np.inf
        return self._with(self.regulator(rate), L)

    def regulator(self, shift: float) -> Gain | None:
        """The input's weight is raised until K is within the bound on its norm."""
        (Q, R, _, _), T = self._problem.weights, self._problem.period
        x, u = slots(*self._problem.B.shape)
        step = x @ self._enclosed.step
        for dearer in 2.0 ** np.arange(1 if self._max_gain is None else 40):
            solved = refined_riccati(
                step * np.exp(shift * T), stage_weight(self._enclosed, Q, dearer * R, BALLS)
            )
            if solved and np.linalg.norm(K := solved[1], 2) <= (self._max_gain or np.inf):
                return self._if_stable(K, slowest_decay([step.midpoint() @ (x.T + u.T @ K)] * 2, 0))
        return None

    def observer(self, shift: float, W: np.ndarray | None = None) -> Gain | None:
        problem, W = self._problem, self._W if W is None else W
        losses, V = problem.ticks.max_losses, problem.weights[3]
        A, gap = square(self._estimated.T, self._plant.flow), (losses + 1) * problem.period
        C, pushed = self._C[:, : len(W)], gramian(A[: len(W), : len(W)].T, W, gap, FLOATS)
        F = FLOATS.expm(A[: len(W), : len(W)] * problem.period)
        V = V + 1e-10 * np.diag(positive_sizes(square(C.T, pushed))) * (np.linalg.matrix_rank(V) < len(V))
        step = np.exp(shift * gap) * np.hstack([np.linalg.matrix_power(F, losses + 1).T, C.T])
        if (solved := solve_riccati(step, diagonal_of([pushed, V]) * np.exp(2 * shift * gap))) is None:
            return None
        Pi = solved[0]
        L = np.linalg.solve(square(C.T, Pi) + V, C @ Pi).T
        return self._if_stable(L, slowest_decay([F, F - L @ C @ F], losses))

    def _if_stable(self, gain: np.ndarray, decay: float) -> Gain | None:
        return None if abs(decay) < _SLOWEST else (gain, decay / self._problem.period)

    def _process_noise(self) -> np.ndarray:
        """With a disturbance whose drift is not stated, the least drift that lets its estimate keep up."""
        problem, W = self._problem, self._problem.weights[2]
        if len(W) == problem.estimates:
            return W
        if problem.process_noise is not None and len(problem.process_noise) == problem.estimates:
            return problem.process_noise
        others = [gain[1] for gain in (self.regulator(0.0), self.observer(0.0, W)) if gain]
        wanted = 0.7 * min(others, default=0.0)
        unit = (
            np.diag(positive_sizes(W).sum() / positive_sizes(problem.B.T @ problem.B))
            * max(wanted, 1e-3) ** 2
        )
        tried = {}
        for drift in _DRIFTS:
            if gain := self.observer(0.0, diagonal_of([W, drift * unit])):
                tried[drift] = gain[1]
                if gain[1] >= wanted:
                    break
        enough = (
            min(wanted, 0.7 * max(tried.values(), default=0.0))
            if max(tried.values(), default=0) < wanted
            else wanted
        )
        return diagonal_of([W, next((drift for drift, rate in tried.items() if rate >= enough), 1.0) * unit])

    def _with(self, K: Gain | None, L: Gain | None) -> DelayProblem | None:
        return None if K is None or L is None else replace(self._problem, gains=[K[0]], observer_gain=L[0])


def _first_fast(make: Callable[[float], Gain | None], unit: float, rate: float) -> Gain | None:
    slower = []
    for shift in _SHIFTS:
        if gain := make(shift * unit):
            if gain[1] > rate:
                return gain
            slower.append(gain)
    return max(slower, key=lambda gain: gain[1], default=None)
