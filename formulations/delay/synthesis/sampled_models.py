"""The sampled theorem as lmikit models. Its values sit inside matrix exponentials, not in parameters."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.claim import Claim
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.synthesis.size import ModelSize, sampled_size
from formulations.delay.theory import sampled
from formulations.delay.theory.algebra import FLOATS
from formulations.delay.theory.balancing import balance, unit_columns
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.enclosure import choose_nodes
from formulations.delay.theory.packet_roots import Steady, period_map
from formulations.delay.theory.theorems import Formulation

_ENCLOSURE_ERROR = 3e-6  # against a margin of about the tolerance times α times the period
_WHITE_ENOUGH = 30.0  # whitening on would stretch a state that P may ignore, and with it the overshoot


@dataclass(frozen=True, eq=False)
class SampledBlueprint(Blueprint):
    """A design if the problem has no gains, and else an analysis."""

    @property
    def formulation(self) -> Formulation:
        return Formulation("sampled", self.options.method, shared=True)

    @property
    def size(self) -> ModelSize:
        return sampled_size(self.problem)


class SampledModel:
    def __init__(self, blueprint: Blueprint, coordinates: Coordinates, alpha: float) -> None:
        self.blueprint, self.coordinates, self._alpha, self.model = (
            blueprint,
            coordinates,
            alpha,
            lk.Model(keep_units=True),
        )
        problem = blueprint.problem
        with np.errstate(all="ignore"):
            plant = sampled.sampled_plant(problem, alpha, coordinates, FLOATS)
            self._nodes = _nodes(plant, problem, alpha)
            conditions = self._conditions(plant)
        for name, matrix in conditions.items():
            self.model.add(matrix > 0, name)

    def _conditions(self, plant: sampled.SampledPlant) -> dict[str, lk.Expression]:
        gains = sampled.feedback(self.blueprint.problem) @ self.coordinates.states
        return sampled.analysis_conditions(plant, list(gains), self._nodes, self.model, FLOATS)

    def state_weight(self, solution: lk.Solution) -> np.ndarray:
        return solution["P"]

    def better_coordinates(self, solution: lk.Solution) -> Coordinates:
        return _whitened(self.blueprint.problem, self.coordinates, self.state_weight(solution))

    def claim(self, solution: lk.Solution) -> Claim:
        matrices = {name: solution[name] for name in ("P", "b")}
        certificate = Certificate(self.blueprint.formulation, self.coordinates, matrices, nodes=self._nodes)
        return Claim(self.blueprint.problem, self._alpha, certificate)


class SampledDesignModel(SampledModel):
    def _conditions(self, plant: sampled.SampledPlant) -> dict[str, lk.Expression]:
        inputs, side = plant.held.shape
        self._input_units = np.diag(unit_columns(plant.latencies[0].right))
        X = self.model.symmetric("X", side)
        modes = range(self.blueprint.problem.modes)
        self._Y = [self._input_units @ self.model.full(f"Y{mode + 1}", inputs, side) for mode in modes]
        return sampled.design_conditions(plant, X, self._Y, self._nodes, FLOATS)

    def state_weight(self, solution: lk.Solution) -> np.ndarray:
        return np.linalg.inv(solution["X"])

    def claim(self, solution: lk.Solution) -> Claim:
        problem, P = self.blueprint.problem, self.state_weight(solution)
        inverse = lk.BallMatrix(self.coordinates.states).inverse()
        both = np.array([(solution[Y] @ P @ inverse).midpoint() for Y in self._Y])
        gains, input_gains = np.split(both, [len(problem.A)], axis=2)
        matrices = {"P": (P + P.T) / 2, "b": np.array([[1.01 * np.linalg.norm(P, 2)]])}
        certificate = Certificate(self.blueprint.formulation, self.coordinates, matrices, nodes=self._nodes)
        return Claim(replace(problem, gains=gains, input_gains=input_gains), self._alpha, certificate)


def _nodes(plant: sampled.SampledPlant, problem: DelayProblem, alpha: float) -> list[list[float]]:
    assert problem.packets is not None
    decay = alpha * problem.packets.shortest
    tolerance = _ENCLOSURE_ERROR * (min(1.0, 30 * decay) if decay > 0 else 1.0)
    # The input's jump D is about as large as the inverse of its effect, so that cancels in the error.
    latencies = [curve._replace(right=curve.right * unit_columns(curve.right)) for curve in plant.latencies]
    return [choose_nodes(curve, tolerance) for curve in (plant.periods, *latencies)]


def sampled_coordinates(problem: DelayProblem, alpha: float) -> Coordinates:
    """Those in which a Lyapunov or Riccati matrix of the loop with steady packets is the identity."""
    from scipy.linalg import block_diag, solve_discrete_are, solve_discrete_lyapunov

    assert problem.packets is not None
    (states, inputs), gap = problem.B.shape, (problem.packets.shortest + problem.packets.longest_gap) / 2
    state_units = balance(problem.A * gap, problem.B)
    input_units = unit_columns(np.linalg.solve(state_units, problem.B * gap))
    units = block_diag(state_units, np.diag(input_units))
    steady = Steady(0, gap, 0.999 * problem.delays.mean())

    def step(gain: np.ndarray) -> np.ndarray:
        return np.linalg.solve(units, period_map(problem.A, problem.B, gain, steady) @ units)

    identity = np.eye(states + inputs)
    try:
        with warnings.catch_warnings(action="ignore"):
            if problem.gains is None:
                free = step(np.zeros((inputs, states + inputs)))
                response = (step(identity[states:]) - free)[:, states:]
                scale = np.exp(alpha * gap)
                weight = solve_discrete_are(scale * free, scale * response, 1e-3 * identity, np.eye(inputs))
            else:
                loop = step(sampled.feedback(problem).mean(axis=0))
                radius = abs(np.linalg.eigvals(loop)).max()
                weight = solve_discrete_lyapunov(loop.T / max(radius**0.7, 1.001 * radius, 0.1), identity)
    except (np.linalg.LinAlgError, ValueError):
        weight = identity
    return _whitened(problem, Coordinates(units, 1.0), weight)


def _whitened(problem: DelayProblem, coordinates: Coordinates, P: np.ndarray) -> Coordinates:
    """By P's mean along the free flow. P alone may ignore the held input, and the flow would then be huge."""
    assert problem.packets is not None
    F = coordinates.plant(*sampled.held_plant(problem.A, problem.B))[0]
    growth = max(np.linalg.eigvals(problem.A).real.max(), 0.0)
    flows = [
        FLOATS.expm((F - growth * np.eye(len(F))) * t) for t in np.linspace(0, problem.packets.longest_gap, 3)
    ]
    weight = np.sum([flow.T @ P @ flow for flow in flows], axis=0)
    return coordinates if np.linalg.cond(weight) < _WHITE_ENOUGH else coordinates.whitened(weight)
