"""Better K and L for the rate or the cost, by BFGS with a weak Wolfe line search.

Each value is a solve, which may fail, and the function has kinks. SciPy's line searches allow for neither.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.clock import Clock
from formulations.delay.synthesis.predictor.trials import Trial, attempt, flat_gains, split_gains
from formulations.delay.theory.predictor.steady import steady_ceiling

_TRIES = 5  # along one line
_PATIENCE = 3  # steps


def improved(
    clock: Clock, start: Trial, solves: int, allows: Callable[[DelayProblem], bool], tol: float
) -> Iterator[Trial]:
    """Ever better trials, until the solves are spent or a few steps gain less than the share `tol`."""
    trial, losses, last_solve = start, [start.loss], len(clock.history) + solves
    gradient, curvature = start.derivatives()
    inverse = _inverse(curvature)
    while len(clock.history) < last_solve:
        direction, found = -inverse @ gradient, None
        descent, length, short, long = gradient @ direction, 1.0, 0.0, np.inf
        for _ in range(min(_TRIES, last_solve - len(clock.history)) if descent < 0 else 0):
            there = _moved(clock, trial, length * direction, allows)
            if there is None or there.loss >= (found[0] if found else trial).loss:
                if found:
                    break
                long = length
            else:
                found, short = (there, there.derivatives()[0], length * direction), length
                if found[1] @ direction > 0.7 * descent:
                    break
            length = 3 * short if long == np.inf else (short + long) / 2 if short else long / 4
        if found is None:
            return
        trial, change, step = found[0], found[1] - gradient, found[2]
        yield trial
        gradient = found[1]
        if change @ step > 0:
            projection = np.eye(len(step)) - np.outer(step, change) / (change @ step)
            inverse = projection @ inverse @ projection.T + np.outer(step, step) / (change @ step)
        losses.append(trial.loss)
        scale = 1.0 if trial.alpha is None else abs(trial.loss)
        if len(losses) > _PATIENCE and losses[-1 - _PATIENCE] - losses[-1] < tol * scale:
            return


def _moved(
    clock: Clock, trial: Trial, step: np.ndarray, allows: Callable[[DelayProblem], bool]
) -> Trial | None:
    K, L = split_gains(trial.problem, flat_gains(trial.problem) + step)
    problem = replace(trial.problem, gains=[K], observer_gain=L)
    alpha = None if trial.alpha is None else trial.reach
    if steady_ceiling(problem) <= (alpha or 0.0) or not allows(problem):
        return None
    return attempt(clock, problem, alpha, trial.solved.next_guess)


def _inverse(curvature: np.ndarray) -> np.ndarray:
    units = np.sqrt(np.where(curvature.diagonal() > 0, curvature.diagonal(), np.inf))
    scale = np.outer(units, units)
    return np.linalg.pinv(curvature / scale, 1e-10, hermitian=True) / scale
