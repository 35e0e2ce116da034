"""The mean cost of given gains under noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim
from formulations.delay.synthesis.clock import Clock
from formulations.delay.synthesis.predictor.guesses import Guess, positive_sizes
from formulations.delay.synthesis.predictor.models import model_size, solve
from formulations.delay.synthesis.predictor.rate import prove_rate
from formulations.delay.synthesis.predictor.trials import Trial, attempt
from formulations.delay.theory.algebra import BALLS, FLOATS, Scalar, Unknowns, slots, square
from formulations.delay.theory.certificate import CostBound, check_cost, tick_certificate
from formulations.delay.theory.predictor.conditions import Inequality, Noise
from formulations.delay.theory.predictor.equations import lyapunov, refined_lyapunov
from formulations.delay.theory.predictor.loops import HeldPlant, closed_loop, held_plant
from formulations.delay.theory.predictor.separation import (
    regulator_inequality,
    separated_inequalities,
    stage_weight,
)
from formulations.delay.theory.predictor.steady import rhythms

_FRAMES = 2  # a solve in poor units may miss what the next one, in the units of its answer, finds
_RETREATS = np.geomspace(1e-16, 1e-2, 8)  # from the regulator's own X, to leave room for round-off
_NEAR_OPTIMAL = 1.01  # S over its least value


def least_cost(clock: Clock, problem: DelayProblem, stable: Claim | None = None) -> Claim | None:
    """By the separation theorem, which is tight for the optimal K on an exact model, or else the general one.

    The first shows no rate, so its bound goes with a claim that the loop is `stable`.
    """
    claims, is_tight = [], False
    if problem.is_predictor and problem.error_box is None:
        bound, is_tight = _by_separation(clock, problem)
        if bound and (stable := stable or prove_rate(clock, problem, 0.0)):
            claims.append(replace(stable, cost=bound))
    if not is_tight and (trial := cost_trial(clock, problem)) and trial.claim:
        claims.append(trial.claim)
    return min(claims, key=lambda claim: claim.cost.cost if claim.cost else np.inf, default=None)


def cost_trial(clock: Clock, problem: DelayProblem) -> Trial | None:
    """By the general theorem. It is solved again, in better units, if the first answer does not hold."""
    trial = attempt(clock, problem, None)
    if trial is not None and trial.claim is None:
        return attempt(clock, problem, None, trial.solved.next_guess)
    return trial


def _by_separation(clock: Clock, problem: DelayProblem) -> tuple[CostBound | None, bool]:
    """The bound, and whether K is about optimal, so that the other theorem cannot do better."""
    plant, size = held_plant(problem, FLOATS), model_size(problem, problem.estimates)
    regulator, excess = min(_regulators(problem, plant), key=lambda found: found[1], default=({}, np.inf))

    def statement(unknowns: Unknowns, cost: Scalar) -> dict[str, Inequality]:
        return separated_inequalities(problem, plant, unknowns, FLOATS, cost)

    guess = _covariances(problem, plant) | regulator
    for _ in range(_FRAMES if regulator else 0):
        if solved := solve(clock, size, statement, guess, None, known=tuple(regulator)):
            bound = CostBound(solved.value, tick_certificate("separation", solved.matrices, len(problem.A)))
            if check_cost(problem, bound):
                return bound, excess < _NEAR_OPTIMAL
            guess = solved.next_guess
    return None, False


def _regulators(problem: DelayProblem, plant: HeldPlant) -> Iterator[tuple[Guess, float]]:
    """Each X and S that is proved for the problem's K, with the factor by which S exceeds its least value."""
    (x, u), K, (Q, R, _, _) = slots(*problem.B.shape), problem.predictor_gains()[0], problem.weights
    enclosed = held_plant(problem, BALLS)
    stage = stage_weight(enclosed, Q, R, BALLS)
    closing = x.T + u.T @ K
    closed = x @ plant.step @ closing
    own = refined_lyapunov(x @ enclosed.step @ closing, square(closing, stage))
    for share in _RETREATS:
        spare = np.diag(share * positive_sizes(square(abs(closed), abs(own)) + abs(own)))
        X = own + lyapunov(closed, spare)
        ahead = stage + square(x @ enclosed.step, X)
        least, coupling = square(u.T, ahead).midpoint(), (closing.T @ ahead @ u.T).midpoint()
        # Half of the spare weight pays for the term that couples x and u − Kx.
        S = least + 1e-6 * np.diag(least.diagonal()) + square(coupling, 2 * np.linalg.inv(spare))
        S = (S + S.T) / 2
        inequality = regulator_inequality(enclosed, stage, *map(BALLS.number, (K, X, S)))
        if inequality.slack.is_positive_definite():
            yield {"X": X, "S": S}, np.linalg.eigvals(np.linalg.solve(least, S)).real.max()


def _covariances(problem: DelayProblem, plant: HeldPlant) -> Guess:
    """Of the observer's error, when every loss that is allowed happens."""
    (_, _, W, V), losses, loop = (
        problem.weights,
        problem.ticks.max_losses,
        closed_loop(problem, plant, FLOATS),
    )
    e = slots(len(problem.A), problem.estimates)[1]
    steps, tick = [square(e.T, A) for A in loop.A], Noise.of(plant, W, FLOATS).of_a_tick
    pushes = [square((e @ B).T, tick) for B in loop.B]
    added = sum(square((each @ e @ loop.B[0]).T, tick) for each in rhythms(steps, losses)[:-1])
    Pi = lyapunov(rhythms(steps, losses)[-1].T, added + pushes[1] + square((e @ loop.U).T, V))
    guess = {}
    for i in range(losses + 1):
        guess[f"Pi{i}"] = Pi + 1e-4 * np.diag(positive_sizes(Pi))
        Pi = square(steps[0].T, Pi) + pushes[0]
    return guess
