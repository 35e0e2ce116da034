"""One convex step: the analysis conditions, linearised in the gains and α at a certificate."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.claim import Claim
from formulations.delay.synthesis.models import sparse_loop
from formulations.delay.synthesis.size import ModelSize
from formulations.delay.synthesis.tangents import MOVING, Moving
from formulations.delay.theory.algebra import FLOATS, Matrix, Scalar, StoredMatrices
from formulations.delay.theory.analysis import decay_conditions
from formulations.delay.theory.balancing import unit_columns
from formulations.delay.theory.channel import ClosedLoop
from formulations.delay.theory.theorems import Statement

_SPREAD = 4.0  # of the functional's trust region, over that of the gains


class StepLimits(NamedTuple):
    """`radius` is relative to the gains. With `one_gain`, all modes keep the same gain."""

    radius: float
    max_gain: float | None
    one_gain: bool


class Proposal(NamedTuple):
    gains: np.ndarray
    hoped_rise: float  # of α


class LinearisedModel:
    """K_i = F_i·C, where F_i, C and the functional each stay in a trust region. α rises as far as it can."""

    def __init__(self, claim: Claim, limits: StepLimits) -> None:
        self.model, self._claim = lk.Model(), claim
        problem, certificate = claim.problem, claim.certificate
        self._loop = sparse_loop(problem, certificate.coordinates, certificate.channel)
        self._inverse = np.linalg.inv(certificate.coordinates.states)
        self._moving = self._moving_loop(limits)
        self._rise = self.model.scalar("rise")
        self._require_decay(limits.radius)
        if limits.max_gain is not None:
            for F in self._moving.F[: 1 if limits.one_gain else None]:
                gain = F @ self._moving.C @ self._inverse
                self.model.add(lk.norm((gain.value + gain.change) / limits.max_gain, 2) <= 1)
        self.model.maximize(self._rise)

    def _unit_box(self, name: str, shape: tuple[int, int]) -> Matrix:
        step = self.model.full(name, *shape)
        self.model.add(lk.entries(step) <= 1)
        self.model.add(lk.entries(step) >= -1)
        return step

    def _moving_loop(self, limits: StepLimits) -> ClosedLoop:
        loop, units = self._loop, unit_columns(self._loop.B)
        size = max(np.linalg.norm(F / units[:, None]) for F in loop.F)
        reach = np.diag(units * limits.radius * (size if size > 0 else 1.0))
        count = 1 if limits.one_gain else len(loop.F)
        steps = [reach @ self._unit_box(f"step of F{i + 1}", loop.F[0].shape) for i in range(count)]
        factors = [Moving(F, steps[i % count]) for i, F in enumerate(loop.F)]
        if self._claim.certificate.channel is None:
            return replace(loop, F=factors)
        # C, which is [I 0], turns out of its own span only, since F already moves the gains within it.
        outside = np.eye(len(loop.A))[len(loop.C) :]
        turn = self._unit_box("step of C", (len(loop.C), len(outside))) @ outside
        return replace(loop, F=factors, C=Moving(loop.C, limits.radius * turn))

    def _require_decay(self, radius: float) -> None:
        """The conditions for new matrices and the old loop, plus their change with the loop and with α."""
        problem, certificate, loop = self._claim.problem, self._claim.certificate, self._loop
        statement = Statement(problem, certificate.formulation, certificate.coordinates.time_unit)
        alpha, stored = self._claim.alpha * statement.time_unit, StoredMatrices(certificate.matrices, FLOATS)

        def with_old_matrices(loop: ClosedLoop, alpha: Scalar) -> dict[str, Moving]:
            return decay_conditions(*statement.functional(loop.C, stored, MOVING), loop, alpha)

        by_gains, by_rate = (
            with_old_matrices(self._moving, alpha),
            with_old_matrices(loop, Moving(alpha, 1.0)),
        )
        setting, functional = statement.functional(loop.C, self.model, FLOATS)
        for matrix in functional.required.values():
            self.model.add(matrix >> 0)
        for name, matrix in decay_conditions(setting, functional, loop, alpha).items():
            change = by_gains[name].change + self._rise * _symmetric(by_rate[name].change)
            self.model.add(matrix + change >> 0)
        old_bounds = statement.functional(loop.C, stored, FLOATS)[1].bounds
        pairs = zip(functional.bounds, old_bounds, strict=True)
        for new, old in {id(new.P): (new, old) for new, old in pairs}.values():
            for matrix, value in ((new.P, old.P), (new.W, old.W)):
                self.model.add(matrix >> value / (1 + _SPREAD * radius))
                self.model.add(matrix << value * (1 + _SPREAD * radius))

    def propose(self, budget: Budget, size: ModelSize) -> Proposal | None:
        """The gains are only a direction, so accuracy is moot."""
        settings = budget.admit(size)
        if budget.options.solver == "auto":
            settings = {"solver": "native", "options": {"tolerance": 1e-5, **(settings["options"] or {})}}
        solution = budget.solve(self.model, tolerances=lk.Tolerances(feasibility=1e-3, gap=0.05), **settings)
        if solution.x is None or solution.status in (lk.Status.INFEASIBLE, lk.Status.UNBOUNDED):
            return None

        def moved(matrix: Matrix) -> np.ndarray:
            return matrix.value + solution[matrix.change] if isinstance(matrix, Moving) else matrix

        C = moved(self._moving.C) @ self._inverse
        gains = np.array([moved(F) @ C for F in self._moving.F])
        return Proposal(gains, solution[self._rise] / self._claim.certificate.coordinates.time_unit)


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.T) / 2
