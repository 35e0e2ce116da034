"""The longest latency, in whole ticks, and the longest period."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.rounding import rounded_down
from formulations.delay.problem.ticks import MOST_TICKS
from formulations.delay.results.findings import Claim, Ending, Finding, Stream
from formulations.delay.synthesis.predictor.design import gains_for_rate
from formulations.delay.synthesis.predictor.models import model_size
from formulations.delay.synthesis.predictor.rate import needs_solver, prove_rate
from formulations.delay.synthesis.protocol import Question
from formulations.delay.theory.predictor.conditions import loop_side

_RANGE = 2.0**13  # how far the search for a period may go from the stated one, either way
_DIGITS = 5  # of a period, as it is printed: the proof holds for that very number
_SLOW_SOLVE = 5.0  # seconds
_LONG_SIDE = 250  # of a Lyapunov equation that is checked in balls
_LOCAL_WIDTH = 0.02  # of a period; a local search for gains is no more exact than this
_EXACT = (
    "on an exact model a predictor has no true limit of this kind, and this is only where the search ended; "
    "state uncertainty for a limit that means something"
)


def longest_latency(question: Question) -> Iterator[Finding]:
    problem, (period, wait, lead, _) = question.problem, question.problem.ticks

    def at(ticks: float) -> DelayProblem:
        return replace(problem, delays=[min(problem.delays[0], ticks * period), ticks * period])

    def between(low: float, high: float) -> float | None:
        return (low + high) // 2 if high - low > 1 else None

    most = MOST_TICKS - lead
    while most > wait and question.options.time_limit is None and _is_slow(at(most)):
        most = max(wait, int(0.9 * most))
    best = yield from _search(question, at, between, 0, wait, most)
    if problem.is_predictor and problem.error_box is None:
        yield Ending(best * period, open_end=_EXACT)
    elif best == most:
        further = ", and a time limit lets it go on" if most < MOST_TICKS - lead else ""
        yield Ending(
            best * period, open_end=f"more may be tolerated: the search ends at {most} ticks{further}"
        )


def _is_slow(problem: DelayProblem) -> bool:
    """The proof for the user's own controller grows with the buffer."""
    if problem.is_predictor:
        return False
    return (
        model_size(problem).seconds > _SLOW_SOLVE
        if needs_solver(problem)
        else loop_side(problem) > _LONG_SIDE
    )


def longest_period(question: Question) -> Iterator[Finding]:
    problem, own = question.problem, question.problem.controller
    if not problem.is_predictor and "dt" in own and "A" in own:
        raise lk.LmiError(
            f"the controller is discrete, for a period of {own['dt']:g} s alone; "
            "to vary the period, give it in continuous time or as a PID"
        )

    def at(period: float) -> DelayProblem:
        period = rounded_down(period, _DIGITS)
        controller = own | {"dt": period} if not problem.is_predictor and "dt" in own else own
        return replace(problem, period=period, controller=controller)

    def between(low: float, high: float) -> float | None:
        finest = _LOCAL_WIDTH if question.options.redesign else 0.0
        is_open = high - low > max(question.options.width_at(low), finest * high)
        middle = rounded_down(math.sqrt(low * high), _DIGITS)
        return middle if is_open and middle > low else None

    # A shorter period lengthens the buffer.
    least = problem.period / (4.0 if problem.ticks.buffer else _RANGE)
    least, most = (
        max(least, 1.01 * problem.period * problem.ticks.buffer / MOST_TICKS),
        problem.period * _RANGE,
    )
    best = yield from _search(question, at, between, min(least, problem.period), problem.period, most)
    if problem.is_predictor and problem.error_box is None and question.options.redesign:
        yield Ending(best, open_end=_EXACT)
    elif best == most:
        yield Ending(best, open_end=f"the search ends at {most:g} s; longer periods may be tolerated too")


def _search(
    question: Question,
    at: Callable[[float], DelayProblem],
    between: Callable[[float, float], float | None],
    least: float,
    start: float,
    most: float,
) -> Stream[float]:
    """Doubles or halves from the start, and then bisects. Gives the largest value that holds, or −1."""
    low, high, value = -1.0, math.inf, start
    while True:
        if claim := _prove(replace(question, problem=at(value))):
            low = value
            yield claim
        else:
            high = value
        if low == most or high == least:
            return low
        if high == math.inf:
            value = min(2 * low or 1, most)
        elif low < 0:
            value = between(least, high) or least
        elif (middle := between(low, high)) is None:
            return low
        else:
            value = middle


def _prove(question: Question) -> Claim | None:
    alpha = question.options.least_alpha
    if not question.options.redesign:
        return prove_rate(question.clock, question.problem, alpha)
    claims = (each for each in gains_for_rate(question, alpha) if isinstance(each, Claim))
    return next((claim for claim in claims if claim.alpha >= alpha), None)
