"""The Newton system by conjugate gradients, which need only products with the Schur matrix H."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

import numpy as np

from lmikit.limits import check_time
from lmikit.solvers.lyapunov.plan import Plan
from lmikit.solvers.lyapunov.preconditioner import Preconditioner
from lmikit.solvers.schur.cholesky import Cholesky
from lmikit.solvers.schur.space import BatchedSpace, ConeScaling
from lmikit.solvers.schur.system import NewtonSystem, Step

_TOLERANCE, _FOR_A_GUESS = 0.03, 0.3  # of the scaled iterate's eigenvalues
_STEPS_PER_STATE, _REMEMBERED = 3, 30
_SPOILT = 1e4  # times the accuracy that was asked for
_STRAINED = 2.0  # times the usual number of steps


class IterativeSystem(NewtonSystem):
    """What the iteration leaves over is moved from the dual equation to the one for the cone's centre.

    There a rough answer does no harm, while the dual point stays feasible to round-off.
    """

    smallest_pivot, error = 1.0, 0.0

    def __init__(self, plan: Plan) -> None:
        problem = plan.problem
        self.space, self._zero = BatchedSpace(problem.cones), problem.cones.zero
        self.A, self.At, self._E = plan.matrix, plan.matrix.T, plan.matrix.listed[: self._zero].toarray()
        self.keeps_price = not plan.B.size  # with a border, round-off ends the path before the price is nil
        self._preconditioner, self._among_equalities = Preconditioner(plan, self.space), Cholesky([])
        self._steps: list[int] = []  # for each factorisation
        # Round-off makes the preconditioner vary, so each direction is made conjugate to many before it.
        self._directions: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_REMEMBERED)
        self._tolerance, self._most_steps = _TOLERANCE, _STEPS_PER_STATE * len(plan.A)

    def solve(self, p: np.ndarray, q: np.ndarray, d: np.ndarray | float, accuracy: float = np.inf) -> Step:
        self._tolerance = _FOR_A_GUESS if accuracy == np.inf else _TOLERANCE
        step = super().solve(p, q, d, accuracy)
        self.is_strained = self._steps[-1] > _STRAINED * median(self._steps) or self.error > accuracy
        if self.error > _SPOILT * accuracy:
            raise ArithmeticError("round-off spoils the step")
        return step

    def factor(self, scaling: ConeScaling) -> None:
        self._scaling = scaling
        self._steps.append(0)
        self._directions.clear()
        self._preconditioner.factor(scaling)
        if self._zero:
            self._through_equalities = np.array([self._preconditioner.solve(row) for row in self._E])
            self._among_equalities.factor(self._through_equalities @ self._E.T)

    def _solve(
        self, p: np.ndarray, q: np.ndarray, d: np.ndarray | float, scaled_q: np.ndarray | None
    ) -> Step:
        zero, preconditioner = self._zero, self._preconditioner
        boosts = preconditioner.boosts
        known = np.append(-boosts * q[:zero], np.zeros(self.space.size) if scaled_q is None else d - scaled_q)
        x, multipliers, rest = self._iterate(p - preconditioner.pull(known), q[:zero])
        s = q - self.A @ x
        s[:zero] = 0.0
        scaled_s, mending = self._scaling.scale(s[zero:]), preconditioner.dual_for(rest)
        scaled_y, multipliers = d - scaled_s + mending[zero:], multipliers + boosts * mending[:zero]
        return Step(x, np.append(multipliers, self._scaling.unscale(scaled_y)), s, scaled_y, scaled_s)

    def _iterate(self, p: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """x and z with E·x = q, and what is left of p − H·x − E'z."""
        preconditioner, x, z, rest = self._preconditioner, 0 * p, 0 * q, p.copy()
        if q.any():
            x = self._among_equalities.solve(q) @ self._through_equalities
            rest -= preconditioner.pull(preconditioner.image(x))
        for direction, pull in self._directions:  # the earlier solves with this H give a start
            share = rest @ direction
            x, rest = x + share * direction, rest - share * pull
        for step in range(self._most_steps):
            check_time()
            direction = preconditioner.solve(rest)
            if self._zero:
                change = self._among_equalities.solve(self._E @ direction)
                direction -= change @ self._through_equalities
                z, rest = z + change, rest - change @ self._E
            error = math.sqrt(abs(rest @ direction))
            if not step:
                enough = self._tolerance * min(error, math.sqrt(self._scaling.mean_gap))
            if error <= enough:
                return x, z, rest
            for other, its_pull in self._directions:
                direction -= (its_pull @ direction) * other
            image = preconditioner.image(direction)
            length = np.linalg.norm(image)
            direction, pull = direction / length, preconditioner.pull(image) / length
            share = rest @ direction
            x, rest = x + share * direction, rest - share * pull
            self._directions.append((direction, pull))
            self._steps[-1] += 1
        raise ArithmeticError(f"conjugate gradients did not converge in {self._most_steps} steps")
