"""The floor under the cost: the optimum when only one sample in l + 1 arrives, D ticks late."""

from __future__ import annotations

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import BALLS, Matrix, diagonal_of, slots, square, trace
from formulations.delay.theory.gramians import gramian
from formulations.delay.theory.predictor.conditions import Noise
from formulations.delay.theory.predictor.equations import lyapunov, refined_riccati
from formulations.delay.theory.predictor.loops import predicted_plant
from formulations.delay.theory.predictor.separation import stage_weight

_RETREATS = np.geomspace(1e-16, 1e-4, 13)  # from a Riccati solution, until round-off leaves room for a proof


def noise_floor(problem: DelayProblem) -> float | None:
    """A proved lower bound on the mean cost of any stabilising controller behind this buffer."""
    plant, (Q, R, W, V) = predicted_plant(problem, BALLS), problem.weights
    x, count = plant.state, problem.ticks.max_losses + 1
    noise, F = Noise.of(plant, W, BALLS), square(x.T, plant.step)
    regulator = _below_riccati(x @ plant.step, stage_weight(plant, Q, R, BALLS))
    # The filter is the regulator of the transposed plant.
    gap, (on_state, on_sample) = plant.period * float(count), slots(len(x), len(V))
    observer = _below_riccati(
        (plant.A * gap).expm().T @ on_state + plant.C.T @ on_sample,
        diagonal_of([gramian(plant.A.T, lk.BallMatrix(W), gap, BALLS), V]),
    )
    if regulator is None or observer is None:
        return None
    (X, Theta), (before, _) = regulator, observer
    Pi = before - square(plant.C @ before, (square(plant.C.T, before) + V).inverse())
    total = trace(X @ noise.of_a_tick + Q @ noise.within_a_tick + Theta @ noise.of_the_lead)
    for _ in range(count):
        total = total + trace(square(square(x.T, plant.ahead), Theta) @ Pi) / float(count)
        Pi = square(F.T, Pi) + noise.of_a_tick
    return max(-(-total / plant.period).upper().item(), 0.0)


def _below_riccati(step: Matrix, weight: Matrix) -> tuple[Matrix, Matrix] | None:
    """An X that is proved to lie below the Riccati solution, and its price Θ of an error in the state."""
    if (solved := refined_riccati(step, weight)) is None:
        return None
    (optimum, K), (x, u) = solved, slots(*solved[1].shape[::-1])
    closed = step.midpoint() @ (x.T + u.T @ K)
    sizes = (square(abs(closed), abs(optimum)) + abs(optimum)).diagonal()
    retreat = lyapunov(closed, np.diag(np.maximum(sizes, 1e-16 * sizes.max())))
    for share in _RETREATS if np.isfinite(retreat).all() else ():
        X = lk.BallMatrix(optimum - share * retreat)
        X = (X + X.T) * 0.5
        ahead = weight + square(step, X)
        if (ahead - square(x, X)).is_positive_definite():
            return X, square(u @ ahead @ x.T, square(u.T, ahead).inverse())
    return None
