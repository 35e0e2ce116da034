"""Loops on ticks as a kind of proof: the predictor, and the user's own controller."""

from __future__ import annotations

from collections.abc import Iterator

from formulations.delay.results.findings import Claim, Diagnosis, Finding, Route
from formulations.delay.synthesis.predictor.cost import least_cost
from formulations.delay.synthesis.predictor.design import cheapest_gains, fastest_gains, gains_for_rate
from formulations.delay.synthesis.predictor.diagnosis import diagnose_ticks, plant_fault
from formulations.delay.synthesis.predictor.limits import longest_latency, longest_period
from formulations.delay.synthesis.predictor.models import model_size
from formulations.delay.synthesis.predictor.rate import best_rate, needs_solver, prove_rate
from formulations.delay.synthesis.protocol import Question
from formulations.delay.theory.certificate import Certificate


def why_not(question: Question) -> str:
    return "these conditions need a controller on ticks" if question.problem.controller is None else ""


def design(question: Question) -> Iterator[Finding]:
    """The fastest gains would only run into an input limit, and on an exact model there are none."""
    problem, alpha = question.problem, question.options.alpha
    yield Route("riccati", is_local=True)
    # A plant that is too large is refused before its Riccati equations are solved.
    question.clock.admit(model_size(problem, None if needs_solver(problem) else problem.estimates))
    if plant_fault(problem, question.options.least_alpha):
        return
    if problem.has_cost or (alpha is None and (problem.error_box is None or problem.input_limit is not None)):
        yield from cheapest_gains(question)
    elif alpha is None:
        yield from fastest_gains(question)
    else:
        yield from gains_for_rate(question, alpha)


def analyze(question: Question) -> Iterator[Finding]:
    clock, problem, alpha = question.clock, question.problem, question.options.alpha
    if alpha is not None and (claim := prove_rate(clock, problem, alpha)):
        yield claim
    else:
        yield from best_rate(clock, problem, question.options.tol)


def max_delay(question: Question) -> Iterator[Finding]:
    if not plant_fault(question.problem, question.options.least_alpha):
        yield from (longest_period if question.options.vary == "period" else longest_latency)(question)


def bound_cost(question: Question) -> Iterator[Finding]:
    if claim := least_cost(question.clock, question.problem):
        yield claim


def made(certificate: Certificate) -> bool:
    return certificate.formulation.is_on_ticks


def tighten(question: Question, claim: Claim) -> Iterator[Finding]:
    """These theorems have no bound on the transient to tighten."""
    return iter(())


def diagnose(question: Question) -> Diagnosis:
    return diagnose_ticks(question)
