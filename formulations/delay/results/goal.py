"""What a question is after, and so which claim is the best."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim, Finding
from formulations.delay.theory.certificate import CostBound


class Goal(NamedTuple):
    """`alpha` is the rate that is asked for, if any, and `varied` the limit that max-delay moves."""

    question: str  # design, analyze or max-delay
    alpha: float | None
    max_gain: float | None
    varied: str | None

    @property
    def least_alpha(self) -> float:
        return 0.0 if self.alpha is None else self.alpha

    @property
    def has_target(self) -> bool:
        """Whether α only has to reach a value."""
        return self.alpha is not None and self.varied is None

    def is_reached_by(self, finding: Finding) -> bool:
        """Whether there is nothing more to search for. A design for a cost can always be cheaper."""
        if not (self.has_target and isinstance(finding, Claim)):
            return False
        if self.question == "design" and finding.problem.Q is not None:
            return False
        return finding.alpha >= self.least_alpha and self._allows(finding) and bool(finding.verdict)

    def ranked(self, findings: Sequence[Finding]) -> list[Claim]:
        """The claims from best to worst, checked or not. Of two equal ones, the later comes first."""
        claims = [each for each in reversed(findings) if isinstance(each, Claim) and self._allows(each)]
        costed = [claim for claim in claims if claim.cost is not None]

        def merit(claim: Claim) -> tuple[float, ...]:
            if self.varied is not None:
                return (limit_of(claim.problem, self.varied),)
            bound = least_cost(claim, costed)
            return (
                min(claim.alpha, self.least_alpha),
                -math.inf if bound is None else -bound.cost,
                claim.rate,
            )

        return sorted(claims, key=merit, reverse=True)

    def best(self, findings: Sequence[Finding]) -> Claim | None:
        """The best claim whose check holds."""
        return next((claim for claim in self.ranked(findings) if claim.verdict), None)

    def _allows(self, claim: Claim) -> bool:
        if self.max_gain is None:
            return True
        return bool(np.linalg.norm(claim.problem.gains, 2, axis=(1, 2)).max() <= self.max_gain)


def limit_of(problem: DelayProblem, varied: str) -> float:
    """The last delay bound, or the longest period."""
    return float(problem.delays[-1] if varied == "delay" else np.max(problem.period))


def claims_like(claim: Claim, findings: Sequence[Finding]) -> list[Claim]:
    """Those about the same gains."""
    mine = claim.problem
    return [
        other
        for other in findings
        if isinstance(other, Claim)
        and np.array_equal(other.problem.gains, mine.gains)
        and np.array_equal(other.problem.previous_input_gains, mine.previous_input_gains)
    ]


def least_cost(claim: Claim, findings: Sequence[Finding]) -> CostBound | None:
    bounds = [other.cost for other in claims_like(claim, findings) if other.cost is not None]
    return min(bounds, key=lambda bound: bound.cost, default=None)
