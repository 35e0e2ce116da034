"""Exact discretisation as a kind of proof: its searches for the rate, the cost and the longest latency."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim, Diagnosis, Finding, Route, Stream
from formulations.delay.synthesis.diagnosis import diagnose_state_feedback
from formulations.delay.synthesis.parameter_search import Family, SearchOutcome, maximise
from formulations.delay.synthesis.protocol import Question
from formulations.delay.synthesis.sampled.coordinates import sampled_coordinates
from formulations.delay.synthesis.sampled.cost import cheapest_gains, least_cost_bound
from formulations.delay.synthesis.sampled.models import SampledDesignModel, SampledModel, sampled_size
from formulations.delay.synthesis.sampled.transients import least_transients
from formulations.delay.synthesis.transients import is_wanted
from formulations.delay.synthesis.varied_limit import limit_range, with_limit
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.formulation import Formulation
from formulations.delay.theory.roots import constant_delay_ceiling

_FASTEST_DECAY = 6.0  # of ln|x| in one period; steady packets allow deadbeat gains, whose α has no end
_BELOW_CEILING = 1 - 1e-5  # at the ceiling itself, round-off decides
_ABOVE_TARGET, _NEAR_DESIGN = 1.001, 0.995  # the design ignores what the hulls miss
_LARGEST_GROWTH = 30.0  # of ln|x| in one period without feedback, beyond which floats have no digits left


def why_not(question: Question) -> str:
    problem = question.problem
    if problem.packets is None:
        return "exact discretisation needs a period"
    if question.kind == "design" and question.options.route == "steps":
        return "exact discretisation has only a convex design"
    if question.kind == "max-delay":  # it covers the start of the search, if anything
        problem = with_limit(problem, question.options.vary, _limit_range(question)[0])
    if problem.can_overtake:
        return "exact discretisation needs latencies within the period"
    if problem.longest_age - problem.delays[-1] >= _longest_gap(problem, 0.0):
        return "the plant grows too much between two packets to be discretised"
    return ""


def design(question: Question) -> Iterator[Finding]:
    yield Route("convex", is_local=False)
    if question.problem.Q is None:
        yield from analyze(question)
        return
    alpha = question.options.least_alpha
    for required in (0.0, alpha * _ABOVE_TARGET) if alpha > 0 else (0.0,):
        if claim := cheapest_gains(question, required):
            yield claim
            if alpha > 0:
                yield from sampled_rate(replace(question, problem=claim.problem), to_beat=alpha)


def analyze(question: Question) -> Iterator[Finding]:
    yield (yield from sampled_rate(question)).ending


def max_delay(question: Question) -> Iterator[Finding]:
    """As far as latencies stay within the period."""
    problem, alpha, vary = question.problem, question.options.least_alpha, question.options.vary
    lower, start, upper = _limit_range(question)
    if upper < lower:
        return
    best = yield from _search(
        question, lambda value: (with_limit(problem, vary, value), alpha), lower, start, upper
    )
    ending = best.ending
    if ending.open_end and vary == "delay" and best.value == np.min(problem.period):
        end = (
            "exact discretisation ends where the latency reaches the period; longer ones may be tolerated too"
        )
        ending = ending._replace(open_end=end)
    yield ending


def bound_cost(question: Question) -> Iterator[Finding]:
    if claim := least_cost_bound(question):
        yield claim


def made(certificate: Certificate) -> bool:
    return certificate.is_sampled


def tighten(question: Question, claim: Claim) -> Iterator[Finding] | None:
    return least_transients(question, claim) if is_wanted(question, sampled_size(claim.problem)) else None


def diagnose(question: Question) -> Diagnosis:
    return diagnose_state_feedback(question, "packet")


def sampled_rate(
    question: Question, to_beat: float = 0.0, designed_for: float = np.inf
) -> Stream[SearchOutcome[Question]]:
    """The best α of the problem's gains, or of a design if it has none."""
    problem, target = question.problem, question.options.alpha
    assert problem.packets is not None
    question.clock.admit(sampled_size(problem))
    upper = _FASTEST_DECAY / problem.packets.longest_gap
    start = upper / 12
    if problem.gains is not None:
        upper = min(upper, _BELOW_CEILING * max(constant_delay_ceiling(problem), 0.0))
        start = min(0.97 * upper, _NEAR_DESIGN * designed_for)
        upper = min(upper, designed_for)
    if target is not None:
        start = upper = min(target, _LARGEST_GROWTH / problem.packets.longest_gap)
    lower = min(to_beat, upper)
    outcome = yield from _search(question, lambda alpha: (problem, alpha), lower, lower or start, upper)
    if problem.gains is None and outcome.claims and not outcome.claims[-1].verdict:
        last = outcome.claims[-1]
        return (yield from sampled_rate(replace(question, problem=last.problem), to_beat, last.alpha))
    return outcome


def _limit_range(question: Question) -> tuple[float, float, float]:
    problem, alpha, vary = question.problem, question.options.least_alpha, question.options.vary
    assert problem.packets is not None
    lower, start, upper = limit_range(problem, vary, alpha)
    if vary == "period":
        lower = max(lower, problem.delays[-1])
        upper = min(upper, _longest_gap(problem, alpha) / (problem.packets.max_losses + 1))
    else:
        upper = min(upper, problem.packets.shortest)
    return lower, min(max(start, lower), upper), upper


def _longest_gap(problem: DelayProblem, alpha: float) -> float:
    growth = max(np.linalg.eigvals(problem.A).real.max(), 0.0) + alpha
    return _LARGEST_GROWTH / growth if growth > 0 else np.inf


def _search(
    question: Question,
    case_at: Callable[[float], tuple[DelayProblem, float]],
    lower: float,
    start: float,
    upper: float,
) -> Stream[SearchOutcome[Question]]:
    """`case_at` gives the problem and the α that a value stands for."""
    kind = SampledDesignModel if question.problem.gains is None else SampledModel
    parts = 1 if question.problem.error_box is None else question.options.parts
    formulation = Formulation("sampled", question.options.method, True, parts)

    def build(coordinates: Coordinates, value: float) -> SampledModel:
        problem, alpha = case_at(value)
        model = kind(problem, formulation, coordinates, alpha)
        model.model.parameter("value", value)  # only for the search to hold on to
        return model

    def guess(value: float) -> Coordinates:
        return sampled_coordinates(*case_at(value))

    family = Family("value", sampled_size(question.problem), build, guess, is_new_each_step=True)
    return maximise(question, family, guess(start), start, method="bisection", lower=lower, upper=upper)
