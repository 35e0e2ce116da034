"""The limit that `max_delay` moves: the last delay bound, or the longest period."""

from __future__ import annotations

import math
from dataclasses import replace

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.goal import limit_of

_RANGE = 1e4  # how many times the stated limit a search may reach


def with_limit(problem: DelayProblem, vary: str, value: float) -> DelayProblem:
    """A longer period widens the range of periods. The shortest one stays, unless the value is below it."""
    if vary == "delay":
        return replace(problem, delays=[*problem.delays[:-1], value])
    assert problem.packets is not None
    shortest = problem.packets.shortest
    return replace(problem, period=[shortest, value] if value > shortest else value)


def limit_range(problem: DelayProblem, vary: str, alpha: float) -> tuple[float, float, float]:
    """The least value, the stated one and the largest."""
    stated = limit_of(problem, vary)
    least = 0.0 if vary == "period" else float(problem.delays[-2])
    if stated == least:  # a constant latency
        stated = problem.longest_age
    lower = least + (stated - least) / _RANGE
    upper = min(_RANGE * stated, 100 / alpha if alpha > 0 else math.inf)
    if upper < lower:
        raise lk.LmiError(
            f"alpha = {alpha:g} /s over a delay of {lower:.4g} s is beyond floating point; "
            "the delays must be in seconds"
        )
    return lower, min(stated, upper), upper
