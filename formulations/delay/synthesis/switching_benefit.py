"""Whether switching pays."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.rounding import rounded
from formulations.delay.problem.switching import jump_factor
from formulations.delay.results.result import DelayResult
from formulations.delay.synthesis.questions import design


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


def guaranteed_rate(result: DelayResult) -> float:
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
        mine, theirs = guaranteed_rate(self.supervisory), guaranteed_rate(self.single)
        return mine / theirs if mine > 0 and theirs > 0 else None

    @property
    def break_even_dwell_time(self) -> float | None:
        """The average dwell time above which the supervisor guarantees more; None if there is none."""
        mine, theirs = self.supervisory.alpha, max(guaranteed_rate(self.single), 0.0)
        if mine is None or mine <= theirs or self.supervisory.problem.is_markov:
            return None
        return math.log(jump_factor(self.supervisory.problem)) / (2 * (mine - theirs))

    def __str__(self) -> str:
        lines = []
        for label, result in (("Supervisory control", self.supervisory), ("One robust gain", self.single)):
            text = (
                f"decays at {rounded(guaranteed_rate(result))} /s"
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
