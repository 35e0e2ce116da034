"""The conditions that the certificate of a loop on ticks must meet."""

from __future__ import annotations

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import Arithmetic, Matrix, Unknowns
from formulations.delay.theory.formulation import Formulation
from formulations.delay.theory.predictor.conditions import Theorem
from formulations.delay.theory.predictor.loops import closed_loop, held_plant
from formulations.delay.theory.predictor.separation import separated_inequalities


def tick_conditions(
    problem: DelayProblem,
    formulation: Formulation,
    alpha: float,
    cost: float | None,
    unknowns: Unknowns,
    arithmetic: Arithmetic,
) -> dict[str, Matrix]:
    """For the rate `alpha`, or with a `cost` for that."""
    if problem.controller is None or not formulation.is_on_ticks:
        raise lk.LmiError("its theorem is for another kind of controller")
    plant, bound = held_plant(problem, arithmetic), None if cost is None else arithmetic.number(cost)
    if formulation.theorem == "ticks":
        loop = closed_loop(problem, plant, arithmetic)
        inequalities = Theorem(problem, plant, unknowns, arithmetic, alpha, bound).inequalities(loop)
    elif bound is not None:
        inequalities = separated_inequalities(problem, plant, unknowns, arithmetic, bound)
    else:
        raise lk.LmiError("its theorem bounds a cost, and no rate")
    return {name: each.slack for name, each in inequalities.items()}
