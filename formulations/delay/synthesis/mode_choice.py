"""Whether switching pays, and where the modes' boundaries should go."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.rounding import rounded
from formulations.delay.problem.switching import jump_factor, switching_loss
from formulations.delay.synthesis.budget import BeyondBudget, Budget
from formulations.delay.synthesis.decay_rate import search_alpha
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.synthesis.options import Options
from formulations.delay.synthesis.questions import design
from formulations.delay.synthesis.result import DelayResult
from formulations.delay.synthesis.sampled_search import sampled_rate
from formulations.delay.synthesis.search import SearchOutcome
from formulations.delay.synthesis.starting_points import likely_rate
from formulations.delay.theory.coordinates import Coordinates
from formulations.inputs import as_count

_FINEST_MOVE = 0.01  # of the whole range of delays
_MOST_MODES = 12


def single_mode(problem: DelayProblem) -> DelayProblem:
    """Merge a problem's modes into one, for a single gain over the whole range of delays.

    Parameters
    ----------
    problem : DelayProblem
        Its packets, model error and weights stay. Its gains and switching law go.

    Returns
    -------
    DelayProblem
    """
    dropped: dict[str, Any] = dict.fromkeys(
        ("mu", "dwell_time", "chatter_bound", "rates", "gains", "input_gains")
    )
    return replace(problem, delays=problem.delays[[0, -1]], **dropped)


def _rate(result: DelayResult) -> float:
    if not result.is_guaranteed or result.alpha is None:
        return -math.inf
    return result.alpha if result.decay_rate is None else result.decay_rate


@dataclass(frozen=True)
class SwitchingBenefit:
    """What switching gains.

    Attributes
    ----------
    supervisory, single : DelayResult
        The designs with a gain for each mode, and with one for all.
    """

    supervisory: DelayResult
    single: DelayResult

    @property
    def ratio(self) -> float | None:
        """The supervisory rate over the single gain's. With μ but no dwell time, it is for slow switching."""
        mine, theirs = _rate(self.supervisory), _rate(self.single)
        return mine / theirs if mine > 0 and theirs > 0 else None

    @property
    def break_even_dwell_time(self) -> float | None:
        """The average dwell time above which the supervisor guarantees more; None if there is none."""
        mine, theirs = self.supervisory.alpha, max(_rate(self.single), 0.0)
        if mine is None or mine <= theirs or self.supervisory.problem.is_markov:
            return None
        return math.log(jump_factor(self.supervisory.problem)) / (2 * (mine - theirs))

    def __str__(self) -> str:
        lines = []
        for label, result in (("Supervisory control", self.supervisory), ("One robust gain", self.single)):
            text = (
                f"decays at {rounded(_rate(result))} /s"
                if result.is_guaranteed
                else f"no guarantee: {result.reason}"
            )
            if result.is_guaranteed and result.decay_rate is None:
                text += " if switching is slow"
            if result.cost is not None:
                text += f", at a cost of at most {rounded(result.cost, up=True)}"
            lines.append(f"{label + ':':<21}{text}")
        if self.ratio is not None:
            lines.append(
                f"Switching {'gains' if self.ratio >= 1 else 'loses'} "
                f"{abs(self.ratio - 1):.1%} of guaranteed rate."
            )
        if self.break_even_dwell_time:
            lines.append(
                f"It is ahead at average dwell times above {rounded(self.break_even_dwell_time, up=True)} s."
            )
        return "\n".join(lines)


def switching_benefit(problem: DelayProblem, **settings: Any) -> SwitchingBenefit:
    """Compare the supervisor with one gain for the whole range of delays.

    Parameters
    ----------
    problem : DelayProblem
        With several modes.
    **settings
        As in `design`.

    Returns
    -------
    SwitchingBenefit
        Both designs, and the ratio of their rates.
    """
    return SwitchingBenefit(design(problem, **settings), design(single_mode(problem), **settings))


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
    budget = Budget(Options(**convex))
    first = design(placed(start, problem.mu), **convex)
    best = _move_bounds(budget, first, placed)
    is_convex = Options(**settings) == budget.options
    results = [first if is_convex else design(placed(start, problem.mu), **settings)]
    if not np.array_equal(best, start):
        results.append(design(placed(best, problem.mu), **settings))
    solves = len(budget.history) + sum(result.solves for result in {first, *results})
    return replace(max(results, key=_rate), solves=solves, seconds=budget.seconds)


def _move_bounds(
    budget: Budget, first: DelayResult, placed: Callable[[np.ndarray, float | None], DelayProblem]
) -> np.ndarray:
    """A pattern search from the first design. One solve tells whether a choice beats the best."""
    best, best_rate = first.problem.delays, max(_rate(first), 0.0)
    coordinates = first.certificate.coordinates if first.certificate else None
    if first.gains is None and first.problem.error_box is not None:
        return best  # there are no gains to move the bounds for, and no convex design to find any
    span = best[-1] - best[0]
    move = span / (2 * first.problem.modes)
    while move > _FINEST_MOVE * span and not budget.must_stop:
        for rival in _neighbours(best, move):
            try:
                candidate = placed(rival, first.problem.mu)
            except lk.LmiError:
                continue  # the trace never visits one of these modes
            to_beat = best_rate + switching_loss(candidate) + budget.options.width_at(best_rate)
            try:
                outcome = _try_bounds(budget, first, candidate, to_beat, coordinates)
            except BeyondBudget:
                return best
            if outcome.claims:
                best, best_rate, coordinates = rival, outcome.rate, outcome.coordinates
            if outcome.claims or budget.must_stop:
                break
        else:
            move /= 2
    return best


def _try_bounds(
    budget: Budget,
    first: DelayResult,
    candidate: DelayProblem,
    to_beat: float,
    coordinates: Coordinates | None,
) -> SearchOutcome:
    """By the conditions that gave the first design."""
    if first.certificate is not None and first.certificate.is_sampled:
        return sampled_rate(budget, candidate, to_beat)
    time_scale = first.time_scale
    if first.certificate is None:
        time_scale = budget.options.fixed_time_scale or 1 / likely_rate(first.problem)
    # Gains that no convex design gave stay as they are while the bounds move.
    blueprint = Blueprint(replace(candidate, gains=first.gains), budget.options, time_scale)
    return search_alpha(budget, blueprint, to_beat, coordinates, lower=to_beat)


def _neighbours(bounds: np.ndarray, move: float) -> list[np.ndarray]:
    """One inner bound moved, or all together: the slowest mode sets the rate, and two may tie."""
    inner = np.eye(len(bounds))[1:-1]
    directions = [*inner[::-1], *([inner.sum(axis=0)] if len(inner) > 1 else [])]
    moved = [bounds + sign * move * direction for sign in (1, -1) for direction in directions]
    return [rival for rival in moved if np.diff(rival).min() > _FINEST_MOVE * (bounds[-1] - bounds[0])]
