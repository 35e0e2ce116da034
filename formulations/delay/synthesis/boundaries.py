"""Where the modes' boundaries should go."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import switching_loss
from formulations.delay.results.findings import Claim, Finding
from formulations.delay.results.result import DelayResult
from formulations.delay.synthesis.clock import BeyondBudget, Clock
from formulations.delay.synthesis.functionals.decay_rate import search_alpha
from formulations.delay.synthesis.functionals.models import Blueprint
from formulations.delay.synthesis.functionals.starts import likely_rate
from formulations.delay.synthesis.options import Options
from formulations.delay.synthesis.protocol import Question
from formulations.delay.synthesis.questions import design
from formulations.delay.synthesis.sampled.proof import sampled_rate
from formulations.delay.synthesis.switching_benefit import guaranteed_rate
from formulations.delay.theory.coordinates import Coordinates
from formulations.inputs import as_count

_FINEST_MOVE = 0.01  # of the whole range of delays
_MOST_MODES = 12


def best_boundaries(
    problem: DelayProblem, modes: int | None = None, *, trace: DelayTrace | None = None, **settings: Any
) -> DelayResult:
    """Search locally for the inner delay bounds with the best decay rate.

    The search starts from the problem's own bounds, or from even ones for another number of modes, and never
    ends below its start. It moves the bounds under Jensen's conditions.

    Parameters
    ----------
    problem : DelayProblem
        Its first and last bound stay.
    modes : int, optional
        By default, as in the problem.
    trace : DelayTrace, optional
        Each choice then gets the switching law that the trace shows for it, of the problem's own kind.
    **settings
        As in `design`. A time limit holds for the search, and again for the final design.

    Returns
    -------
    DelayResult
        The design for the best bounds, which are in its `problem.delays`.
    """
    if problem.Q is not None:
        raise lk.LmiError("the boundaries are placed for the largest alpha, not for a cost; remove Q and R")
    modes = as_count(problem.modes if modes is None else modes, "the number of modes", 1, _MOST_MODES)
    if problem.is_markov and trace is None:
        raise lk.LmiError("a rate matrix holds only for its own boundaries; give a trace to estimate it from")
    if settings.get("alpha") is not None:
        raise lk.LmiError("the boundaries are placed for the largest alpha, so none can be given")

    def placed(bounds: np.ndarray, mu: float | None) -> DelayProblem:
        moved = replace(problem, delays=bounds, gains=None, input_gains=None, rates=None, mu=mu)
        if trace is None:
            return moved
        return trace.switching(bounds).apply_to(moved, "markov" if problem.is_markov else "dwell-time")

    start = problem.delays
    if modes != problem.modes:
        start = np.linspace(problem.delays[0], problem.delays[-1], modes + 1)
    convex: dict[str, Any] = {**settings, "method": "jensen", "max_gain": None}
    clock = Clock(Options(**convex))
    first = design(placed(start, problem.mu), **convex)
    best = _move_bounds(clock, first, placed)
    results = [
        first if Options(**settings) == clock.options else design(placed(start, problem.mu), **settings)
    ]
    if not np.array_equal(best, start):
        results.append(design(placed(best, problem.mu), **settings))
    solves = len(clock.history) + sum(result.solves for result in {first, *results})
    return replace(max(results, key=guaranteed_rate), solves=solves, seconds=clock.seconds)


def _move_bounds(
    clock: Clock, first: DelayResult, placed: Callable[[np.ndarray, float | None], DelayProblem]
) -> np.ndarray:
    """A pattern search from the first design. One solve tells whether a choice beats the best."""
    best, best_rate = first.problem.delays, max(guaranteed_rate(first), 0.0)
    coordinates = first.certificate.coordinates if first.certificate else None
    if first.gains is None and first.problem.error_box is not None:
        return best  # there are no gains to move the bounds for, and no convex design to find any
    span = best[-1] - best[0]
    move = span / (2 * first.problem.modes)
    while move > _FINEST_MOVE * span:
        for rival in _neighbours(best, move):
            try:
                candidate = placed(rival, first.problem.mu)
            except lk.LmiError:
                continue  # the trace never visits one of these modes
            to_beat = best_rate + switching_loss(candidate) + clock.options.width_at(best_rate)
            try:
                found = list(
                    _try_bounds(
                        Question("design", candidate, clock.options, clock), first, to_beat, coordinates
                    )
                )
            except (BeyondBudget, KeyboardInterrupt):
                return best
            if claims := [each for each in found if isinstance(each, Claim)]:
                best, best_rate, coordinates = rival, claims[-1].rate, claims[-1].certificate.coordinates
                break
        else:
            move /= 2
    return best


def _try_bounds(
    question: Question, first: DelayResult, to_beat: float, coordinates: Coordinates | None
) -> Iterator[Finding]:
    """By the conditions that gave the first design."""
    if first.certificate is not None and first.certificate.is_sampled:
        return sampled_rate(question, to_beat)
    time_scale = first.time_scale
    if first.certificate is None:
        time_scale = question.options.fixed_time_scale or 1 / likely_rate(first.problem)
    # Gains that no convex design gave stay as they are while the bounds move.
    blueprint = replace(Blueprint.of(question).with_problem(gains=first.gains), time_scale=time_scale)
    return search_alpha(blueprint, to_beat, coordinates, lower=to_beat)


def _neighbours(bounds: np.ndarray, move: float) -> list[np.ndarray]:
    """One inner bound moved, or all together: the slowest mode sets the rate, and two may tie."""
    inner = np.eye(len(bounds))[1:-1]
    directions = [*inner[::-1], *([inner.sum(axis=0)] if len(inner) > 1 else [])]
    moved = [bounds + sign * move * direction for sign in (1, -1) for direction in directions]
    return [rival for rival in moved if np.diff(rival).min() > _FINEST_MOVE * (bounds[-1] - bounds[0])]
