"""A certificate, and checking it against the user's own plant and gains with no solver."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory import sampled
from formulations.delay.theory.algebra import BALLS, FLOATS, Arithmetic, Matrix, StoredMatrices, Unknowns
from formulations.delay.theory.analysis import decay_conditions
from formulations.delay.theory.channel import ClosedLoop, close_loop
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.setting import Functional
from formulations.delay.theory.theorems import Formulation, Statement


@dataclass(frozen=True, eq=False)
class Certificate:
    """The matrices that satisfy a formulation, in `coordinates`.

    `channel` is the S of the input channel, or None if the functional acts on the whole state. `nodes`
    are those of the sampled theorem's enclosures.
    """

    formulation: Formulation
    coordinates: Coordinates
    matrices: Mapping[str, np.ndarray]
    channel: np.ndarray | None = None
    nodes: sampled.Nodes = ()

    @property
    def method(self) -> str:
        return self.formulation.method

    @property
    def shared(self) -> bool:
        return self.formulation.shared or self.is_sampled

    @property
    def is_sampled(self) -> bool:
        return self.formulation.theorem == "sampled"

    def evaluate(self, problem: DelayProblem) -> tuple[ClosedLoop, Functional]:
        """The loop and the functional, in floats."""
        loop = close_loop(problem, self.coordinates, self.channel, FLOATS)
        statement = Statement(problem, self.formulation, self.coordinates.time_unit)
        return loop, statement.functional(loop.C, StoredMatrices(self.matrices, FLOATS), FLOATS)[1]


@dataclass(frozen=True)
class Verdict:
    """True if the certificate holds. `margin` is the conditions' least eigenvalue over the largest entry."""

    holds: bool
    exact: bool = False
    margin: float | None = None
    reason: str = ""

    def __bool__(self) -> bool:
        return self.holds


def check_certificate(
    problem: DelayProblem, alpha: float, certificate: Certificate, exact: bool = False
) -> Verdict:
    try:
        with np.errstate(all="ignore"):
            solution = check_in_floats(problem, alpha, certificate)
    except (lk.LmiError, OverflowError) as error:
        return Verdict(False, exact, reason=f"the certificate does not fit the problem: {error}")
    margin = None
    if solution.is_feasible and solution.margin is not None:
        margin = solution.margin / float(max(abs(matrix).max() for matrix in certificate.matrices.values()))
    failure = _failure_in_balls(problem, alpha, certificate) if exact else solution.reason
    return Verdict(not failure, exact, margin, f"the certificate {failure}" if failure else "")


def check_in_floats(problem: DelayProblem, alpha: float, certificate: Certificate) -> lk.Solution:
    """A model's check allows for round-off, and refuses matrices of the wrong names or shapes."""
    model = lk.Model()
    for name, matrix in _conditions(problem, alpha, certificate, model, FLOATS).items():
        model.add(matrix > 0, name)
    return model.check(certificate.matrices)


def _failure_in_balls(problem: DelayProblem, alpha: float, certificate: Certificate) -> str:
    """Rebuilds every condition in ball arithmetic, from the saved numbers alone."""
    stored = StoredMatrices(certificate.matrices, BALLS)
    for name, matrix in _conditions(problem, alpha, certificate, stored, BALLS).items():
        if not matrix.is_positive_definite():
            return f"fails: {name}"
    return ""


def _conditions(
    problem: DelayProblem, alpha: float, certificate: Certificate, unknowns: Unknowns, arithmetic: Arithmetic
) -> dict[str, Matrix]:
    if certificate.is_sampled:
        plant = sampled.sampled_plant(problem, alpha, certificate.coordinates, arithmetic)
        gains = [lk.BallMatrix(gain) @ certificate.coordinates.states for gain in sampled.feedback(problem)]
        gains = [arithmetic.from_ball(gain) for gain in gains]
        return sampled.analysis_conditions(plant, gains, certificate.nodes, unknowns, arithmetic)
    unit = certificate.coordinates.time_unit
    loop = close_loop(problem, certificate.coordinates, certificate.channel, arithmetic)
    statement = Statement(problem, certificate.formulation, unit)
    setting, functional = statement.functional(loop.C, unknowns, arithmetic)
    return functional.required | decay_conditions(setting, functional, loop, arithmetic.number(alpha) * unit)
