"""The LMIs, in terms of X and Y = KX. The Lyapunov function is x'X⁻¹x.

Those that take the products AX and CX of a closed loop serve output feedback too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import lmikit as lk
from formulations.classic.plants import Plant
from formulations.inputs import as_number


@dataclass(frozen=True)
class Region:
    """A region for poles: the intersection of those that are given.

    Parameters
    ----------
    decay : float, optional
        The real part is below −decay.
    radius : float, optional
        The distance from the origin is below it.
    damping : float, optional
        The damping ratio is above it.
    """

    decay: float | None = None
    radius: float | None = None
    damping: float | None = None

    def __post_init__(self) -> None:
        given = {name: as_number(value, name) for name, value in vars(self).items() if value is not None}
        if not given or given.get("radius", 1) <= 0 or not 0 <= given.get("damping", 0) < 1:
            raise lk.LmiError(
                "a region needs a decay, a radius above 0, or a damping ratio from 0 to below 1"
            )


def _closed_loops(
    plants: list[Plant], feedback: bool
) -> tuple[lk.Model, lk.Variable, list[tuple[Any, Any, Plant]]]:
    """A model with X > 0, and (A + B_u·K)X and (C + D_u·K)X at each vertex."""
    (states, inputs), model = plants[0].Bu.shape, lk.Model()
    X = model.symmetric("X", states)
    model.add(X > 0, "X > 0")
    Y = model.full("Y", inputs, states) if feedback else np.zeros((inputs, states))
    return model, X, [(p.A @ X + p.Bu @ Y, p.C @ X + p.Du @ Y, p) for p in plants]


def decay(plants: list[Plant]) -> lk.Model:
    """With the parameter `rate`."""
    model, X, loops = _closed_loops(plants, feedback=False)
    rate = model.parameter("rate")
    for AX, _, plant in loops:
        model.add(AX @ plant.A.T < rate * rate * X if plant.discrete else AX + AX.T + 2 * rate * X < 0)
    return model


def poles_within(region: Region, X: Any, AX: Any) -> list[lk.Constraint]:
    constraints = []
    if region.decay is not None:
        constraints.append(AX + AX.T + 2 * region.decay * X < 0)
    if region.radius is not None:
        constraints.append(lk.block([[region.radius * X, AX], [lk.STAR, region.radius * X]]) > 0)
    if region.damping is not None:
        along, across = math.sqrt(1 - region.damping**2) * (AX + AX.T), region.damping * (AX - AX.T)
        constraints.append(lk.block([[along, across], [lk.STAR, along]]) < 0)
    return constraints


def in_region(plants: list[Plant], region: Region, feedback: bool) -> lk.Model:
    model, X, loops = _closed_loops(plants, feedback)
    for AX, _, _ in loops:
        model.add(poles_within(region, X, AX))
    return model


def hinf_below(gamma: Any, X: Any, AX: Any, B: Any, CX: Any, D: Any, discrete: bool) -> lk.Constraint:
    into, out = gamma * np.eye(B.shape[1]), gamma * np.eye(CX.shape[0])
    if discrete:
        rows = [[X, AX, B, 0], [lk.STAR, X, 0, CX.T], [lk.STAR, 0, into, D.T], [0, lk.STAR, lk.STAR, out]]
        return lk.block(rows) > 0
    return lk.block([[AX + AX.T, B, CX.T], [lk.STAR, -into, D.T], [lk.STAR, lk.STAR, -out]]) < 0


def bounded_real(plants: list[Plant], feedback: bool, level: float | None = None) -> lk.Model:
    """The H∞ norm is below the level, or below `gamma`, which is minimised."""
    model, X, loops = _closed_loops(plants, feedback)
    gamma = model.scalar("gamma") if level is None else level
    for AX, CX, plant in loops:
        model.add(hinf_below(gamma, X, AX, plant.B, CX, plant.D, plant.discrete))
    if level is None:
        model.minimize(gamma)
    return model


def h2_below(
    gamma: Any, W: Any, X: Any, AX: Any, B: Any, CX: Any, D: Any, discrete: bool
) -> list[lk.Constraint]:
    """With trace W < gamma. It is affine in B and D, as `h2` is not. In continuous time D must be zero."""
    into = gamma * np.eye(B.shape[1])
    if discrete:
        return [
            lk.block([[X, AX, B], [lk.STAR, X, 0], [lk.STAR, 0, into]]) > 0,
            lk.block([[W, CX, D], [lk.STAR, X, 0], [lk.STAR, 0, into]]) > 0,
        ]
    return [lk.block([[AX + AX.T, B], [lk.STAR, -into]]) < 0, lk.block([[W, CX], [lk.STAR, X]]) > 0]


def h2(plants: list[Plant], feedback: bool) -> lk.Model:
    """It minimises a bound on the square of the H2 norm."""
    model, X, loops = _closed_loops(plants, feedback)
    for AX, _, plant in loops:
        if plant.discrete:
            model.add(lk.block([[X - plant.B @ plant.B.T, AX], [lk.STAR, X]]) > 0)
        elif plant.D.any():
            raise lk.LmiError("the H2 norm of a continuous-time system with a direct term D is infinite")
        else:
            model.add(AX + AX.T + plant.B @ plant.B.T < 0)
    if len(plants) > 1:
        W = model.symmetric("W", len(plants[0].C))
        for _, CX, plant in loops:
            model.add(lk.block([[W - plant.D @ plant.D.T, CX], [lk.STAR, X]]) > 0)
        model.minimize(lk.trace(W))
        return model
    # For one plant, only the input's part needs a bound W > K·X·K', which is far smaller.
    _, _, C, D, _, Du, _ = plants[0]
    square = lk.trace(C.T @ C @ X) + (D**2).sum()
    if feedback:
        Y, W = model.variables["Y"], model.symmetric("W", Du.shape[1])
        model.add(lk.block([[W, Y], [lk.STAR, X]]) > 0)
        square = square + 2 * lk.trace(C.T @ Du @ Y) + lk.trace(Du.T @ Du @ W)
    model.minimize(square)
    return model
