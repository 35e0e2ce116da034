"""The answer to a question about a delay problem."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.rounding import rounded
from formulations.delay.problem.switching import burst_factor, jump_factor, switching_loss
from formulations.delay.theory.certificate import (
    Certificate,
    CostBound,
    Verdict,
    check_certificate,
    check_cost,
)
from formulations.delay.theory.envelope import Envelope, envelope
from formulations.delay.theory.fragility import find_breaking_error
from formulations.delay.theory.riccati import cost_floor
from formulations.delay.theory.roots import constant_delay_ceiling, constant_limit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DelayResult:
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

    question: str  # design, analyze or max-delay
    status: lk.Status
    problem: DelayProblem
    method: str
    alpha: float | None = None
    certificate: Certificate | None = None
    margin: float | None = None
    reason: str = ""
    time_scale: float | None = None
    route: str | None = None  # of a design: convex or steps
    cost_bound: CostBound | None = None
    varied: str | None = None  # by max-delay: delay or period
    solver: str = ""
    solves: int = 0
    seconds: float = 0.0
    interrupted: bool = False
    history: tuple[lk.Step, ...] = ()
    is_maximised: bool = False  # α or the limit was pushed as far as it goes, and not just to a target

    @property
    def is_guaranteed(self) -> bool:
        return self.status == lk.Status.FEASIBLE

    @property
    def gains(self) -> np.ndarray | None:
        """One m×n matrix for each mode."""
        return None if self.certificate is None else self.problem.gains

    @property
    def input_gains(self) -> np.ndarray | None:
        """With packets, the m×m matrix L_i of u = K_i x + L_i u(previous), for each mode."""
        return (
            None
            if self.certificate is None or self.problem.packets is None
            else self.problem.previous_input_gains
        )

    @property
    def min_dwell_time(self) -> float | None:
        """Stability needs a longer average dwell time than this. None without μ, or at α = 0."""
        if self.alpha is None or self.problem.mu is None:
            return None
        if jump_factor(self.problem) == 1:
            return 0.0
        return math.log(self.problem.mu) / (2 * self.alpha) if self.alpha > 0 else None

    @property
    def decay_rate(self) -> float | None:
        """Of |x|, or its root mean square, under the switching law; None if μ has no dwell time with it."""
        problem = self.problem
        if self.alpha is None or self.margin is None:
            return None
        if jump_factor(problem) > 1 and problem.dwell_time is None:
            return None
        return self.alpha - switching_loss(problem)

    @property
    def max_delay(self) -> float | None:
        return None if self.certificate is None else float(self.problem.delays[-1])

    @property
    def max_period(self) -> float | None:
        """The longest period between samples that the certificate covers."""
        return (
            None if self.certificate is None or self.problem.packets is None else self.problem.packets.longest
        )

    @cached_property
    def envelope(self) -> Envelope | None:
        """The bound on |x(t)| that the certificate gives, if it was checked."""
        if self.certificate is None or self.margin is None or self.alpha is None or self.alpha < 0:
            return None
        return envelope(self.problem, self.alpha, self.certificate)

    @property
    def overshoot(self) -> float | None:
        """The factor in |x(t)| ≤ overshoot·|x(0)|·e^(−decay_rate·t), from a constant past.

        It is None where switches can raise the bound and no `chatter_bound` limits them, or where the gains
        allow no constant past.
        """
        if self.envelope is None or (self.envelope.mu > 1 and self.problem.chatter_bound is None):
            return None
        overshoot = self.envelope.overshoot * burst_factor(self.problem, self.envelope.mu)
        return overshoot if math.isfinite(overshoot) else None

    @property
    def cost(self) -> float | None:
        """The guaranteed ∫ x'Qx + u'Ru, summed over the starts x0 that are unit vectors."""
        return None if self.cost_bound is None or self.margin is None else self.cost_bound.cost

    @cached_property
    def cost_floor(self) -> float | None:
        """The same sum for the best controller without delay, which no stabilising one can beat."""
        return cost_floor(self.problem)

    @cached_property
    def breaking_error(self) -> float | None:
        """The least relative error in A and B that a quick search finds to destabilise the loop, if any."""
        found = None if self.gains is None else find_breaking_error(self.problem)
        return None if found is None else found.error

    @cached_property
    def ceiling(self) -> float | None:
        """The gains' decay rate at their worst constant delay. It does not bound a Markov rate."""
        return None if self.gains is None or self.problem.is_markov else constant_delay_ceiling(self.problem)

    @cached_property
    def constant_delay_limit(self) -> float | None:
        """For `max_delay`: about the delay, or period, that fails even if it is held constant."""
        if self.varied is None or self.alpha is None or self.gains is None or self.problem.is_markov:
            return None
        return constant_limit(self.problem, self.varied, self.alpha)

    @property
    def advice(self) -> str:
        """The option that is likely to do better, if the guarantee is far below its ceiling."""
        from formulations.delay.reports import text

        return text.advice(self)

    @property
    def assumptions(self) -> list[str]:
        """What the guarantee takes for granted, in sentences."""
        from formulations.delay.reports import text  # the wording is built on results, so it comes later

        return text.assumptions(self)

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
        figures = ("cost", "cost_floor", "breaking_error", "overshoot", "assumptions", "ceiling", "margin")
        effort = ("method", "time_scale", "solver", "solves", "seconds", "reason", "advice")
        return fields | {name: getattr(self, name) for name in (*figures, *effort)}

    def __str__(self) -> str:
        from formulations.delay.reports import text

        return text.describe(self)

    def __repr__(self) -> str:
        return f"<{self.question}: {self.status}, alpha = {self.alpha}>"

    def guarantee_lines(self) -> list[str]:
        """What the certificate promises, in words."""
        from formulations.delay.reports import text

        return text.guarantee_lines(self)


def verify(result: DelayResult, *, exact: bool = False) -> Verdict:
    """Check a result's certificates against its own plant, network and gains, with no solver.

    Parameters
    ----------
    result : DelayResult
        Its decay rate is checked, and its cost if it has one.
    exact : bool
        Makes the check a proof in ball arithmetic, which round-off cannot fool.

    Returns
    -------
    Verdict
        True if the guarantee holds.
    """
    if result.certificate is None or result.alpha is None:
        return Verdict(False, exact, reason=f"the result holds no certificate ({result.reason})")
    verdict = check_certificate(result.problem, result.alpha, result.certificate, exact)
    if (
        verdict
        and result.cost_bound
        and not (of_cost := check_cost(result.problem, result.cost_bound, exact))
    ):
        return Verdict(False, exact, reason=f"for the cost, {of_cost.reason}")
    if verdict and (flaw := why_unstable(result.problem, result.alpha)):
        return Verdict(False, exact, verdict.margin, flaw)
    return verdict


def why_unstable(problem: DelayProblem, alpha: float) -> str:
    """Why a valid certificate for α still does not show stability, or nothing if it does."""
    loss = switching_loss(problem)
    if alpha < 0:
        return f"alpha = {alpha:.4g} is negative, which bounds growth and shows no decay"
    if loss == 0 or alpha > loss:
        return ""
    reason = f"the average dwell time of {problem.dwell_time:g} s is too short for mu = {problem.mu:g}"
    if alpha > 0:
        reason += f"; it must exceed {rounded(math.log(jump_factor(problem)) / (2 * alpha), up=True)} s"
    return f"{reason}. Lower mu, or leave it out to have it chosen"
