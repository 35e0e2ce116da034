"""Mehrotra's predictor-corrector steps along the central path.

With `embedded`, the path is that of the homogeneous self-dual embedding

    A'y + cτ = 0,   Ax + s = bτ,   c'x + b'y + κ = 0,

whose limit is an optimum (τ > 0) or a ray (κ > 0). Otherwise τ stays 1, and the primal and dual points
take steps of their own lengths, which is faster when an optimum is known to exist.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lmikit.conic.margin import Iterate
from lmikit.conic.problem import ConicProblem
from lmikit.solvers.native.frame import Frame
from lmikit.solvers.schur.system import NewtonSystem, Step

_RETREATS = 3
_PACE = 0.1  # the usual fall of the gap in one step


class _Direction(NamedTuple):
    step: Step
    tau: float
    kappa: float


def _reach(least: float) -> float:
    """How far a direction with this least relative eigenvalue can go inside the cone."""
    return -1 / least if least < -1e-3 else 1e3


class CentralPath:
    def __init__(self, problem: ConicProblem, system: NewtonSystem, start: Iterate, embedded: bool) -> None:
        self._c, self._b, self._zero = problem.c, problem.b, problem.cones.zero
        self._system, self.is_embedded = system, embedded
        self._degree = problem.cones.identity.sum() + embedded
        self.x, self.y, self.s = start
        self.tau, self._kappa = 1.0, float(start.s @ start.y) / self._degree * embedded
        self._before: tuple[Any, ...] = (*start, self.tau, self._kappa)
        self._measure()
        keeps_price = system.keeps_price and not embedded and not start.x.any()
        self._price = abs(self.dual_error).max() / self.complementarity if keeps_price else 0.0

    @property
    def smallest_pivot(self) -> float:
        return self._system.smallest_pivot

    @property
    def is_strained(self) -> bool:
        return self._system.is_strained

    def _measure(self) -> None:
        self.primal_error = self._system.A @ self.x + self.s - self.tau * self._b
        self.dual_error = self._system.At @ self.y + self.tau * self._c
        self.complementarity = float(self.s @ self.y)

    def advance(self, accuracy: float) -> float:
        """Take one step and return its length. Raises ArithmeticError when round-off forbids another."""
        frame = self._frame()
        self._before = (self.x, self.y, self.s, self.tau, self._kappa)
        self._system.factor(frame.scaling)
        accuracy = max(accuracy * self.tau, 1e-3 * abs(self.dual_error).max())
        length = self._step(frame, accuracy)
        self._measure()
        return length

    def _frame(self) -> Frame:
        """Round-off can carry a step just outside the cone; then half of it is taken back."""
        for _ in range(_RETREATS):
            try:
                return Frame(self._system.space, self.s[self._zero :], self.y[self._zero :])
            except ArithmeticError:
                now = (self.x, self.y, self.s, self.tau, self._kappa)
                self.x, self.y, self.s, self.tau, self._kappa = (
                    (a + b) / 2 for a, b in zip(self._before, now, strict=True)
                )
                self._measure()
        raise ArithmeticError("round-off took the iterate out of the cone")

    def _reaches(self, direction: _Direction, least_s: float, least_y: float) -> tuple[float, float]:
        if not self.is_embedded:
            return _reach(least_s), _reach(least_y)
        common = _reach(min(least_s, least_y, direction.tau / self.tau, direction.kappa / self._kappa))
        return common, common

    def _step(self, frame: Frame, accuracy: float) -> float:
        c, b, tau, kappa, system = self._c, self._b, self.tau, self._kappa, self._system
        if self.is_embedded:
            # The response to doubling τ, measured from x: b itself would cancel badly near the end.
            unit = system.solve(-c * tau, self.s - self.primal_error, 0.0, accuracy)
            unit = Step(*(part / tau for part in unit._replace(x=unit.x + self.x)))
            slope, gap_error = c @ unit.x + b @ unit.y - kappa / tau, c @ self.x + b @ self.y + kappa

        # The dual residual acts as a price on the slacks' traces. If it falls faster than the gap, the slacks
        # that the cost ignores grow, until their round-off hides the margins of the others.
        least_error = _PACE * self._price * self.complementarity
        mended = 1 - min(1.0, least_error / abs(self.dual_error).max()) if self._price else 1.0

        def direction(share: float, accuracy: float, d: np.ndarray, scalar_d: float) -> _Direction:
            step = system.solve(-share * mended * self.dual_error, -share * self.primal_error, d, accuracy)
            if not self.is_embedded:
                return _Direction(step, 0.0, 0.0)
            d_tau = -(share * gap_error + c @ step.x + b @ step.y + scalar_d / tau) / slope
            return _Direction(step.plus(unit, d_tau), d_tau, (scalar_d - kappa * d_tau) / tau)

        guess = direction(1.0, np.inf, -frame.point, -tau * kappa)
        least, largest = frame.extremes(guess.step.scaled_s)  # dy = −Λ − ds, so one spectrum serves both
        primal, dual = (min(1.0, reach) for reach in self._reaches(guess, least, -1 - largest))
        if self.is_embedded:
            centring = (1 - primal) ** 3
        else:
            reached = (frame.point + primal * guess.step.scaled_s) @ (
                frame.point + dual * guess.step.scaled_y
            )
            centring = min(1.0, max(reached, 0.0) / self.complementarity) ** max(
                2.0, 3 * min(primal, dual) ** 2
            )
        target = centring * (self.complementarity + tau * kappa) / self._degree
        share = 1 - centring if self.is_embedded else 1.0
        d = frame.corrector(target, guess.step.scaled_s, guess.step.scaled_y)
        step, d_tau, d_kappa = final = direction(
            share, accuracy, d, target - tau * kappa - guess.tau * guess.kappa
        )
        primal, dual = self._reaches(
            final, frame.extremes(step.scaled_s)[0], frame.extremes(step.scaled_y)[0]
        )
        caution = 0.9 + 0.09 * min(primal, dual, 1.0)
        primal, dual = min(1.0, caution * primal), min(1.0, caution * dual)
        self.x, self.s, self.y = self.x + primal * step.x, self.s + primal * step.s, self.y + dual * step.y
        self.tau, self._kappa = tau + primal * d_tau, kappa + dual * d_kappa
        return max(primal, dual)
