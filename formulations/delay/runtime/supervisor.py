"""The runtime half of a supervisory controller."""

from __future__ import annotations

import math
import warnings
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.modes import modes_of
from formulations.delay.synthesis.result import DelayResult
from formulations.inputs import as_matrix


class DelayOutOfRange(UserWarning):
    """The measured delay has left the range that the gains are certified for."""


class Selection(NamedTuple):
    mode: int  # counted from 0
    gain: np.ndarray
    in_range: bool


def problem_with_gains(source: DelayResult | DelayProblem) -> DelayProblem:
    if isinstance(source, DelayResult) and source.gains is None:
        raise lk.LmiError(f"the result has no gains: {source.reason}")
    problem = source.problem if isinstance(source, DelayResult) else source
    if not isinstance(problem, DelayProblem):
        raise lk.LmiError(
            f"expected a DelayResult or a DelayProblem with gains, not a {type(source).__name__}"
        )
    problem.require_gains()
    return problem


class Supervisor:
    """Picks the gain for each measured delay.

    Outside the certified range it keeps control with the nearest mode's gain, says so in `in_range`, and
    warns once for each excursion. A delay of NaN or infinity, as for a lost packet, counts as too long.
    """

    def __init__(self, source: DelayResult | DelayProblem) -> None:
        self._problem = problem_with_gains(source)
        self.last: Selection | None = None
        self.switches = 0

    def select(self, delay: float) -> Selection:
        """The mode and gain for a delay in seconds."""
        if not isinstance(delay, Real):
            raise lk.LmiError(f"the measured delay must be a number of seconds, not {delay!r}")
        bounds = self._problem.delays
        in_range = bool(modes_of(np.asarray(delay), bounds) >= 0)
        mode = int(modes_of(np.clip(math.inf if math.isnan(delay) else delay, bounds[0], bounds[-1]), bounds))
        previous, self.last = self.last, Selection(mode, self._problem.gains[mode], in_range)
        self.switches += previous is not None and previous.mode != mode
        if not in_range and (previous is None or previous.in_range):
            message = (
                f"the delay of {delay:g} s is outside the certified range, {bounds[0]:g} to {bounds[-1]:g} s"
            )
            warnings.warn(message, DelayOutOfRange, stacklevel=2)
        return self.last

    def control(self, delayed_state: Any, delay: float) -> np.ndarray:
        """The input u for a state that was measured `delay` seconds ago."""
        state = as_matrix(delayed_state, "the state", len(self._problem.A), 1)[:, 0]
        return self.select(delay).gain @ state
