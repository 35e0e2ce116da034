"""The certificate of a loop on ticks, and the conditions that it must meet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import BALLS, Matrix, StoredMatrices
from formulations.delay.theory.predictor.conditions import Theorem
from formulations.delay.theory.predictor.loops import closed_loop, held_plant
from formulations.delay.theory.predictor.separation import separated_inequalities

THEOREMS = ("ticks", "separation")


@dataclass(frozen=True, eq=False)
class TickCertificate:
    """The matrices that satisfy one of `THEOREMS`, in the user's own coordinates."""

    theorem: str
    matrices: Mapping[str, np.ndarray]

    def conditions(self, problem: DelayProblem, alpha: float, cost: float | None = None) -> dict[str, Matrix]:
        """As balls, since floats cannot allow for the round-off in an exponential."""
        if problem.controller is None:
            raise lk.LmiError("its theorem needs a controller that runs on ticks")
        plant, unknowns = held_plant(problem, BALLS), StoredMatrices(self.matrices, BALLS)
        bound = None if cost is None else lk.BallMatrix(cost)
        if self.theorem == "ticks":
            theorem = Theorem(problem, plant, unknowns, BALLS, alpha, bound)
            inequalities = theorem.inequalities(closed_loop(problem, plant, BALLS))
        elif bound is not None:
            inequalities = separated_inequalities(problem, plant, unknowns, BALLS, bound)
        else:
            raise lk.LmiError("its theorem bounds a cost, and no rate")
        return {name: each.slack for name, each in inequalities.items()}
