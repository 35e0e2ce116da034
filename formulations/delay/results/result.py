"""The answer to a question about a delay problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from formulations.delay.results import wording
from formulations.delay.results.figures import Figures


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DelayResult(Figures):
    """The answer to `design`, `analyze` or `max_delay`. Printing it gives the guarantee in words.

    Attributes
    ----------
    status : lmikit.Status
        `feasible` for a checked guarantee. Otherwise `reason` says why there is none.
    problem : DelayProblem
        The one that was certified: it holds the gains, the μ chosen and the limits reached.
    alpha : float or None
        The certified decay rate within a mode, per second. `decay_rate` allows for the switching too.
    margin : float or None
        How far the certificate's conditions are from failing, for its size. It is no stability margin.
    route : str or None
        How a design was found: "convex" or "steps".
    """

    @property
    def advice(self) -> str:
        """The option that is likely to do better, if the guarantee is far below its ceiling."""
        return wording.advice(self)

    @property
    def assumptions(self) -> list[str]:
        """What the guarantee takes for granted, in sentences."""
        return wording.assumptions(self)

    def guarantee_lines(self) -> list[str]:
        """What the certificate promises, in words."""
        return wording.guarantee_lines(self)

    def summary(self) -> dict[str, Any]:
        """Plain values, as the commands print them."""
        fields = {
            "status": str(self.status),
            "alpha": self.alpha,
            "gains": None if self.gains is None else self.gains.tolist(),
        }
        if self.question == "max-delay":
            fields |= {"max_delay": self.max_delay, "constant_delay_limit": self.constant_delay_limit}
        if self.varied == "period":
            fields["max_period"] = self.max_period
        fields["input_gains"] = None if self.input_gains is None else self.input_gains.tolist()
        if self.problem.mu is not None:
            fields |= {"mu": self.problem.mu, "min_dwell_time": self.min_dwell_time}
        if self.problem.dwell_time is not None or self.decay_rate is not None:
            fields["decay_rate"] = self.decay_rate
        if self.route is not None:
            fields["route"] = self.route
        bounds = ("cost", "cost_floor", "breaking_error", "overshoot")
        transients = ("slower_rate", "slower_overshoot", "peak_state", "peak_input")
        figures = (*bounds, *transients, "assumptions", "ceiling", "margin")
        effort = ("method", "time_scale", "solver", "solves", "seconds", "reason", "advice")
        return fields | {name: getattr(self, name) for name in (*figures, *effort)}

    def __str__(self) -> str:
        return wording.describe(self)

    def __repr__(self) -> str:
        return f"<{self.question}: {self.status}, alpha = {self.alpha}>"
