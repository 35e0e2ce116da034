"""Mehrotra's predictor-corrector steps along the central path.

With `embedded`, the path is that of the homogeneous self-dual embedding

    A'y + cτ = 0,   Ax + s = bτ,   c'x + b'y + κ = 0,

whose limit is an optimum (τ > 0) or a ray (κ > 0). Otherwise τ stays 1, and the primal and dual points
take steps of their own lengths, which is faster when an optimum is known to exist.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lmikit.conic.margin import Iterate
from lmikit.conic.problem import ConicProblem
from lmikit.solvers.native.frame import Frame
from lmikit.solvers.schur.system import NewtonSystem, Step

_RETREATS = 3


def _reach(least: float) -> float:
    """How far a direction with this least relative eigenvalue can go inside the cone."""
    return -1 / least if least < -1e-3 else 1e3


class CentralPath:
    def __init__(self, problem: ConicProblem, system: NewtonSystem, start: Iterate, embedded: bool) -> None:
        self._c, self._b, self._zero = problem.c, problem.b, problem.cones.zero
        self._system, self._embedded = system, embedded
        self._degree = problem.cones.identity.sum() + embedded
        self.x, self.y, self.s = start
        self.tau, self._kappa = 1.0, float(start.s @ start.y) / self._degree * embedded
        self._before: tuple[Any, ...] = (*start, self.tau, self._kappa)
        self._measure()

    def _measure(self) -> None:
        self.primal_error = self._system.A @ self.x + self.s - self.tau * self._b
        self.dual_error = self._system.At @ self.y + self.tau * self._c
        self.complementarity = float(self.s @ self.y)

    def advance(self, accuracy: float) -> float:
        """Take one step and return its length. Raises ArithmeticError when round-off forbids another."""
        frame = self._frame()
        self._before = (self.x, self.y, self.s, self.tau, self._kappa)
        self._system.factor(frame.scaling)
        mu = (self.complementarity + self.tau * self._kappa) / self._degree
        accuracy = max(accuracy * self.tau, 1e-3 * abs(self.dual_error).max())
        length = (self._embedded_step if self._embedded else self._plain_step)(frame, mu, accuracy)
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

    def _plain_step(self, frame: Frame, mu: float, accuracy: float) -> float:
        p, q = -self.dual_error, -self.primal_error
        guess = self._system.solve(p, q, -frame.point)
        least, largest = frame.extremes(guess.scaled_s)  # dy = −Λ − ds, so one spectrum serves both
        primal, dual = min(1.0, _reach(least)), min(1.0, _reach(-1 - largest))
        reached = (frame.point + primal * guess.scaled_s) @ (frame.point + dual * guess.scaled_y)
        centring = min(1.0, max(reached, 0.0) / self.complementarity) ** max(1.0, 3 * min(primal, dual) ** 2)
        step = self._system.solve(
            p, q, frame.corrector(centring * mu, guess.scaled_s, guess.scaled_y), accuracy
        )
        primal, dual = (_reach(frame.extremes(direction)[0]) for direction in (step.scaled_s, step.scaled_y))
        caution = 0.9 + 0.09 * min(primal, dual, 1.0)
        primal, dual = min(1.0, caution * primal), min(1.0, caution * dual)
        self._move(step, primal, dual)
        return max(primal, dual)

    def _embedded_step(self, frame: Frame, mu: float, accuracy: float) -> float:
        c, b, tau, kappa, system = self._c, self._b, self.tau, self._kappa, self._system
        # The response to a unit change of τ, measured from x/τ: b itself would cancel badly near the end.
        unit = system.solve(-c, (self.s - self.primal_error) / tau, 0.0, accuracy / tau)
        unit = unit._replace(x=unit.x + self.x / tau)
        slope = c @ unit.x + b @ unit.y - kappa / tau
        gap_error = c @ self.x + b @ self.y + kappa

        def direction(
            share: float, d: np.ndarray, scalar_d: float, accuracy: float
        ) -> tuple[Step, float, float, float]:
            step = system.solve(-share * self.dual_error, -share * self.primal_error, d, accuracy)
            d_tau = -(share * gap_error + c @ step.x + b @ step.y + scalar_d / tau) / slope
            d_kappa = (scalar_d - kappa * d_tau) / tau
            return step.plus(unit, d_tau), d_tau, d_kappa, min(d_tau / tau, d_kappa / kappa)

        guess, d_tau, d_kappa, scalars = direction(1.0, -frame.point, -tau * kappa, np.inf)
        least, largest = frame.extremes(guess.scaled_s)
        centring = (1 - min(1.0, _reach(min(least, -1 - largest, scalars)))) ** 3
        d = frame.corrector(centring * mu, guess.scaled_s, guess.scaled_y)
        step, d_tau, d_kappa, scalars = direction(
            1 - centring, d, centring * mu - tau * kappa - d_tau * d_kappa, accuracy
        )
        reach = _reach(min(frame.extremes(step.scaled_s)[0], frame.extremes(step.scaled_y)[0], scalars))
        length = min(1.0, (0.9 + 0.09 * min(reach, 1.0)) * reach)
        self._move(step, length, length)
        self.tau, self._kappa = tau + length * d_tau, kappa + length * d_kappa
        return length

    def _move(self, step: Step, primal: float, dual: float) -> None:
        self.x, self.s, self.y = self.x + primal * step.x, self.s + primal * step.s, self.y + dual * step.y
