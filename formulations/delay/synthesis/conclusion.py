"""From all that a question's searches found, to a status and a reason."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.rounding import rounded
from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.claim import Claim
from formulations.delay.synthesis.limits import limit_of
from formulations.delay.synthesis.result import DelayResult, why_unstable
from formulations.delay.synthesis.sampled_search import can_discretise
from formulations.delay.synthesis.search import SearchOutcome
from formulations.delay.synthesis.starting_points import uncontrollable_pole
from formulations.delay.theory.roots import slowest_constant_delay
from formulations.delay.theory.theorems import tighter_options


@dataclass(eq=False)
class Inquiry:
    """A question, and how far it has got. A local search that finds nothing has not shown anything."""

    question: str  # design, analyze or max-delay
    problem: DelayProblem
    budget: Budget
    outcome: SearchOutcome | None = None
    route: str | None = None
    is_local: bool = False

    @property
    def target(self) -> float | None:
        """The α to be reached by a search over α."""
        return None if self.question == "max-delay" else self.budget.options.alpha

    @property
    def is_settled(self) -> bool:
        """Whether the time is up, or the α that was asked for is confirmed."""
        target = self.target
        reached = (c for c in self.budget.claims if target is not None and c.alpha >= target and c.verdict)
        return self.budget.must_stop or any(reached)

    def consider(self, outcome: SearchOutcome | None) -> bool:
        """Keeps the outcome if it is the best so far, and says whether it is."""
        if outcome is None or (self.outcome is not None and outcome.value <= self.outcome.value):
            return False
        self.outcome = outcome
        return True


def conclude(inquiry: Inquiry) -> DelayResult:
    """The best claim that the analysis conditions confirm, or the reason for no guarantee."""
    budget, claims = inquiry.budget, _ranked_claims(inquiry)
    best = next((claim for claim in claims if claim.verdict), None)
    doubt = _doubt(inquiry, claims, best)
    result = DelayResult(
        question=inquiry.question,
        status=lk.Status.UNKNOWN,
        problem=inquiry.problem,
        method=budget.options.method,
        route=inquiry.route,
        varied=budget.options.vary if inquiry.question == "max-delay" else None,
        solver=", ".join(dict.fromkeys(step.solver for step in budget.history if step.solver)),
        solves=len(budget.history) + budget.other_solves,
        history=tuple(budget.history),
        interrupted=budget.interrupted,
        is_maximised=inquiry.target is None,
    )
    if best is None or best.alpha < budget.options.least_alpha:
        status, reason = _without_certificate(inquiry, doubt)
        if best is not None and best.alpha > 0:
            reason += f"; the best certified alpha is {rounded(best.alpha)}"
        else:
            reason += _sign_hint(inquiry.problem)
        return replace(result, status=status, reason=reason, seconds=budget.seconds)
    status, reason = _with_certificate(inquiry, best, doubt)
    return replace(
        result,
        status=status,
        reason=reason,
        problem=best.problem,
        alpha=best.alpha,
        certificate=best.certificate,
        method=best.certificate.method,
        margin=best.verdict.margin,
        time_scale=best.time_scale,
        cost_bound=budget.costs.get(best.problem.gains.tobytes()),
        seconds=budget.seconds,
    )


def _ranked_claims(inquiry: Inquiry) -> list[Claim]:
    """The best first, of those that keep the bound on the gains."""
    options = inquiry.budget.options
    claims = inquiry.budget.claims[::-1]
    if options.max_gain is not None:
        claims = [
            c for c in claims if np.linalg.norm(c.problem.gains, 2, axis=(1, 2)).max() <= options.max_gain
        ]

    def merit(claim: Claim) -> tuple[float, ...]:
        if inquiry.question == "max-delay":
            return (limit_of(claim.problem, options.vary),)
        bound = inquiry.budget.costs.get(claim.problem.gains.tobytes())
        return (min(claim.alpha, options.least_alpha), -np.inf if bound is None else -bound.cost, claim.rate)

    return sorted(claims, key=merit, reverse=True)


def _doubt(inquiry: Inquiry, claims: list[Claim], best: Claim | None) -> str:
    """Why there may be a better answer than the one found."""
    budget, search = inquiry.budget, inquiry.outcome and inquiry.outcome.search
    if budget.interrupted:
        return "interrupted"
    if budget.must_stop:
        return "the time limit was reached"
    if budget.shortage:
        return budget.shortage
    if search and search.status == lk.SearchStatus.UNKNOWN:
        return f"the solver gave {search.reason}"
    if claims and best is not claims[0] and not claims[0].certificate.is_sampled:
        return f"the analysis form did not confirm the best point ({claims[0].verdict.reason})"
    return ""


def _without_certificate(inquiry: Inquiry, doubt: str) -> tuple[lk.Status, str]:
    options = inquiry.budget.options
    at = f"at alpha = {options.alpha:g}" if options.least_alpha > 0 else "even at alpha = 0"
    conditions = "convex design" if inquiry.question == "design" else options.method
    if can_discretise(inquiry.problem):
        conditions = "packet"
    impossible = f"the {conditions} conditions have no solution"
    fault, remedy = _plant_at_fault(inquiry), _remedy(inquiry)
    table = [
        (fault, lk.Status.INFEASIBLE, fault),
        (doubt, lk.Status.UNKNOWN, doubt),
        (
            inquiry.is_local,
            lk.Status.UNKNOWN,
            f"a local search found no gains that meet the {options.method} conditions {at}; {remedy}",
        ),
        (
            inquiry.question == "max-delay",
            lk.Status.INFEASIBLE,
            f"{impossible} even with the shortest last interval; {remedy}",
        ),
        (True, lk.Status.INFEASIBLE, f"{impossible} {at} for these delays and this switching; {remedy}"),
    ]
    return next((status, reason) for applies, status, reason in table if applies)


def _remedy(inquiry: Inquiry) -> str:
    options, is_design = inquiry.budget.options, inquiry.problem.gains is None
    can_tighten = not (options.redesign or inquiry.problem.previous_input_gains.any())
    tighter = tighter_options(options.method, options.parts) if can_tighten else ""
    other = "more modes, or a shorter last delay" if is_design else "new gains, from design"
    return f"try {tighter}, or {other}" if tighter else f"try {other}"


def _with_certificate(inquiry: Inquiry, best: Claim, doubt: str) -> tuple[lk.Status, str]:
    flaw, has_target = why_unstable(best.problem, best.alpha), inquiry.target is not None
    unstable = f"at alpha = {rounded(best.alpha)}, {flaw}"
    caveat = f"{doubt}; a better result may exist"
    is_unbounded = inquiry.question == "max-delay" and _ended_at_limit(inquiry.outcome)
    limit = "the search ended at its own limit; longer delays may be tolerated too"
    if best.certificate.is_sampled and best.problem.delays[-1] == np.min(best.problem.period):
        limit = (
            "exact discretisation ends where the latency reaches the period; longer ones may be tolerated too"
        )
    table = [
        (
            flaw and has_target,
            lk.Status.UNKNOWN,
            f"{unstable} (a larger alpha may hold, and would need less)",
        ),
        (flaw and doubt, lk.Status.UNKNOWN, f"{unstable} ({caveat})"),
        (flaw and inquiry.is_local, lk.Status.UNKNOWN, unstable),
        (flaw, lk.Status.INFEASIBLE, unstable),
        (
            is_unbounded,
            lk.Status.FEASIBLE,
            limit,
        ),
        (doubt and not has_target, lk.Status.FEASIBLE, caveat),
        (True, lk.Status.FEASIBLE, ""),
    ]
    return next((status, reason) for applies, status, reason in table if applies)


def _ended_at_limit(outcome: SearchOutcome | None) -> bool:
    return outcome is not None and outcome.search.status == lk.SearchStatus.ALL_FEASIBLE


def _plant_at_fault(inquiry: Inquiry) -> str:
    """A reason that no method could overcome, if there is one."""
    problem, alpha = inquiry.problem, inquiry.budget.options.least_alpha
    if inquiry.budget.shortage and not inquiry.budget.history:
        return ""  # the work was refused for its size, and these tests take long too
    pole = uncontrollable_pole(problem)
    if pole is not None and pole.real >= -alpha:
        where = f"{pole.real:.4g} ± {abs(pole.imag):.4g}j" if pole.imag else f"{pole.real:.4g}"
        if pole.real >= 0:
            return f"the plant is not stabilisable: the input cannot move its pole at {where}"
        return f"the input cannot move the plant's pole at {where}, so no gain decays faster"
    if inquiry.question == "analyze" and not problem.is_markov:
        rate, where = slowest_constant_delay(problem)
        if rate <= alpha:
            behaviour = f"decays at only {rate:.4g} /s" if rate > 0 else "is not stable"
            return f"with these gains the loop {behaviour} at {where}; try other gains"
    return ""


def _sign_hint(problem: DelayProblem) -> str:
    """`lqr` and `place` return the K of u = −Kx."""

    def is_stable_without_delay(gains: np.ndarray) -> bool:
        return bool(np.linalg.eigvals(problem.A + problem.B @ gains).real.max() < 0)

    if (
        problem.gains is None
        or is_stable_without_delay(problem.gains)
        or not is_stable_without_delay(-problem.gains)
    ):
        return ""
    return (
        "; check the sign: here u = +Kx, and -K is stable without delay. lqr and place give the K of u = -Kx"
    )
