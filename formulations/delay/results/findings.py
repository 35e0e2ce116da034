"""What a search yields: claims, and remarks on how it went."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import switching_loss
from formulations.delay.theory.certificate import Certificate, CostBound, Verdict, check_certificate


@dataclass(frozen=True, eq=False)
class Claim:
    """The problem's gains decay at `alpha`, if `verdict` says so. Only claims that matter are checked.

    `time_scale` is that of the convex design that made it. `cost` is a bound that is checked already.
    """

    problem: DelayProblem
    alpha: float
    certificate: Certificate
    time_scale: float | None = None
    cost: CostBound | None = None

    @property
    def rate(self) -> float:
        """What is left of α under the switching law."""
        return self.alpha - switching_loss(self.problem)

    @cached_property
    def verdict(self) -> Verdict:
        """By the analysis conditions, for the gains as they are returned."""
        return check_certificate(self.problem, self.alpha, self.certificate)


class Support(NamedTuple):
    """A further checked certificate for the best claim's loop, which bounds its transient more tightly."""

    alpha: float
    certificate: Certificate


class Route(NamedTuple):
    """How the gains of the claims that follow are found. A local search that finds none shows nothing."""

    name: str | None
    is_local: bool


class Shortfall(NamedTuple):
    """Why some work was left out."""

    reason: str


class Ending(NamedTuple):
    """The α or the limit that a kind of proof reached.

    `doubt` says why the solver could not tell whether more holds, and `open_end` why more was not tried.
    """

    value: float
    doubt: str = ""
    open_end: str = ""


class Diagnosis(NamedTuple):
    """Why there is no claim. `fault` is a cause in the loop itself, which no proof could overcome."""

    conditions: str
    remedy: str
    fault: str = ""
    hint: str = ""


Finding = Claim | Support | Route | Shortfall | Ending
Returned = TypeVar("Returned")
Stream = Generator[Finding, None, Returned]  # findings for the question, and a value for the calling search
