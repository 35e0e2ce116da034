"""The sampled theorem as lmikit models. Its values sit inside matrix exponentials, not in parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim
from formulations.delay.synthesis.clock import ModelSize
from formulations.delay.synthesis.sampled.coordinates import whitened
from formulations.delay.theory.algebra import FLOATS
from formulations.delay.theory.balancing import unit_columns
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.formulation import Formulation
from formulations.delay.theory.sampled import conditions as sampled
from formulations.delay.theory.sampled.convex_design import design_conditions
from formulations.delay.theory.sampled.enclosure import choose_nodes

_ENCLOSURE_ERROR = 3e-6  # against a margin of about the tolerance times α times the period
_HULL_POINTS = 10


def sampled_size(problem: DelayProblem) -> ModelSize:
    """With the usual number of points in the hulls."""
    (states, inputs), vertices = problem.B.shape, problem.modes * _HULL_POINTS**2
    side, blocks = states + inputs, 2 if problem.error_box is None else 3
    unknowns = side * (side + 1) / 2 + problem.modes * inputs * side
    remedy = f"use fewer states or inputs (now {states} and {inputs}), or fewer modes (now {problem.modes})"
    return ModelSize(unknowns, vertices, vertices * (blocks * side) ** 3, vertices * side**3, remedy)


class SampledModel:
    """The analysis of the problem's gains."""

    def __init__(
        self,
        problem: DelayProblem,
        formulation: Formulation,
        coordinates: Coordinates,
        alpha: float,
        has_cost: bool = False,
    ) -> None:
        self.problem, self.coordinates = problem.with_mu_of_one(), coordinates
        self._formulation, self._alpha = formulation, alpha
        self.model = lk.Model(keep_units=True)
        with np.errstate(all="ignore"):
            plant = sampled.sampled_plant(
                problem, alpha, coordinates.states, FLOATS, formulation.parts, has_cost
            )
            self._nodes = _nodes(plant, problem, alpha)
            for name, matrix in self._conditions(plant).items():
                self.model.add(matrix > 0, name)
        self._names = list(self.model.variables)

    def _conditions(self, plant: sampled.SampledPlant) -> dict[str, lk.Expression]:
        gains = sampled.gains_in(self.problem, self.coordinates.states, FLOATS)
        return sampled.analysis_conditions(plant, gains, self._nodes, self.model, FLOATS)

    def state_weight(self, solution: lk.Solution) -> np.ndarray:
        return solution["P"]

    def better_coordinates(self, solution: lk.Solution) -> Coordinates:
        return whitened(self.problem, self.coordinates, self.state_weight(solution))

    def claim(self, solution: lk.Solution) -> Claim:
        return self._claim(self.problem, {name: solution[name] for name in self._names})

    def _claim(self, problem: DelayProblem, matrices: dict[str, np.ndarray]) -> Claim:
        return Claim(
            problem,
            self._alpha,
            Certificate(self._formulation, self.coordinates, matrices, nodes=self._nodes),
        )


class SampledDesignModel(SampledModel):
    """The gains are free."""

    def _conditions(self, plant: sampled.SampledPlant) -> dict[str, lk.Expression]:
        inputs, side = plant.held.shape
        self.X, units = self.model.symmetric("X", side), np.linalg.inv(plant.per_unit)
        self._Y: list[Any] = [
            units @ self.model.full(f"Y{i + 1}", inputs, side) for i in range(self.problem.modes)
        ]
        self._thetas = self._multipliers(plant, "theta")
        return design_conditions(plant, self.X, self._Y, self._thetas, self._nodes)

    def _multipliers(self, plant: sampled.SampledPlant, name: str) -> list[lk.Expression]:
        return [self.model.scalar(f"{name}{k}") for k, case in enumerate(plant.cases, 1) if case.error]

    def require_rate(self, alpha: float) -> None:
        """As well, and with the same X."""
        plant = sampled.sampled_plant(self.problem, alpha, self.coordinates.states, FLOATS)
        thetas, nodes = self._multipliers(plant, "theta of the rate "), _nodes(plant, self.problem, alpha)
        for matrix in design_conditions(plant, self.X, self._Y, thetas, nodes).values():
            self.model.add(matrix > 0)

    def state_weight(self, solution: lk.Solution) -> np.ndarray:
        return np.linalg.inv(solution["X"])

    def claim(self, solution: lk.Solution) -> Claim:
        P, inverse = self.state_weight(solution), lk.BallMatrix(self.coordinates.states).inverse()
        both = np.array([(solution[Y] @ P @ inverse).midpoint() for Y in self._Y])
        gains, input_gains = np.split(both, [len(self.problem.A)], axis=2)
        matrices = {"P": (P + P.T) / 2, "b": np.array([[1.01 * np.linalg.norm(P, 2)]])}
        matrices |= {f"tau{k}": 1 / np.atleast_2d(solution[theta]) for k, theta in enumerate(self._thetas, 1)}
        return self._claim(replace(self.problem, gains=gains, input_gains=input_gains), matrices)


def _nodes(plant: sampled.SampledPlant, problem: DelayProblem, alpha: float) -> list[list[float]]:
    assert problem.packets is not None
    decay = alpha * problem.packets.shortest
    tolerance = _ENCLOSURE_ERROR * (min(1.0, 30 * decay) if decay > 0 else 1.0)
    # The input's jump D is about as large as the inverse of its effect, so that cancels in the error.
    curves = (curve._replace(right=curve.right * unit_columns(curve.right)) for curve in plant.curves)
    return [choose_nodes(curve, tolerance) for curve in curves]
