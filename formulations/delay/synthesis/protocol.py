"""A question, and what a kind of proof must offer to answer it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim, Diagnosis, Finding
from formulations.delay.results.goal import Goal
from formulations.delay.synthesis.clock import Clock
from formulations.delay.synthesis.options import Options
from formulations.delay.theory.certificate import Certificate


@dataclass(frozen=True, eq=False)
class Question:
    kind: str  # design, analyze or max-delay
    problem: DelayProblem
    options: Options
    clock: Clock

    @property
    def goal(self) -> Goal:
        varied = self.options.vary if self.kind == "max-delay" else None
        return Goal(self.kind, self.options.alpha, self.options.max_gain, varied)

    def with_problem(self, **changes: Any) -> Self:
        return replace(self, problem=replace(self.problem, **changes))

    def with_options(self, **changes: Any) -> Self:
        return replace(self, options=replace(self.options, **changes))

    def until_answered(self, findings: Iterable[Finding]) -> Iterator[Finding]:
        """Ends a stream at the first claim that reaches the goal. So no search has to watch for that."""
        for finding in findings:
            yield finding
            if self.goal.is_reached_by(finding):
                return


class Proof(Protocol):
    """A kind of proof: a module with these functions, listed in `proofs.py`.

    Its searches yield each claim as they find it. They need not watch the time either: once it is up, the
    clock refuses the next solve, and that ends the stream.
    """

    def why_not(self, question: Question) -> str:
        """Why it does not apply, or nothing if it does."""

    def design(self, question: Question) -> Iterator[Finding]:
        """Gains for the largest α, or with Q and R for the least cost."""

    def analyze(self, question: Question) -> Iterator[Finding]:
        """The largest α of the problem's gains."""

    def max_delay(self, question: Question) -> Iterator[Finding]:
        """The longest delay or period, for the problem's gains or with `redesign` for new ones."""

    def bound_cost(self, question: Question) -> Iterator[Finding]:
        """Claims with the cost of the problem's gains."""

    def made(self, certificate: Certificate) -> bool:
        """Whether a certificate is of this kind."""

    def tighten(self, question: Question, claim: Claim) -> Iterator[Finding] | None:
        """Supports for a claim of its own. None if they take a while, and the user did not ask for them."""

    def diagnose(self, question: Question) -> Diagnosis:
        """Why it may have found nothing."""
