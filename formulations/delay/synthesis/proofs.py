"""Putting a question to each kind of proof that applies, and keeping the best claim."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import lmikit as lk
from formulations.delay.results.findings import Diagnosis, Finding, Shortfall
from formulations.delay.results.result import DelayResult
from formulations.delay.results.status import conclude
from formulations.delay.synthesis.clock import TIME_IS_UP, BeyondBudget
from formulations.delay.synthesis.functionals import proof as functionals
from formulations.delay.synthesis.protocol import Proof, Question
from formulations.delay.synthesis.sampled import proof as sampled

PROOFS: tuple[Proof, ...] = (sampled, functionals)  # the tightest first


def answer(question: Question) -> DelayResult:
    """At the time limit, or on Ctrl-C, it is made of what has been found so far."""
    clock, goal = question.clock, question.goal
    found: list[Finding] = []
    interrupted, is_tightened = False, True
    try:
        found.extend(_search(question))
        if question.problem.Q is not None and goal.varied is None and (best := goal.best(found)):
            found.extend(
                _complete(
                    question.with_problem(gains=best.problem.gains, input_gains=best.problem.input_gains)
                )
            )
        if goal.varied is None and question.options.tighten is not False and (best := goal.best(found)):
            own = next(proof for proof in PROOFS if proof.made(best.certificate))
            supports = own.tighten(replace(question, problem=best.problem), best)
            is_tightened = supports is not None
            found.extend(supports or ())
        if clock.seconds_left == 0:
            found.append(Shortfall(TIME_IS_UP))
    except KeyboardInterrupt:
        interrupted = True
        found.append(Shortfall("interrupted"))
    except BeyondBudget as obstacle:
        if obstacle.lacks_memory and not goal.ranked(found):
            raise lk.TooLargeError(str(obstacle)) from None
        found.append(Shortfall(str(obstacle)))
    blank = DelayResult(
        question=question.kind,
        status=lk.Status.UNKNOWN,
        problem=question.problem,
        method=question.options.method,
        varied=goal.varied,
        solver=", ".join(dict.fromkeys(step.solver for step in clock.history if step.solver)),
        solves=len(clock.history) + clock.other_solves,
        history=tuple(clock.history),
        interrupted=interrupted,
        is_tightened=is_tightened,
        is_maximised=not goal.has_target,
    )
    result = conclude(blank, goal, found, lambda: _diagnose(question, found))
    return replace(result, seconds=clock.seconds)


def _applicable(question: Question) -> list[Proof]:
    return [proof for proof in PROOFS if not proof.why_not(question)]


def _search(question: Question) -> Iterator[Finding]:
    if not (proofs := _applicable(question)):
        return iter([Shortfall("; ".join(proof.why_not(question) for proof in PROOFS))])
    searches = (getattr(proof, question.kind.replace("-", "_")) for proof in proofs)
    return question.until_answered(finding for search in searches for finding in search(question))


def _complete(question: Question) -> Iterator[Finding]:
    """With Q and R, a design has found the cost and lacks the rate. An analysis is the other way round."""
    if question.kind == "design":
        yield from _search(replace(question, kind="analyze").with_options(alpha=None))
    else:
        for proof in _applicable(question):
            yield from proof.bound_cost(question)


def _diagnose(question: Question, found: list[Finding]) -> Diagnosis:
    if not question.clock.history and any(isinstance(each, Shortfall) for each in found):
        return Diagnosis("", "")  # the work was refused, perhaps for its size, and a diagnosis takes long too
    return _applicable(question)[0].diagnose(question)
