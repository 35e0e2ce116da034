"""Functionals as a kind of proof. They cover any delay; with packets, they bound the age of the data."""

from __future__ import annotations

from collections.abc import Iterator

from formulations.delay.results.findings import Claim, Diagnosis, Finding, Route
from formulations.delay.synthesis.diagnosis import diagnose_state_feedback
from formulations.delay.synthesis.functionals.cheapest_gains import cheapest_gains
from formulations.delay.synthesis.functionals.cost_bound import cost_blueprints, least_cost_bound
from formulations.delay.synthesis.functionals.fastest_gains import fastest_gains
from formulations.delay.synthesis.functionals.free_scalars import best_over_mu
from formulations.delay.synthesis.functionals.longest_delay import longest_delay, longest_robust_delay
from formulations.delay.synthesis.functionals.models import Blueprint
from formulations.delay.synthesis.functionals.other_conditions import best_of_all_conditions
from formulations.delay.synthesis.functionals.starts import rough_ceiling
from formulations.delay.synthesis.functionals.transients import least_transients
from formulations.delay.synthesis.protocol import Question
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.functionals.theorems import THEOREMS


def why_not(question: Question) -> str:
    if question.problem.previous_input_gains.any():
        return "nothing else covers input_gains, so design new gains for this problem"
    return ""


def design(question: Question) -> Iterator[Finding]:
    if question.problem.Q is not None:
        yield from cheapest_gains(Blueprint.of(question))
    elif best := (yield from fastest_gains(Blueprint.of(question))):
        yield best.ending


def analyze(question: Question) -> Iterator[Finding]:
    blueprint, start = Blueprint.of(question), question.options.alpha
    if start is None:
        question.clock.admit(blueprint.with_some_mu().size)
        start = 0.8 * max(rough_ceiling(question.problem, question.problem.gains), 0.0)
    best = yield from best_over_mu(blueprint, start)
    yield (yield from best_of_all_conditions(best)).ending


def max_delay(question: Question) -> Iterator[Finding]:
    is_local = question.options.redesign and question.problem.error_box is not None
    yield Route(None, is_local)
    if best := (yield from (longest_robust_delay if is_local else longest_delay)(Blueprint.of(question))):
        yield best.ending


def bound_cost(question: Question) -> Iterator[Finding]:
    analyses = cost_blueprints(Blueprint.of(question).with_gains(question.problem.gains))
    return filter(None, map(least_cost_bound, analyses))


def made(certificate: Certificate) -> bool:
    return certificate.formulation.theorem in THEOREMS


def tighten(question: Question, claim: Claim) -> Iterator[Finding] | None:
    return least_transients(Blueprint.of(question), claim)


def diagnose(question: Question) -> Diagnosis:
    return diagnose_state_feedback(
        question, "convex design" if question.kind == "design" else question.options.method
    )
