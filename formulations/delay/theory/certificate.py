"""A certificate, and checking it against the user's own plant and gains with no solver."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import BALLS, FLOATS, Arithmetic, Matrix, StoredMatrices, Unknowns
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.formulation import Formulation
from formulations.delay.theory.functionals.analysis import analysis
from formulations.delay.theory.functionals.channel import close_loop
from formulations.delay.theory.functionals.cost import cost_terms, initial_costs
from formulations.delay.theory.functionals.setting import Setting, Weights
from formulations.delay.theory.functionals.theorems import Statement
from formulations.delay.theory.sampled import conditions as sampled

Conditions = Callable[[Unknowns, Arithmetic], dict[str, Matrix]]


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

    def statement(self, problem: DelayProblem) -> Statement:
        return Statement(problem, self.formulation, self.coordinates.time_unit)

    def weights(self, problem: DelayProblem, arithmetic: Arithmetic) -> tuple[Setting, list[Weights]]:
        """What the functional is made of, without the bounds on its derivative."""
        C = close_loop(problem, self.coordinates, self.channel, arithmetic).C
        unknowns = StoredMatrices(self.matrices, arithmetic)
        setting, functional = self.statement(problem).functional(C, unknowns, arithmetic, has_bounds=False)
        return setting, functional.weights

    def initial_cost(self, problem: DelayProblem) -> float:
        if self.is_sampled:
            return float(
                np.max(sampled.initial_costs(problem, self.coordinates.states, self.matrices["P"], FLOATS))
            )
        terms = cost_terms(problem, self.coordinates, FLOATS)
        return float(np.max(initial_costs(*self.weights(problem, FLOATS), terms)))


class CostBound(NamedTuple):
    """The cost from each unit vector, summed, is at most `cost`."""

    cost: float
    certificate: Certificate


@dataclass(frozen=True)
class Verdict:
    """The outcome of checking a certificate. It is true if the certificate holds.

    Attributes
    ----------
    holds, exact : bool
        Whether it holds, and whether the check was a proof in ball arithmetic.
    margin : float or None
        How far the conditions are from failing: their least eigenvalue, over the certificate's largest entry.
    reason : str
        What fails. For a file that holds, any figure of an older release that is corrected.
    """

    holds: bool
    exact: bool = False
    margin: float | None = None
    reason: str = ""

    def __bool__(self) -> bool:
        return self.holds


def check_certificate(
    problem: DelayProblem, alpha: float, certificate: Certificate, exact: bool = False
) -> Verdict:
    return _check(partial(_decay_conditions, problem, alpha, certificate), certificate, exact)


def check_cost(problem: DelayProblem, bound: CostBound, exact: bool = False) -> Verdict:
    return _check(partial(_cost_conditions, problem, bound), bound.certificate, exact)


def _check(conditions: Conditions, certificate: Certificate, exact: bool) -> Verdict:
    """The one check behind a search's claims, a loaded result and `verify`.

    Floats cannot allow for the round-off in a matrix exponential, so the sampled theorem always gets a proof.
    """
    try:
        with np.errstate(all="ignore"):
            if certificate.is_sampled:
                failure, margin = _in_balls(conditions, certificate)
            else:
                failure, margin = _in_floats(conditions, certificate)
                failure = _in_balls(conditions, certificate)[0] if exact else failure
    except (lk.LmiError, OverflowError) as error:
        return Verdict(False, exact, reason=f"the certificate does not fit the problem: {error}")
    if margin is not None:
        margin /= float(max(abs(matrix).max() for matrix in certificate.matrices.values()))
    return Verdict(not failure, exact, margin, f"the certificate {failure}" if failure else "")


def _in_floats(conditions: Conditions, certificate: Certificate) -> tuple[str, float | None]:
    """What fails, or else the least eigenvalue. A model's check allows for round-off."""
    model = lk.Model(keep_units=True)
    for name, matrix in conditions(model, FLOATS).items():
        model.add(matrix > 0, name)
    solution = model.check(certificate.matrices)
    return solution.reason, solution.margin if solution.is_feasible else None


def _in_balls(conditions: Conditions, certificate: Certificate) -> tuple[str, float | None]:
    """The same, with every condition rebuilt in ball arithmetic from the saved numbers alone."""
    matrices = conditions(StoredMatrices(certificate.matrices, BALLS), BALLS)
    for name, matrix in matrices.items():
        if not matrix.is_positive_definite():
            return f"fails: {name}", None
    weakest = min(matrices.values(), key=lambda matrix: np.linalg.eigvalsh(matrix.midpoint())[0])
    # From the inverse, since floats may lose the sign of so small an eigenvalue.
    return "", float(1 / np.linalg.norm(weakest.inverse().midpoint(), 2))


def _decay_conditions(
    problem: DelayProblem, alpha: float, certificate: Certificate, unknowns: Unknowns, arithmetic: Arithmetic
) -> dict[str, Matrix]:
    coordinates = certificate.coordinates
    if certificate.is_sampled:
        return _sampled_conditions(problem, alpha, certificate, unknowns, arithmetic)
    loop = close_loop(problem, coordinates, certificate.channel, arithmetic)
    return analysis(
        certificate.statement(problem), loop, arithmetic.number(alpha), unknowns, arithmetic
    ).conditions


def _sampled_conditions(
    problem: DelayProblem,
    alpha: float,
    certificate: Certificate,
    unknowns: Unknowns,
    arithmetic: Arithmetic,
    has_cost: bool = False,
) -> dict[str, Matrix]:
    states, parts = certificate.coordinates.states, certificate.formulation.parts
    plant = sampled.sampled_plant(problem, alpha, states, arithmetic, parts, has_cost)
    gains = sampled.gains_in(problem, states, arithmetic)
    return sampled.analysis_conditions(plant, gains, certificate.nodes, unknowns, arithmetic)


def _cost_conditions(
    problem: DelayProblem, bound: CostBound, unknowns: Unknowns, arithmetic: Arithmetic
) -> dict[str, Matrix]:
    cost, certificate = bound
    if certificate.is_sampled:
        conditions = _sampled_conditions(problem, 0.0, certificate, unknowns, arithmetic, has_cost=True)
        initial = sampled.initial_costs(
            problem, certificate.coordinates.states, conditions["P > 0"], arithmetic
        )
        return conditions | {f"the cost from start {i}": cost - value for i, value in enumerate(initial, 1)}
    if not (certificate.formulation.shared or certificate.formulation.is_stochastic):
        raise lk.LmiError("a cost needs a functional that does not jump")
    terms = cost_terms(problem, certificate.coordinates, arithmetic)
    loop = replace(close_loop(problem, certificate.coordinates, certificate.channel, arithmetic), cost=terms)
    stated = analysis(certificate.statement(problem), loop, arithmetic.number(0.0), unknowns, arithmetic)
    initial = initial_costs(stated.setting, stated.functional.weights, terms)
    return stated.conditions | {f"the cost from mode {i}": cost - value for i, value in enumerate(initial, 1)}
