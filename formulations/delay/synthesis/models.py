"""The conditions as lmikit models, in given coordinates.

Each model has the parameters `alpha` and `last_delay` in seconds, and `mu` and `time_scale` where they
apply, so that a search can move one and read its sensitivity to the others.
"""

from __future__ import annotations

from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.coordinates import Coordinates, balance, unit_columns
from formulations.delay.theory.conditions import analysis_conditions, design_conditions, make_functional
from formulations.delay.theory.functionals import Setting
from formulations.delay.theory.inequalities import JENSEN, Inequality

# Nearer to 1, the coupling leaves too thin an interior, and gains next to nothing over one shared functional.
_LEAST_COUPLED_MU = 1.0005
# Condition numbers: of coordinates against balanced ones, and of a P that needs no new ones.
_MOST_STRETCH, _TOLERABLE_P = 1e6, 1e3


def shares_functional(problem: DelayProblem) -> bool:
    return not problem.is_markov and (problem.modes == 1 or (problem.mu or 1.0) < _LEAST_COUPLED_MU)


class DelayModel:
    """What analysis and design have in common. Only the names in `varying` become parameters."""

    def __init__(
        self,
        problem: DelayProblem,
        inequality: Inequality,
        coordinates: Coordinates,
        alpha: float,
        varying: tuple[str, ...],
        shared: bool,
        extra_signals: int,
    ) -> None:
        self.problem, self.inequality, self.coordinates, self.shared = (
            problem,
            inequality,
            coordinates,
            shared,
        )
        self.model, self._varying = lk.Model(), varying
        unit = coordinates.time_unit
        nominal = (problem.delays / unit).tolist()
        self.alpha = self._scalar("alpha", alpha) * unit
        delays = [*nominal[:-1], self._scalar("last_delay", problem.delays[-1]) / unit]
        self.setting = Setting(
            len(problem.A), delays, nominal, inequality, self.model, lk.exp, lk.maximum, extra_signals
        )
        mu = None if shared or problem.is_markov else self._scalar("mu", problem.mu or 1.0)
        self.functional = make_functional(
            self.setting, mu, (problem.rates * unit).tolist() if problem.is_markov else None
        )
        self._functional_names = list(self.model.variables)

    def _scalar(self, name: str, value: float) -> Any:
        return self.model.parameter(name, value) if name in self._varying else float(value)

    def require(self, conditions: dict[str, Any]) -> None:
        for name, matrix in conditions.items():
            self.model.add(matrix > 0, name)

    def matrices(self, solution: lk.Solution) -> dict[str, np.ndarray]:
        return {name: solution[name] for name in self._functional_names}

    def state_weight(self, solution: lk.Solution) -> np.ndarray:
        """The modes' mean P, on states that are constant over the past."""
        states = len(self.problem.A)
        P = np.sum([solution[bound.P] for bound in self.functional.bounds], axis=0)
        return np.reshape(P, (-1, states, len(P) // states, states)).sum(axis=(0, 2))

    def better_coordinates(self, solution: lk.Solution) -> Coordinates:
        return self.coordinates.whitened(self.state_weight(solution))

    def outcome(self, solution: lk.Solution) -> tuple[np.ndarray, Coordinates]:
        """The gains, and the coordinates in which the solution's matrices certify them."""
        return self.problem.require_gains(), self.coordinates


class AnalysisModel(DelayModel):
    def __init__(
        self,
        problem: DelayProblem,
        inequality: Inequality,
        coordinates: Coordinates,
        alpha: float,
        varying: tuple[str, ...] = (),
        shared: bool | None = None,
    ) -> None:
        shared = shares_functional(problem) if shared is None else shared
        super().__init__(problem, inequality, coordinates, alpha, varying, shared, extra_signals=0)
        A, BK = coordinates.feedback(problem)
        feedback = [product.midpoint() for product in BK]
        self.require(analysis_conditions(self.setting, self.functional, A.midpoint(), feedback, self.alpha))


class DesignModel(DelayModel):
    def __init__(
        self,
        problem: DelayProblem,
        coordinates: Coordinates,
        alpha: float,
        time_scale: float,
        varying: tuple[str, ...] = (),
        max_gain: float | None = None,
    ) -> None:
        super().__init__(
            problem, JENSEN, coordinates, alpha, varying, shares_functional(problem), extra_signals=2
        )
        A, B = coordinates.plant(problem)
        self._input_units = unit_columns(B)
        states, inputs = B.shape
        self._X = self.model.full("X", states, states)
        self._Y = [self.model.full(f"Y{mode + 1}", inputs, states) for mode in range(problem.modes)]
        lam = coordinates.time_unit / self._scalar("time_scale", time_scale)
        B = B * self._input_units
        self.require(
            design_conditions(self.setting, self.functional, A, B, self._X, self._Y, self.alpha, lam)
        )
        if max_gain is not None:
            self._bound_gains(max_gain)

    def _bound_gains(self, max_gain: float) -> None:
        """K = U·Y·(TX)⁻¹, and (TX)'(TX) ⪰ s·(X'G + GX) − s²G for G = T'T; scaled here by T⁻¹."""
        T, level = self.coordinates.states, self.model.scalar("s")
        inverse = np.linalg.inv(T)
        X = T @ self._X @ inverse
        for mode, Y in enumerate(self._Y):
            scaled = np.diag(self._input_units / max_gain) @ Y @ inverse
            bound = lk.block(
                [[X + X.T - level * np.eye(len(T)), scaled.T], [lk.STAR, level * np.eye(Y.shape[0])]]
            )
            self.model.add(bound > 0, f"norm of gain {mode + 1}")

    def better_coordinates(self, solution: lk.Solution) -> Coordinates:
        """Whitening need not settle: it can stretch a fast stable state until the gains lose their digits."""
        weight, old = self.state_weight(solution), self.coordinates
        new, units = old.whitened(weight, power=0.5), balance(self.problem.A, self.problem.B)
        before, after = (np.linalg.cond(np.linalg.solve(units, c.states)) for c in (old, new))
        return old if after > max(before, _MOST_STRETCH) and np.linalg.cond(weight) < _TOLERABLE_P else new

    def outcome(self, solution: lk.Solution) -> tuple[np.ndarray, Coordinates]:
        states = self.coordinates.states @ solution[self._X]
        inverse = lk.BallMatrix(states).inverse()
        gains = [(self._input_units[:, None] * solution[Y] @ inverse).midpoint() for Y in self._Y]
        return np.array(gains), Coordinates(states, self.coordinates.time_unit)
