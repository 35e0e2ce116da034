"""The least cost that can be guaranteed for given gains."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.claim import Claim
from formulations.delay.synthesis.coordinates import for_analysis
from formulations.delay.synthesis.models import Blueprint, on_channel, sparse_loop
from formulations.delay.theory.algebra import FLOATS
from formulations.delay.theory.analysis import analysis
from formulations.delay.theory.certificate import Certificate, CostBound, check_cost
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.cost import cost_terms, initial_costs
from formulations.delay.theory.theorems import Statement

_SHARES_OF_INTERIOR = np.geomspace(1e-8, 1.0, 9)
_LEAST_WEIGHT = 1e-4  # of a direction that the cost ignores, against the Lyapunov matrix that sees all


class CostedGains(NamedTuple):
    """`coordinates` are those from which the certificate's own were rotated."""

    blueprint: Blueprint
    bound: CostBound
    coordinates: Coordinates


def cost_blueprints(blueprint: Blueprint) -> list[Blueprint]:
    """One functional for all modes, whose bound holds on every path; failing that, the Markov one."""
    shared = replace(blueprint, ignores_law=True)
    return [shared, blueprint] if blueprint.formulation.is_stochastic else [shared]


def bound_cost(budget: Budget, blueprint: Blueprint) -> CostedGains | None:
    """A checked bound for the blueprint's gains, if there is one. The budget is not told of it."""
    problem, settings = blueprint.problem, budget.admit(blueprint.size)
    start = _cost_coordinates(problem)
    coordinates, channel = on_channel(blueprint, start)
    terms = cost_terms(problem, coordinates, FLOATS)
    loop = replace(sparse_loop(problem, coordinates, channel), cost=terms)
    statement = Statement(problem, blueprint.formulation, coordinates.time_unit)
    # The optimum lies on the boundary, so a little of a point from the interior is mixed into it.
    inner, outer = lk.Model(keep_units=True), lk.Model(keep_units=True)
    for matrix in analysis(statement, replace(loop, cost=None), 0.0, inner, FLOATS).conditions.values():
        inner.add(matrix > 0)
    interior = budget.solve(inner, **settings)
    if not interior.is_feasible:
        return None
    setting, functional, decay = analysis(statement, loop, 0.0, outer, FLOATS)
    for matrix in (functional.required | decay).values():
        outer.add(matrix >> 0)
    costs, level = initial_costs(setting, functional.weights, terms), outer.scalar("level")
    for cost in costs:
        outer.add(cost / np.linalg.norm(terms.starts) ** 2 <= level)
    outer.minimize(level)
    optimum = budget.solve(outer, tolerances=lk.Tolerances(feasibility=1e-5, gap=1e-3), **settings)
    if optimum.objective is None:
        return None
    for share in _SHARES_OF_INTERIOR:
        matrices = {name: optimum[name] + share * interior[name] for name in inner.variables}
        certificate = Certificate(blueprint.formulation, coordinates, matrices, channel)
        bound = CostBound((1 + 1e-9) * certificate.initial_cost(problem), certificate)
        if check_cost(problem, bound):
            return CostedGains(blueprint, bound, start)
    return None


def keep(budget: Budget, costed: CostedGains) -> None:
    """A cost's certificate is one for α = 0 too, so the gains have a result if the time runs out."""
    problem, certificate = costed.blueprint.problem, costed.bound.certificate
    budget.costs[problem.gains.tobytes()] = costed.bound
    budget.claims.append(Claim(problem.with_mu_of_one() if certificate.shared else problem, 0.0, certificate))


def _cost_coordinates(problem: DelayProblem) -> Coordinates:
    """Those in which the cost of the loop without delay is about |x̃|²."""
    from scipy.linalg import solve_continuous_lyapunov

    plain, K = for_analysis(problem), problem.gains.mean(axis=0)
    T, loop = plain.states, plain.plant(problem.A + problem.B @ K, problem.B)[0]
    loop -= max(np.linalg.eigvals(loop).real.max() + 1e-6, 0.0) * np.eye(len(T))
    running = T.T @ (problem.Q + K.T @ problem.R @ K) @ T * plain.time_unit
    with warnings.catch_warnings(action="ignore"):
        values, vectors = np.linalg.eigh(solve_continuous_lyapunov(loop.T, -running))
    if not values[-1] > 0:
        return plain
    return Coordinates(T @ vectors / np.sqrt(np.maximum(values, _LEAST_WEIGHT * values[-1])), plain.time_unit)
