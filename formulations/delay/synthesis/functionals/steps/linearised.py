"""One convex step: the analysis conditions, linearised in the gains and α at a certificate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim
from formulations.delay.synthesis.functionals.models import Blueprint, sparse_loop
from formulations.delay.synthesis.functionals.steps.tangents import MOVING, Moving
from formulations.delay.theory.algebra import FLOATS, Matrix, Scalar, StoredMatrices
from formulations.delay.theory.balancing import unit_columns
from formulations.delay.theory.certificate import Certificate, CostBound
from formulations.delay.theory.functionals.analysis import Analysis, analysis
from formulations.delay.theory.functionals.channel import ClosedLoop
from formulations.delay.theory.functionals.cost import cost_terms, initial_costs
from formulations.delay.theory.functionals.theorems import Statement

_SPREAD = 4.0  # of the functional's trust region, over that of the gains


class StepLimits(NamedTuple):
    """`radius` is relative to the gains. With `one_gain`, all modes keep the same gain."""

    radius: float
    max_gain: float | None
    one_gain: bool = False


class Proposal(NamedTuple):
    gains: np.ndarray
    hoped: float  # the rise of α, or the fall of the cost


def step_for_rate(claim: Claim, limits: StepLimits) -> LinearisedModel:
    step = LinearisedModel(claim.problem, claim.certificate, limits)
    rise = step.model.scalar("rise") / claim.certificate.coordinates.time_unit
    step.require_decay(claim, rise)
    step.model.maximize(rise)
    return step


def step_for_cost(
    problem: DelayProblem, bound: CostBound, decay: Claim | None, limits: StepLimits
) -> LinearisedModel:
    """`decay` is a rate that must be kept. Its certificate has the coordinates and channel of the cost's."""
    step = LinearisedModel(problem, bound.certificate, limits)
    if decay is not None:  # what the linearisation leaves out grows with the square of the radius
        step.require_decay(decay, 0.5 * limits.radius**2 * decay.alpha)
    fall = step.model.scalar("fall")
    for cost in step.require_cost(bound.certificate):
        step.model.add(cost / bound.cost + fall <= 1)
    step.model.maximize(fall * bound.cost)
    return step


@dataclass(frozen=True)
class _Renamed:
    """A model's variables under other names, for its second functional."""

    model: lk.Model

    def symmetric(self, name: str, n: int) -> Matrix:
        return self.model.symmetric(f"{name} of the cost", n)

    def diagonal(self, name: str, n: int) -> Matrix:
        return self.model.diagonal(f"{name} of the cost", n)

    def full(self, name: str, rows: int, cols: int) -> Matrix:
        return self.model.full(f"{name} of the cost", rows, cols)


