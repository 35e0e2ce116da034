"""Which class holds the result for a problem."""

from __future__ import annotations

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.result import DelayResult


def result_type(problem: DelayProblem) -> type[DelayResult]:
    """A supervisor does not load the code for loops on ticks."""
    if problem.controller is None:
        return DelayResult
    from formulations.delay.results.ticks.result import TickResult

    return TickResult
