"""A result's data, and the figures that follow from its certificates."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import burst_factor, jump_factor, switching_loss
from formulations.delay.results.findings import Support
from formulations.delay.theory.certificate import (
    Certificate,
    CostBound,
)
from formulations.delay.theory.envelope import Envelope, envelope
from formulations.delay.theory.fragility import find_breaking_error
from formulations.delay.theory.riccati import cost_floor
from formulations.delay.theory.roots import constant_delay_ceiling, constant_limit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Figures:
    """A `DelayResult` without its wording."""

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
    supports: tuple[Support, ...] = ()
    varied: str | None = None  # by max-delay: delay or period
    solver: str = ""
    solves: int = 0
    seconds: float = 0.0
    interrupted: bool = False
    history: tuple[lk.Step, ...] = ()
    is_tightened: bool = True  # false if the solves for the overshoot and the peaks were left out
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
    def envelopes(self) -> list[Envelope]:
        """The bounds on |x(t)| and |u(t)| that the certificates give, if they were checked."""
        if self.certificate is None or self.margin is None or self.alpha is None:
            return []
        certified = [Support(self.alpha, self.certificate), *self.supports]
        bounds = (
            envelope(self.problem, alpha, certificate) for alpha, certificate in certified if alpha >= 0
        )
        return [bound for bound in bounds if bound is not None]

    @property
    def envelope(self) -> Envelope | None:
        """The tightest of them that has the result's own rate and switching law."""
        if self.certificate is None:
            return None
        mu = 1.0 if self.certificate.shared else jump_factor(self.problem)
        own = (self.alpha, mu, self.certificate.formulation.is_stochastic)
        alike = [each for each in self.envelopes if (each.alpha, each.mu, each.is_mean_square) == own]
        return min(alike, key=lambda each: each.overshoot, default=None)

    @property
    def overshoot(self) -> float | None:
        """The factor in |x(t)| ≤ overshoot·|x(0)|·e^(−decay_rate·t), from a constant past.

        It is None where switches can raise the bound and no `chatter_bound` limits them, or where the gains
        allow no constant past.
        """
        if self.envelope is None:
            return None
        return _least([self.envelope.overshoot * self._bursts(self.envelope)])

    @property
    def slower_rate(self) -> float | None:
        """A rate a little below `alpha`, if one is certified with a much smaller overshoot."""
        return None if self._slower is None else self._slower.alpha

    @property
    def slower_overshoot(self) -> float | None:
        """The overshoot at `slower_rate`."""
        return None if self._slower is None else self._slower.overshoot

    @property
    def _slower(self) -> Envelope | None:
        limit = 0.5 * (self.overshoot or 0.0)
        slower = (each for each in self._lasting_envelopes() if each.mu == 1 and each.alpha > 0)
        return next((each for each in slower if each.overshoot < limit), None)

    @property
    def peak_state(self) -> float | None:
        """A bound on |x(t)| at all times and on every path, from a past that is constant with |x(0)| = 1."""
        return _least(each.overshoot * self._bursts(each) for each in self._lasting_envelopes())

    @property
    def peak_input(self) -> float | None:
        """The same bound on |u(t)|."""
        return _least(each.input_overshoot * self._bursts(each) for each in self._lasting_envelopes())

    def _bursts(self, bound: Envelope) -> float:
        """How much switches can raise a bound, beyond what they take from its rate."""
        if bound.mu > 1 and self.problem.chatter_bound is None:
            return math.inf
        return burst_factor(self.problem, bound.mu)

    def _lasting_envelopes(self) -> list[Envelope]:
        """Those that hold on every path, and whose rate pays for the switches."""
        pathwise = [each for each in self.envelopes if not each.is_mean_square]
        return [each for each in pathwise if each.mu == 1 or each.alpha > switching_loss(self.problem)]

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


def _least(bounds: Iterable[float]) -> float | None:
    return min(filter(math.isfinite, bounds), default=None)
