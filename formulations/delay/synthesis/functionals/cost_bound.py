"""The least cost that can be guaranteed for given gains."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim
from formulations.delay.synthesis.functionals.coordinates import for_analysis
from formulations.delay.synthesis.functionals.models import Blueprint, on_channel, sparse_loop
from formulations.delay.theory.algebra import FLOATS
from formulations.delay.theory.certificate import Certificate, CostBound, check_cost
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.functionals.analysis import analysis
from formulations.delay.theory.functionals.cost import cost_terms, initial_costs
from formulations.delay.theory.functionals.theorems import Statement

_LEAST_WEIGHT = 1e-4


def cost_blueprints(blueprint: Blueprint) -> list[Blueprint]:
    """One functional for all modes, whose bound holds on every path, and the Markov one for the mean."""
    shared = replace(blueprint, ignores_law=True)
    return [shared, blueprint] if blueprint.formulation.is_stochastic else [shared]


def least_cost_bound(blueprint: Blueprint) -> Claim | None:
    """A checked bound for the blueprint's gains, if there is one. Its certificate shows α = 0 too."""
    problem, clock, size = blueprint.problem, blueprint.clock, blueprint.size
    clock.admit(size)
    start = cost_coordinates(problem)
    coordinates, channel = on_channel(blueprint, start)
    terms = cost_terms(problem, coordinates, FLOATS)
    loop = replace(sparse_loop(problem, coordinates, channel), cost=terms)
    statement = Statement(problem, blueprint.formulation, coordinates.time_unit)
    model = lk.Model(keep_units=True)
    stated = analysis(statement, loop, 0.0, model, FLOATS)
    names = list(model.variables)
    for name, matrix in stated.conditions.items():
        model.add(matrix > 0, name)
    level = model.scalar("level")
    for cost in initial_costs(stated.setting, stated.functional.weights, terms):
        model.add(cost / np.linalg.norm(terms.starts) ** 2 <= level)
    model.minimize(level)
    solution = clock.solve(model, size, tolerances=lk.Tolerances(gap=1e-4))
    if not solution.is_feasible:
        return None
    certificate = Certificate(
        blueprint.formulation, coordinates, {name: solution[name] for name in names}, channel
    )
    bound = CostBound((1 + 1e-9) * certificate.initial_cost(problem), certificate)
    if not check_cost(problem, bound):
        return None
    return Claim(problem.with_mu_of_one() if certificate.shared else problem, 0.0, certificate, cost=bound)


def cost_coordinates(problem: DelayProblem) -> Coordinates:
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
    # Directions that the cost ignores get a weight too, but one that hardly adds to the sum over all starts.
    inverse = np.linalg.inv(T)
    total = np.linalg.norm(np.sqrt(abs(values))[:, None] * (vectors.T @ inverse)) ** 2
    least = _LEAST_WEIGHT * total / np.linalg.norm(inverse) ** 2
    return Coordinates(T @ vectors / np.sqrt(np.maximum(values, least)), plain.time_unit)
