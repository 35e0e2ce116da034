"""The conditions as lmikit models, in given coordinates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import jump_factor, leaves_mu_open
from formulations.delay.results.findings import Claim
from formulations.delay.synthesis.clock import ModelSize
from formulations.delay.synthesis.functionals.size import model_size
from formulations.delay.synthesis.options import LIMITS
from formulations.delay.synthesis.parameter_search import SearchOutcome
from formulations.delay.synthesis.protocol import Question
from formulations.delay.synthesis.varied_limit import with_limit
from formulations.delay.theory.algebra import FLOATS, Matrix
from formulations.delay.theory.balancing import balance, unit_columns
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.formulation import Formulation
from formulations.delay.theory.functionals.analysis import analysis
from formulations.delay.theory.functionals.channel import ClosedLoop, align, close_loop, distinct_rows
from formulations.delay.theory.functionals.convex_design import FreeGains, design_conditions
from formulations.delay.theory.functionals.setting import Functional, Setting
from formulations.delay.theory.functionals.theorems import Scalars, Statement

# Nearer to 1, the coupling leaves too thin an interior, and gains next to nothing over one shared functional.
_LEAST_COUPLED_MU = 1.0005
# Condition numbers: of coordinates against balanced ones, and of a P that needs no new ones.
_MOST_STRETCH, _TOLERABLE_P = 1e6, 1e3
_ROUND_OFF = 1e-11
_FEW_UNKNOWNS = 500  # then the whole state costs no more time than the channel, and loses nothing


@dataclass(frozen=True, eq=False)
class Blueprint(Question):
    """A model, but for its coordinates. With a time scale it is a convex design, and else an analysis.

    `ignores_law` asks for one functional for all modes, which is smaller and covers any switching.
    """

    time_scale: float | None = None
    ignores_law: bool = False

    @classmethod
    def of(cls, question: Question) -> Blueprint:
        return cls(question.kind, question.problem, question.options, question.clock)

    @property
    def formulation(self) -> Formulation:
        method = self.options.method if self.time_scale is None else "jensen"
        # The gain that packets leave in force does not follow the latencies' Markov chain.
        if self.problem.is_markov and not self.ignores_law and self.problem.packets is None:
            return Formulation("markov", method, False, self.options.parts)
        shared = self.ignores_law or jump_factor(self.problem) < _LEAST_COUPLED_MU
        return Formulation("dwell-time", method, shared, self.options.parts)

    @property
    def width(self) -> int:
        """Of the input channel, where that is smaller than the state."""
        states = len(self.problem.A)
        if self.time_scale is not None or self.options.functional == "full-state":
            return states
        return min(states, len(distinct_rows(self.problem.require_gains())[0]))

    @property
    def size(self) -> ModelSize:
        return model_size(self.problem, self.formulation, self.width, self.time_scale is not None)

    def size_with(self, gain_rows: int) -> ModelSize:
        """Of the analysis of gains that are yet to be found, and will have so many distinct rows."""
        return model_size(
            self.problem, self.formulation, min(len(self.problem.A), gain_rows), is_design=False
        )

    def on_whole_state(self) -> Blueprint:
        return self.with_options(functional="full-state")

    def with_some_mu(self) -> Blueprint:
        """With μ = 1, where a dwell time leaves it open."""
        return self.with_problem(mu=1.0) if leaves_mu_open(self.problem) else self

    def with_gains(self, gains: np.ndarray) -> Blueprint:
        """The analysis of these gains, shrunk to the bound on their norm if there is one."""
        if (max_gain := self.options.max_gain) is not None:
            norms = np.maximum(np.linalg.norm(gains, 2, axis=(1, 2)), 1e-300)
            gains = gains * np.minimum(1.0, (1 - 1e-12) * max_gain / norms)[:, None, None]
        analysis = replace(self.with_problem(gains=gains), time_scale=None)
        whole = analysis.on_whole_state()
        return (
            whole if self.options.functional == "auto" and whole.size.unknowns < _FEW_UNKNOWNS else analysis
        )

    def build(self, coordinates: Coordinates, alpha: float, varying: tuple[str, ...] = ()) -> DelayModel:
        """`varying` names the parameters: `alpha`, `delay`, `period`, `mu` and `time_scale`."""
        if self.time_scale is None:
            return AnalysisModel(self, coordinates, alpha, varying)
        return DesignModel(self, replace(coordinates, time_unit=self.time_scale), alpha, varying)


Outcome = SearchOutcome[Blueprint]


class DelayModel:
    """What analysis and design have in common."""

    def __init__(
        self, blueprint: Blueprint, coordinates: Coordinates, alpha: float, varying: tuple[str, ...]
    ) -> None:
        self.blueprint, self.problem, self.coordinates = blueprint, blueprint.problem, coordinates
        self.model, self._varying, self._nominal_alpha = lk.Model(keep_units=True), varying, alpha
        self._alpha = self._scalar("alpha", alpha)

    def _scalar(self, name: str, value: float) -> Any:
        return self.model.parameter(name, value) if name in self._varying else float(value)

    def _statement(self) -> Statement:
        problem, formulation = self.problem, self.blueprint.formulation
        is_coupled = not formulation.shared and not formulation.is_stochastic
        scalars = Scalars(
            mu=self._scalar("mu", jump_factor(problem)) if is_coupled else None,
            delay=self._scalar("delay", problem.delays[-1]),
            period=None if problem.packets is None else self._scalar("period", problem.packets.longest),
        )
        return Statement(problem, formulation, self.coordinates.time_unit, scalars)

    def _adopt(self, setting: Setting, functional: Functional) -> None:
        """All variables so far belong to the certificate."""
        self.setting, self.functional, self._names = setting, functional, list(self.model.variables)
        self._require(functional.required)

    def _require(self, conditions: dict[str, Matrix]) -> None:
        for name, matrix in conditions.items():
            self.model.add(matrix > 0, name)

    def _claim(self, solution: lk.Solution, gains: np.ndarray, certificate: Certificate) -> Claim:
        problem, values = self.problem, solution.parameters
        problem = replace(problem, gains=gains, mu=values.get("mu", problem.mu))
        for limit in values.keys() & LIMITS:
            problem = with_limit(problem, limit, values[limit])
        return Claim(
            problem, values.get("alpha", self._nominal_alpha), certificate, self.blueprint.time_scale
        )

    def _matrices(self, solution: lk.Solution) -> dict[str, np.ndarray]:
        return {name: solution[name] for name in self._names}

    def state_weight(self, solution: lk.Solution) -> np.ndarray:
        """The modes' summed P, on states that are constant over the past."""
        P = np.sum([solution[weights.P] for weights in self.functional.weights], axis=0)
        C, states = self.setting.C, len(self.problem.A)
        eta = np.vstack([np.eye(states), *[C] * ((len(P) - states) // len(C))])
        return eta.T @ P @ eta

    def better_coordinates(self, solution: lk.Solution) -> Coordinates:
        return self.coordinates.whitened(self.state_weight(solution))

    def claim(self, solution: lk.Solution) -> Claim:
        raise NotImplementedError


def on_channel(blueprint: Blueprint, coordinates: Coordinates) -> tuple[Coordinates, np.ndarray | None]:
    """The coordinates and the channel's S of an analysis."""
    if blueprint.width < len(blueprint.problem.A):
        return align(blueprint.problem.gains, coordinates)
    return coordinates, None


def sparse_loop(problem: DelayProblem, coordinates: Coordinates, channel: np.ndarray | None) -> ClosedLoop:
    """The loop without the round-off in C's zeros, which would fill the model in. The check keeps it."""
    loop = close_loop(problem, coordinates, channel, FLOATS)
    return replace(loop, C=np.where(abs(loop.C) < _ROUND_OFF, 0.0, loop.C))


class AnalysisModel(DelayModel):
    def __init__(
        self, blueprint: Blueprint, coordinates: Coordinates, alpha: float, varying: tuple[str, ...]
    ) -> None:
        super().__init__(blueprint, coordinates, alpha, varying)
        self.coordinates, self._channel = on_channel(blueprint, coordinates)
        loop = sparse_loop(self.problem, self.coordinates, self._channel)
        setting, functional, decay = analysis(self._statement(), loop, self._alpha, self.model, FLOATS)
        self._adopt(setting, functional)
        self._require(decay)

    def claim(self, solution: lk.Solution) -> Claim:
        matrices = self._matrices(solution)
        certificate = Certificate(self.blueprint.formulation, self.coordinates, matrices, self._channel)
        return self._claim(solution, self.problem.gains, certificate)


class DesignModel(DelayModel):
    def __init__(
        self, blueprint: Blueprint, coordinates: Coordinates, alpha: float, varying: tuple[str, ...]
    ) -> None:
        super().__init__(blueprint, coordinates, alpha, varying)
        A, B = coordinates.plant(self.problem.A, self.problem.B)
        states, inputs = B.shape
        self._adopt(*self._statement().functional(np.eye(states), self.model, FLOATS, (states, states)))
        self._input_units = unit_columns(B)
        self._X = self.model.full("X", states, states)
        self._Y = [self.model.full(f"Y{mode + 1}", inputs, states) for mode in range(self.problem.modes)]
        lam = coordinates.time_unit / self._scalar("time_scale", coordinates.time_unit)
        loop = FreeGains(A, B * self._input_units, self._X, self._Y)
        alpha_per_unit = self._alpha * coordinates.time_unit
        self._require(design_conditions(self.setting, self.functional, loop, alpha_per_unit, lam))
        if blueprint.options.max_gain is not None:
            self._bound_gains(blueprint.options.max_gain)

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

    def claim(self, solution: lk.Solution) -> Claim:
        states = self.coordinates.states @ solution[self._X]
        inverse = lk.BallMatrix(states).inverse()
        gains = [(self._input_units[:, None] * solution[Y] @ inverse).midpoint() for Y in self._Y]
        coordinates = Coordinates(states, self.coordinates.time_unit)
        certificate = Certificate(self.blueprint.formulation, coordinates, self._matrices(solution))
        return self._claim(solution, np.array(gains), certificate)