class LinearisedModel:
    """K_i = F_i·C, where F_i, C and the functional each stay in a trust region.

    Each condition is that for new matrices and the old loop, plus its change as the loop moves.
    """

    def __init__(self, problem: DelayProblem, certificate: Certificate, limits: StepLimits) -> None:
        self.model, self._problem, self._limits = lk.Model(keep_units=True), problem, limits
        self._loop = sparse_loop(problem, certificate.coordinates, certificate.channel)
        self._inverse = np.linalg.inv(certificate.coordinates.states)
        self._moving = self._moving_loop(has_channel=certificate.channel is not None)
        if limits.max_gain is not None:
            for F in self._moving.F[: 1 if limits.one_gain else None]:
                gain = F @ self._moving.C @ self._inverse
                self.model.add(lk.norm((gain.value + gain.change) / limits.max_gain, 2) <= 1)

    def _unit_box(self, name: str, shape: tuple[int, int]) -> Matrix:
        step = self.model.full(name, *shape)
        self.model.add(lk.entries(step) <= 1)
        self.model.add(lk.entries(step) >= -1)
        return step

    def _moving_loop(self, has_channel: bool) -> ClosedLoop:
        loop, units, radius = self._loop, unit_columns(self._loop.B), self._limits.radius
        size = max(np.linalg.norm(F / units[:, None]) for F in loop.F)
        reach = np.diag(units * radius * (size if size > 0 else 1.0))
        count = 1 if self._limits.one_gain else len(loop.F)
        steps = [reach @ self._unit_box(f"step of F{i + 1}", loop.F[0].shape) for i in range(count)]
        factors = [Moving(F, steps[i % count]) for i, F in enumerate(loop.F)]
        if not has_channel:
            return replace(loop, F=factors)
        # C, which is [I 0], turns out of its own span only, since F already moves the gains within it.
        outside = np.eye(len(loop.A))[len(loop.C) :]
        turn = self._unit_box("step of C", (len(loop.C), len(outside))) @ outside
        return replace(loop, F=factors, C=Moving(loop.C, radius * turn))

    def require_decay(self, claim: Claim, rise: Scalar) -> None:
        """At the claim's α plus the rise."""
        statement, stored = (
            self._statement(claim.certificate),
            StoredMatrices(claim.certificate.matrices, FLOATS),
        )
        by_rate = analysis(statement, self._loop, Moving(claim.alpha, 1.0), stored, MOVING).decay
        slopes = {name: rise * ((matrix.change + matrix.change.T) / 2) for name, matrix in by_rate.items()}
        new = analysis(statement, self._loop, claim.alpha, self.model, FLOATS)
        self._require(new, analysis(statement, self._moving, claim.alpha, stored, MOVING), slopes)

    def require_cost(self, certificate: Certificate) -> list[Scalar]:
        """Gives the bound on the cost from each first mode."""
        statement, stored = self._statement(certificate), StoredMatrices(certificate.matrices, FLOATS)
        terms = cost_terms(self._problem, certificate.coordinates, FLOATS)
        new = analysis(statement, replace(self._loop, cost=terms), 0.0, _Renamed(self.model), FLOATS)
        old = analysis(statement, replace(self._moving, cost=terms), 0.0, stored, MOVING)
        self._require(new, old, {})
        costs = zip(
            *(initial_costs(each.setting, each.functional.weights, terms) for each in (new, old)), strict=True
        )
        return [cost + (moved.change if isinstance(moved, Moving) else 0) for cost, moved in costs]

    def _statement(self, certificate: Certificate) -> Statement:
        return Statement(self._problem, certificate.formulation, certificate.coordinates.time_unit)

    def _require(self, new: Analysis, old: Analysis, further_change: dict[str, Matrix]) -> None:
        for matrix in new.functional.required.values():
            self.model.add(matrix >> 0)
        for name, matrix in new.decay.items():
            self.model.add(matrix + old.decay[name].change + further_change.get(name, 0) >> 0)
        factor = 1 + _SPREAD * self._limits.radius
        pairs = zip(new.functional.bounds, old.functional.bounds, strict=True)
        for mine, before in {id(mine.P): (mine, before) for mine, before in pairs}.values():
            for matrix, value in ((mine.P, before.P), (mine.W, before.W)):
                self.model.add(matrix >> value / factor)
                self.model.add(matrix << value * factor)

    def propose(self, blueprint: Blueprint) -> Proposal | None:
        """The gains are only a direction, so accuracy is moot."""
        settings = blueprint.clock.admit(blueprint.size)
        settings["tolerances"] = lk.Tolerances(feasibility=1e-3, gap=0.05)
        if blueprint.options.solver == "auto":
            settings |= {"solver": "native", "options": {"tolerance": 1e-6, **(settings["options"] or {})}}
        solution = blueprint.clock.solve(self.model, blueprint.size, **settings)
        if solution.objective is None:
            return None

        def moved(matrix: Matrix) -> np.ndarray:
            return matrix.value + solution[matrix.change] if isinstance(matrix, Moving) else matrix

        C = moved(self._moving.C) @ self._inverse
        return Proposal(np.array([moved(F) @ C for F in self._moving.F]), solution.objective)
