"""What a solved model claims for the user's problem."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import switching_loss
from formulations.delay.theory.certificate import Certificate, Verdict, check_certificate


@dataclass(frozen=True, eq=False)
class Claim:
    """The problem's gains decay at `alpha`. `time_scale` is that of the convex design that made it."""

    problem: DelayProblem
    alpha: float
    certificate: Certificate
    time_scale: float | None = None

    @property
    def rate(self) -> float:
        """What is left of α under the switching law."""
        return self.alpha - switching_loss(self.problem)

    @cached_property
    def verdict(self) -> Verdict:
        """By the analysis conditions, for the gains as they are returned."""
        return check_certificate(self.problem, self.alpha, self.certificate)
