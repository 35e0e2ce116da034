"""The guaranteed cost by exact discretisation: the gains that minimise it, and the bound for given gains."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim
from formulations.delay.synthesis.protocol import Question
from formulations.delay.synthesis.sampled.coordinates import sampled_coordinates, whitened
from formulations.delay.synthesis.sampled.models import SampledDesignModel, SampledModel, sampled_size
from formulations.delay.theory.algebra import FLOATS
from formulations.delay.theory.certificate import CostBound, check_cost
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.formulation import Formulation
from formulations.delay.theory.sampled import conditions as sampled

_PARTS = 2
_GAP = lk.Tolerances(gap=1e-3)


def least_cost_bound(question: Question, coordinates: Coordinates | None = None) -> Claim | None:
    """A checked bound for the problem's gains, if there is one. Its certificate shows α = 0 too."""
    problem = question.problem
    question.clock.admit(sampled_size(problem))
    coordinates = coordinates or _cost_coordinates(problem)
    analysis = SampledModel(problem, _formulation(question), coordinates, 0.0, has_cost=True)
    try:
        costs = sampled.initial_costs(problem, coordinates.states, analysis.model.variables["P"], FLOATS)
    except lk.LmiError:
        return None  # with these input_gains, a constant state leaves no constant input
    level, unit = analysis.model.scalar("level"), np.linalg.norm(np.linalg.inv(coordinates.states)) ** 2
    for cost in costs:
        analysis.model.add(cost / unit <= level)
    analysis.model.minimize(level)
    solution = question.clock.solve(analysis.model, sampled_size(problem), tolerances=_GAP)
    if not solution.is_feasible:
        return None
    claim = analysis.claim(solution)
    bound = CostBound((1 + 1e-9) * claim.certificate.initial_cost(problem), claim.certificate)
    return replace(claim, cost=bound) if check_cost(problem, bound) else None


def cheapest_gains(question: Question, alpha: float) -> Claim | None:
    """Among those that decay at α.

    The input that a constant past leaves depends on the gains, which is not convex. So the design starts with
    no input, and the analysis of its gains counts that input.
    """
    problem, coordinates = question.problem, _cost_coordinates(question.problem)
    design = SampledDesignModel(problem, _formulation(question), coordinates, 0.0, has_cost=True)
    if alpha > 0:
        design.require_rate(alpha)
    start = np.linalg.inv(coordinates.states)[:, : len(problem.A)]
    bound = design.model.symmetric("cost", len(problem.A))
    design.model.add(lk.block([[design.X, start / np.linalg.norm(start)], [lk.STAR, bound]]) >> 0)
    design.model.minimize(lk.trace(bound))
    solution = question.clock.solve(design.model, sampled_size(problem), tolerances=_GAP)
    if not solution.is_feasible:
        return None
    designed = replace(question, problem=design.claim(solution).problem)
    return least_cost_bound(designed, _scaled_to(problem, coordinates, design.state_weight(solution)))


def _formulation(question: Question) -> Formulation:
    return Formulation("sampled", question.options.method, True, max(question.options.parts, _PARTS))


def _cost_coordinates(problem: DelayProblem) -> Coordinates:
    """Scaled so that a few periods cost about |w|²."""
    states = sampled_coordinates(problem, 0.0).states
    size = np.linalg.norm(sampled.cost_weight(problem, states).midpoint(), 2) * problem.longest_age
    return Coordinates(states / np.sqrt(size), 1.0)


def _scaled_to(problem: DelayProblem, coordinates: Coordinates, P: np.ndarray) -> Coordinates:
    """Those in which this P is near the identity, in size as well as in shape."""
    states = whitened(problem, coordinates, P).states
    change = np.linalg.solve(coordinates.states, states)
    return Coordinates(states / np.sqrt(np.linalg.norm(change.T @ P @ change, 2)), 1.0)
