"""The functionals by name, and stating one for a problem. A new one is a file, and a line here."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import jump_factor
from formulations.delay.theory.algebra import Arithmetic, Matrix, Scalar, Unknowns
from formulations.delay.theory.formulation import Formulation
from formulations.delay.theory.functionals import dwell_time, markov, markov_v1
from formulations.delay.theory.functionals.inequalities import inequality_for
from formulations.delay.theory.functionals.lags import Lags, cut_ages, cut_modes
from formulations.delay.theory.functionals.setting import Functional, Setting

THEOREMS: dict[str, Callable[[Setting], Functional]] = {
    "dwell-time": dwell_time.functional,
    "markov": markov.functional,
    "markov-v1": markov_v1.functional,
}


class Scalars(NamedTuple):
    """What a search may move, in the unit of the user's time. None stands for the problem's own value."""

    mu: Scalar | None = None
    delay: Scalar | None = None  # the last bound
    period: Scalar | None = None  # the longest


class Statement(NamedTuple):
    """A formulation for a problem, in a unit of time."""

    problem: DelayProblem
    formulation: Formulation
    time_unit: float
    scalars: Scalars = Scalars()

    def functional(
        self,
        C: Matrix,
        unknowns: Unknowns,
        arithmetic: Arithmetic,
        extra_signals: tuple[int, ...] = (),
        has_bounds: bool = True,
    ) -> tuple[Setting, Functional]:
        problem, formulation, _, scalars = self
        self._require_fit(C)
        mu = arithmetic.number(jump_factor(problem)) if scalars.mu is None else scalars.mu
        setting = Setting(
            C,
            self._lags(arithmetic),
            inequality_for(formulation.method),
            unknowns,
            arithmetic,
            mu=None if formulation.shared else mu,
            rates=self._rates(arithmetic) if formulation.is_stochastic else (),
            extra_signals=extra_signals,
            has_bounds=has_bounds,
        )
        return setting, THEOREMS[formulation.theorem](setting)

    def _lags(self, arithmetic: Arithmetic) -> Lags:
        problem, formulation, unit, scalars = self
        bounds, cut = [arithmetic.number(delay) for delay in problem.delays.tolist()], cut_modes
        if scalars.delay is not None:
            bounds[-1] = scalars.delay
        if problem.packets is not None:
            period = arithmetic.number(problem.packets.longest) if scalars.period is None else scalars.period
            bounds[-1], cut = bounds[-1] + period * float(problem.packets.max_losses + 1), cut_ages
        nominal = np.append(problem.delays[:-1], problem.longest_age) / unit
        return cut([bound / unit for bound in bounds], nominal.tolist(), formulation.parts)

    def _rates(self, arithmetic: Arithmetic) -> list[list[Scalar]]:
        """A chain is its jump rates, so the diagonal is computed: a stated one is rounded."""
        jumps = self.problem.rates - np.diag(self.problem.rates.diagonal())
        rates = [[arithmetic.number(rate) * self.time_unit for rate in row] for row in jumps.tolist()]
        for i, row in enumerate(rates):
            row[i] = -sum(row)
        return rates

    def _require_fit(self, C: Matrix) -> None:
        """A stored certificate may name anything."""
        formulation = self.formulation
        if formulation.theorem not in THEOREMS:
            raise lk.LmiError(f"unknown theorem {formulation.theorem!r}")
        if formulation.is_stochastic and not self.problem.is_markov:
            raise lk.LmiError("its theorem needs a rate matrix")
        if formulation.is_stochastic and formulation.shared:
            raise lk.LmiError("its theorem has a functional for each mode, and shares none")
        if self.problem.is_markov and not (formulation.is_stochastic or formulation.shared):
            raise lk.LmiError("its theorem needs a dwell time")
        if formulation.is_stochastic and self.problem.packets is not None:
            raise lk.LmiError("its theorem does not cover packets")
        if self.problem.previous_input_gains.any():
            raise lk.LmiError("its theorem does not cover input_gains")
        is_plain = (formulation.method, formulation.parts, C.shape[0]) == ("jensen", 1, C.shape[1])
        if formulation.theorem == "markov-v1" and not is_plain:
            raise lk.LmiError("its theorem takes only the jensen method, on whole modes and the whole state")
