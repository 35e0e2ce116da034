"""One solve for given gains: what it proves, and how its answer moves with the rate and with the gains."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim
from formulations.delay.synthesis.clock import Clock
from formulations.delay.synthesis.predictor.guesses import Guess, first_guess
from formulations.delay.synthesis.predictor.models import Solved, lagrangian, model_size, solve
from formulations.delay.theory.algebra import FLOATS, Scalar, StoredMatrices, Unknowns
from formulations.delay.theory.certificate import CostBound, check_cost, tick_certificate
from formulations.delay.theory.predictor.conditions import Inequality, Theorem
from formulations.delay.theory.predictor.loops import HeldPlant, closed_loop, held_plant, predictor_loop

_DAMPING = 0.05  # the duals see only the worst directions, so the others get this share of their weight


@dataclass(frozen=True, eq=False)
class Trial:
    """Of the rate `alpha`, or with None of the cost."""

    problem: DelayProblem
    alpha: float | None
    solved: Solved

    @cached_property
    def claim(self) -> Claim | None:
        """What it proves, if the check holds. A cost's certificate shows stability too."""
        certificate, cost = tick_certificate("ticks", self.solved.matrices, len(self.problem.A)), None
        if self.alpha is None:
            cost = CostBound(self.solved.value, certificate)
            if not check_cost(self.problem, cost):
                return None
        elif self.solved.value >= 0:
            return None
        claim = Claim(self.problem, self.alpha or 0.0, certificate, cost=cost)
        return claim if claim.verdict else None

    @cached_property
    def slope(self) -> float:
        """Of the shortfall, with the rate. It is kept positive, as the true one is."""
        assert self.alpha is not None
        step, loop = 1e-6 / horizon(self.problem), closed_loop(self.problem, self._plant, FLOATS)
        here, there = (
            lagrangian(self._theorem(alpha).inequalities(loop), self.solved.duals)
            for alpha in (self.alpha, self.alpha + step)
        )
        return max((there - here) / step, 1e-300)

    @cached_property
    def reach(self) -> float:
        """Newton's estimate of the best rate."""
        assert self.alpha is not None
        farthest = max(1 / horizon(self.problem), abs(self.alpha))
        return (
            self.alpha
            - float(np.clip(self.solved.value, -farthest * self.slope, farthest * self.slope)) / self.slope
        )

    @property
    def loss(self) -> float:
        """What better gains would lower."""
        return float(np.log(self.solved.value)) if self.alpha is None else -self.reach

    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """Of `loss`, in K and L: the gradient, and the curvature if the certificate stood still."""
        gains, (_, _, duals, units, _) = flat_gains(self.problem), self.solved
        theorem, steps = self._theorem(self.alpha or 0.0), 1 + abs(gains)
        here, *moved = (
            theorem.inequalities(predictor_loop(self._plant, *split_gains(self.problem, each)))
            for each in (gains, *(gains + np.diag(steps)))
        )
        gradient, curvature = np.zeros(len(gains)), np.zeros((len(gains), len(gains)))
        loads = {
            name: np.trace(np.linalg.solve(units[name], duals[name])) / len(units[name]) for name in duals
        }
        spread = _DAMPING * np.mean([loads[name] for name in duals if name.startswith("decay")])
        for name, dual in duals.items():
            damped = dual + (spread if name.startswith("decay") else _DAMPING * loads[name]) * units[name]
            for k, (selector, weight) in enumerate(here[name].squares):
                changes = (
                    np.array([each[name].squares[k][0] - selector for each in moved]) / steps[:, None, None]
                )
                flat = changes.reshape(len(gains), -1)
                gradient += 2 * flat @ (weight @ selector @ dual).ravel()
                curvature += 2 * flat @ (weight @ changes @ damped).reshape(len(gains), -1).T
        unit = self.solved.value if self.alpha is None else self.slope
        return gradient / unit, curvature / unit

    @cached_property
    def _plant(self) -> HeldPlant:
        return held_plant(self.problem, FLOATS)

    def _theorem(self, alpha: float) -> Theorem:
        cost = np.array([[self.solved.value]]) if self.alpha is None else None
        return Theorem(
            self.problem, self._plant, StoredMatrices(self.solved.matrices, FLOATS), FLOATS, alpha, cost
        )


def attempt(
    clock: Clock, problem: DelayProblem, alpha: float | None, guess: Guess | None = None
) -> Trial | None:
    """None if the solver fails, or the loop's numbers are beyond floats."""
    size = model_size(problem)
    clock.admit(size)

    def statement(unknowns: Unknowns, cost: Scalar) -> dict[str, Inequality]:
        theorem = Theorem(problem, plant, unknowns, FLOATS, alpha or 0.0, cost if alpha is None else None)
        return theorem.inequalities(closed_loop(problem, plant, FLOATS))

    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            plant, guess = held_plant(problem, FLOATS), guess or first_guess(problem, alpha)
        solved = solve(clock, size, statement, guess, alpha)
    except (np.linalg.LinAlgError, FloatingPointError, OverflowError):
        return None
    return None if solved is None else Trial(problem, alpha, solved)


def horizon(problem: DelayProblem) -> float:
    """The oldest that the newest sample behind an input can be, in seconds."""
    return (problem.ticks.buffer + problem.ticks.max_losses + 1) * problem.period


def flat_gains(problem: DelayProblem) -> np.ndarray:
    return np.concatenate([gain.ravel() for gain in problem.predictor_gains()])


def split_gains(problem: DelayProblem, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    K, L = np.split(flat, [problem.B.size])
    return K.reshape(problem.B.T.shape), L.reshape(problem.estimates, -1)
