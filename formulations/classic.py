"""Textbook LMIs for linear systems, short enough to serve as examples.

A plant is its matrices, or a python-control `StateSpace`. A list of matrices in place of one is a polytope:
the guarantee then holds for every, even time-varying, mix of the vertices. Feedback is u = Kx.
Other keyword arguments, such as `solver`, go to `Model.solve` or `lk.bisect`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import lmikit as lk
from formulations.inputs import as_number
from formulations.plants import Plant, vertices

__all__ = [
    "Guarantee",
    "Region",
    "decay_rate",
    "h2_feedback",
    "h2_norm",
    "hinf_feedback",
    "hinf_norm",
    "place_in_region",
    "poles_in_region",
    "stability",
]


@dataclass(frozen=True)
class Guarantee:
    """True if it was checked. `value` is the rate or the bound on the norm, and `K` the gain."""

    status: lk.Status
    solution: lk.Solution | None
    value: float | None = None
    K: np.ndarray | None = None

    def __bool__(self) -> bool:
        return self.status in (lk.Status.OPTIMAL, lk.Status.FEASIBLE)


@dataclass(frozen=True)
class Region:
    """Poles with real part below −decay, within `radius` of the origin, and damping ratio above `damping`."""

    decay: float | None = None
    radius: float | None = None
    damping: float | None = None

    def __post_init__(self) -> None:
        given = {name: as_number(value, name) for name, value in vars(self).items() if value is not None}
        if not given or given.get("radius", 1) <= 0 or not 0 <= given.get("damping", 0) < 1:
            raise lk.LmiError(
                "a region needs a decay, a radius above 0, or a damping ratio from 0 to below 1"
            )


def _lyapunov(states: int) -> tuple[lk.Model, lk.Variable]:
    model = lk.Model()
    X = model.symmetric("X", states)
    model.add(X > 0, "X > 0")
    return model, X


def _guarantee(model: lk.Model, solution: lk.Solution, value: float | None = None) -> Guarantee:
    if not solution.is_feasible:
        return Guarantee(solution.status, solution)
    if "Y" not in model.variables:
        return Guarantee(solution.status, solution, value)
    K = np.linalg.solve(solution["X"], solution["Y"].T).T
    values = {name: solution[name] for name in model.variables} | {"Y": K @ solution["X"]}
    checked = model.check(values)  # for the gain as it is returned
    return (
        Guarantee(solution.status, solution, value, K)
        if checked.is_feasible
        else Guarantee(checked.status, checked)
    )


def _closed_loops(
    plants: list[Plant], feedback: bool
) -> tuple[lk.Model, lk.Variable, list[tuple[Any, Any, Plant]]]:
    """A model with X > 0, and (A + B_u·K)X and (C + D_u·K)X at each vertex, in terms of Y = KX."""
    states, inputs = plants[0].Bu.shape
    model, X = _lyapunov(states)
    Y = model.full("Y", inputs, states) if feedback else np.zeros((inputs, states))
    return model, X, [(p.A @ X + p.Bu @ Y, p.C @ X + p.Du @ Y, p) for p in plants]


def stability(A: Any, *, discrete: bool | None = None, **settings: Any) -> Guarantee:
    """Whether x' = Ax, or x⁺ = Ax, has the Lyapunov function x'X⁻¹x."""
    plants = vertices(A, discrete=discrete)
    return _in_region(plants, Region(radius=1) if plants[0].discrete else Region(decay=0), False, settings)


def decay_rate(A: Any, *, discrete: bool | None = None, **settings: Any) -> Guarantee:
    """The largest α with |x(t)| ≤ c·e^(−αt), or in discrete time the least ρ with |x(k)| ≤ c·ρ^k."""
    plants = vertices(A, discrete=discrete)
    model, X, loops = _closed_loops(plants, feedback=False)
    rate = model.parameter("rate")
    for AX, _, plant in loops:
        model.add(
            lk.block([[rate * X, AX], [lk.STAR, rate * X]]) > 0
            if plant.discrete
            else AX + AX.T + 2 * rate * X < 0
        )
    direction: dict[str, Any] = {"minimize" if plants[0].discrete else "maximize": rate}
    best = lk.bisect(model, lower=0.0, upper=1.0 if plants[0].discrete else None, **direction, **settings)
    if best.solution is None:
        return Guarantee(lk.Status.INFEASIBLE if best.status == "infeasible" else lk.Status.UNKNOWN, None)
    return _guarantee(model, best.solution, best.value)


def _in_region(plants: list[Plant], region: Region, feedback: bool, settings: dict[str, Any]) -> Guarantee:
    model, X, loops = _closed_loops(plants, feedback)
    for AX, _, _ in loops:
        if region.decay is not None:
            model.add(AX + AX.T + 2 * region.decay * X < 0)
        if region.radius is not None:
            model.add(lk.block([[region.radius * X, AX], [lk.STAR, region.radius * X]]) > 0)
        if region.damping is not None:
            along, across = math.sqrt(1 - region.damping**2) * (AX + AX.T), region.damping * (AX - AX.T)
            model.add(lk.block([[along, across], [lk.STAR, along]]) < 0)
    return _guarantee(model, model.solve(**settings))


def poles_in_region(A: Any, region: Region, **settings: Any) -> Guarantee:
    """Whether the eigenvalues of A lie in the region."""
    return _in_region(vertices(A), region, False, settings)


def place_in_region(A: Any, B: Any, region: Region, **settings: Any) -> Guarantee:
    """A gain that puts the eigenvalues of A + BK in the region."""
    return _in_region(vertices(A, Bu=B), region, True, settings)


def _bounded_real(plants: list[Plant], feedback: bool, level: float | None = None) -> tuple[lk.Model, Any]:
    model, X, loops = _closed_loops(plants, feedback)
    gamma = model.scalar("gamma") if level is None else level
    for AX, CX, plant in loops:
        into, out = gamma * np.eye(plant.B.shape[1]), gamma * np.eye(len(plant.C))
        if plant.discrete:
            rows = [
                [X, AX, plant.B, 0],
                [lk.STAR, X, 0, CX.T],
                [lk.STAR, 0, into, plant.D.T],
                [0, lk.STAR, lk.STAR, out],
            ]
            model.add(lk.block(rows) > 0)
        else:
            model.add(
                lk.block([[AX + AX.T, plant.B, CX.T], [lk.STAR, -into, plant.D.T], [lk.STAR, lk.STAR, -out]])
                < 0
            )
    return model, gamma


def _hinf(plants: list[Plant], slack: float | None, settings: dict[str, Any]) -> Guarantee:
    model, gamma = _bounded_real(plants, feedback=slack is not None)
    model.minimize(gamma)
    solution = model.solve(**settings)
    if slack is None or solution.objective is None:
        return _guarantee(model, solution, solution.objective)
    level = (1 + slack) * solution.objective
    model, _ = _bounded_real(plants, True, level)
    return _guarantee(model, model.solve(**settings), level)


def _h2(plants: list[Plant], feedback: bool, settings: dict[str, Any]) -> Guarantee:
    model, X, loops = _closed_loops(plants, feedback)
    W = model.symmetric("W", len(plants[0].C))
    for AX, CX, plant in loops:
        if plant.discrete:
            model.add(lk.block([[X - plant.B @ plant.B.T, AX], [lk.STAR, X]]) > 0)
        elif plant.D.any():
            raise lk.LmiError("the H2 norm of a continuous-time system with a direct term D is infinite")
        else:
            model.add(AX + AX.T + plant.B @ plant.B.T < 0)
        model.add(lk.block([[W - plant.D @ plant.D.T, CX], [lk.STAR, X]]) > 0)
    model.minimize(lk.trace(W))
    solution = model.solve(**settings)
    return _guarantee(model, solution, solution.objective and math.sqrt(solution.objective))


def hinf_norm(
    A: Any, B: Any = None, C: Any = None, D: Any = None, *, discrete: bool | None = None, **settings: Any
) -> Guarantee:
    """An upper bound on the H∞ norm, tight for one plant, by the bounded real lemma."""
    return _hinf(vertices(A, B, C, D, discrete=discrete, needs_channel=True), None, settings)


def h2_norm(
    A: Any, B: Any = None, C: Any = None, D: Any = None, *, discrete: bool | None = None, **settings: Any
) -> Guarantee:
    """An upper bound on the H2 norm, tight for one plant."""
    return _h2(vertices(A, B, C, D, discrete=discrete, needs_channel=True), False, settings)


def hinf_feedback(
    A: Any,
    Bw: Any,
    Bu: Any,
    C: Any,
    Du: Any,
    Dw: Any = None,
    *,
    slack: float = 1e-3,
    discrete: bool | None = None,
    **settings: Any,
) -> Guarantee:
    """A gain for the H∞ norm from w to z, where x' = Ax + Bw·w + Bu·u and z = Cx + Dw·w + Du·u.

    The least norm usually takes an infinite gain, so the bound is 1 + `slack` times the least.
    """
    plants = vertices(A, Bw, C, Dw, Bu, Du, discrete=discrete, needs_channel=True)
    return _hinf(plants, as_number(slack, "slack", 0, strictly=True), settings)


def h2_feedback(
    A: Any, Bw: Any, Bu: Any, C: Any, Du: Any, *, discrete: bool | None = None, **settings: Any
) -> Guarantee:
    """The gain with the least H2 norm from w to z, for x' = Ax + Bw·w + Bu·u and z = Cx + Du·u."""
    return _h2(vertices(A, Bw, C, None, Bu, Du, discrete=discrete, needs_channel=True), True, settings)
