"""A certificate, and checking it against the user's own plant and gains with no solver."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.coordinates import Coordinates
from formulations.delay.synthesis.models import AnalysisModel
from formulations.delay.theory.conditions import analysis_conditions, make_functional
from formulations.delay.theory.functionals import Setting
from formulations.delay.theory.inequalities import inequality_for


@dataclass(frozen=True, eq=False)
class Certificate:
    """The functional's matrices, in `coordinates`. `shared` says that one set serves all modes."""

    method: str
    shared: bool
    coordinates: Coordinates
    matrices: Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Verdict:
    """True if the certificate holds. `margin` is the conditions' least eigenvalue over the largest entry."""

    holds: bool
    exact: bool = False
    margin: float | None = None
    reason: str = ""

    def __bool__(self) -> bool:
        return self.holds


def analysis_model(problem: DelayProblem, alpha: float, certificate: Certificate) -> AnalysisModel:
    inequality = inequality_for(certificate.method, problem.is_markov)
    return AnalysisModel(problem, inequality, certificate.coordinates, alpha, shared=certificate.shared)


def check_certificate(
    problem: DelayProblem, alpha: float, certificate: Certificate, exact: bool = False
) -> Verdict:
    try:
        with np.errstate(all="ignore"):
            solution = analysis_model(problem, alpha, certificate).model.check(certificate.matrices)
    except (lk.LmiError, OverflowError) as error:
        return Verdict(False, exact, reason=f"the certificate does not fit the problem: {error}")
    margin = None
    if solution.is_feasible and solution.margin is not None:
        margin = solution.margin / float(max(abs(matrix).max() for matrix in certificate.matrices.values()))
    if not exact:
        return Verdict(
            solution.is_feasible, False, margin, solution.reason and f"the certificate {solution.reason}"
        )
    failing = _first_unproved(problem, alpha, certificate)
    return Verdict(
        failing is None, True, margin, "" if failing is None else f"the certificate fails: {failing}"
    )


@dataclass(frozen=True)
class _Stored:
    """A certificate's matrices as balls. A symmetric one is its upper triangle, as in `Model.check`."""

    matrices: Mapping[str, np.ndarray]

    def symmetric(self, name: str, n: int) -> lk.BallMatrix:
        return lk.BallMatrix(np.triu(self.matrices[name]) + np.triu(self.matrices[name], 1).T)

    def full(self, name: str, rows: int, cols: int) -> lk.BallMatrix:
        return lk.BallMatrix(self.matrices[name])


def _first_unproved(problem: DelayProblem, alpha: float, certificate: Certificate) -> str | None:
    """Rebuilds every condition in ball arithmetic, from the saved numbers alone."""
    ball, unit = lk.BallMatrix, certificate.coordinates.time_unit
    delays = [ball(delay) / unit for delay in problem.delays]
    nominal = (problem.delays / unit).tolist()
    inequality = inequality_for(certificate.method, problem.is_markov)
    setting = Setting(
        len(problem.A), delays, nominal, inequality, _Stored(certificate.matrices), ball.exp, ball.maximum
    )
    rates = None
    if problem.is_markov:
        rates = [[ball(rate) * unit for rate in row] for row in problem.rates]
        for i, row in enumerate(rates):  # a chain is its jump rates; the saved diagonal is rounded
            row[i] = -sum((rate for j, rate in enumerate(row) if j != i), ball(0.0))
    functional = make_functional(setting, None if certificate.shared else ball(problem.mu or 1.0), rates)
    rate = ball(alpha) * unit
    A, BK = certificate.coordinates.feedback(problem)
    conditions = analysis_conditions(setting, functional, A, BK, rate)
    return next((name for name, matrix in conditions.items() if not matrix.is_positive_definite()), None)
