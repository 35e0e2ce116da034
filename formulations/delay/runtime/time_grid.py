"""How long a simulation runs, and in what steps."""

from __future__ import annotations

import math
import warnings

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.roots import constant_delay_ceiling
from formulations.inputs import as_number

_MOST_NUMBERS = 200_000_000
_MOST_STEPS = 5_000_000
_USUAL_STEPS = 200_000


def usual_duration(problem: DelayProblem, alpha: float | None) -> float:
    """About eight time constants."""
    if alpha is None or alpha <= 0:
        alpha = abs(
            _poles(problem).real.max() if problem.controller is None else constant_delay_ceiling(problem)
        )
    return float(np.clip(8 / max(alpha, 1e-300), 10 * problem.longest_age, 1e4 * problem.longest_age))


def time_grid(problem: DelayProblem, duration: float, step: float | None, runs: int) -> np.ndarray:
    duration = as_number(duration, "duration", 0, strictly=True)
    accurate = min(problem.longest_age / 50, 0.05 / max(abs(_poles(problem)).max(), 1e-300), duration / 200)
    chosen = (
        max(accurate, duration / _USUAL_STEPS) if step is None else as_number(step, "step", 0, strictly=True)
    )
    if step is None and problem.packets is None:  # with packets the step only spaces the output
        chosen = min(chosen, max(accurate, problem.longest_age / 10))
    steps = math.ceil(min(duration / chosen, 1e18) * (1 - 1e-12))
    events = steps + (0 if problem.packets is None else 2 * duration / problem.packets.shortest)
    if events > _MOST_STEPS or events * runs * (sum(problem.B.shape) + 4) > _MOST_NUMBERS:
        raise lk.TooLargeError(
            f"{events * runs:,.0f} steps over {duration:g} s are too many; "
            "simulate a window with --start and --duration, or use a longer --step or fewer --runs"
        )
    if step is None and problem.packets is None and chosen > accurate:
        warnings.warn(
            f"the step is {chosen:.3g} s, to keep this long run quick; for full accuracy give --step "
            f"{accurate:.2g}, or simulate a window with --start and --duration",
            stacklevel=3,
        )
    return np.linspace(0.0, duration, steps + 1)


def _poles(problem: DelayProblem) -> np.ndarray:
    if problem.gains is None:  # the user's own controller
        return np.linalg.eigvals(problem.A)
    return np.linalg.eigvals(problem.A + problem.B @ problem.gains)
