"""Stability, decay rates and regions for poles."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

import lmikit as lk
from formulations.classic import lmis
from formulations.classic.answers import Guarantee, Question
from formulations.classic.lmis import Region
from formulations.classic.plants import Plant, vertices
from formulations.inputs import as_number


def _in_region(plants: list[Plant], region: Region, feedback: bool, settings: dict[str, Any]) -> Guarantee:
    if not isinstance(region, Region):
        raise lk.LmiError(f"the region must be a Region, as in Region(decay=0.5), not {region!r}")
    question = Question(plants, partial(lmis.in_region, region=region, feedback=feedback))
    return question.guarantee(question.model.solve(**settings))


def _rate_to_try(plants: list[Plant], tol: float) -> float | None:
    """Just short of the slowest pole, which no rate can pass. For one plant, that is the answer."""
    poles = np.linalg.eigvals([plant.A for plant in plants])
    if plants[0].discrete:
        radius = float(abs(poles).max() * (1 + tol / 2))
        return radius if 1e-3 < radius < 1 else None
    rate = -float(poles.real.max())
    return rate - min(tol, 1.0) / 2 * min(rate, 1.0) if rate > 0 else None


def _slowed(plant: Plant, rate: float) -> Plant:
    """The plant that is stable if this one decays at the rate."""
    return plant._replace(A=plant.A / rate if plant.discrete else plant.A + rate * np.eye(len(plant.A)))


@lk.only_lmi_errors()
def stability(A: Any, *, discrete: bool | None = None, **settings: Any) -> Guarantee:
    """Check that x' = Ax, or x⁺ = Ax, has the Lyapunov function x'X⁻¹x.

    Parameters
    ----------
    A : matrix, system, or list of them
    discrete : bool, optional
        By default a system's `dt` decides, and a matrix is in continuous time.
    **settings
        For `Model.solve`.

    Returns
    -------
    Guarantee
    """
    plants = vertices(A, discrete=discrete)
    return _in_region(plants, Region(radius=1) if plants[0].discrete else Region(decay=0), False, settings)


@lk.only_lmi_errors()
def decay_rate(A: Any, *, discrete: bool | None = None, **settings: Any) -> Guarantee:
    """Find the largest α with |x(t)| ≤ c·e^(−αt), or in discrete time the least ρ with |x(k)| ≤ c·ρ^k.

    Parameters
    ----------
    A, discrete
        As for `stability`.
    **settings
        For `lmikit.bisect`.

    Returns
    -------
    Guarantee
        Its `value` is the rate.
    """
    plants = vertices(A, discrete=discrete)
    goal = _rate_to_try(plants, as_number(settings.get("tol", 1e-3), "tol", 0, strictly=True))
    question = Question(
        plants, lmis.decay, like=plants if goal is None else [_slowed(p, goal) for p in plants]
    )
    rate = question.model.parameters["rate"]
    search: dict[str, Any] = {"maximize": rate, "lower": 0.0, "upper": goal}
    if plants[0].discrete:
        search = {"minimize": rate, "lower": goal or 0.0, "upper": 1.0}
    best = lk.bisect(question.model, **search, **(settings | {"start": goal} if goal else settings))
    if best.solution is None:
        return Guarantee(lk.Status.INFEASIBLE if best.status == "infeasible" else lk.Status.UNKNOWN, None)
    return question.guarantee(best.solution, best.value)


@lk.only_lmi_errors()
def poles_in_region(A: Any, region: Region, **settings: Any) -> Guarantee:
    """Check that the eigenvalues of A lie in a region.

    Parameters
    ----------
    A, **settings
        As for `stability`.
    region : Region

    Returns
    -------
    Guarantee
    """
    return _in_region(vertices(A), region, False, settings)


@lk.only_lmi_errors()
def place_in_region(A: Any, B: Any, region: Region, **settings: Any) -> Guarantee:
    """Find a gain that puts the eigenvalues of A + BK in a region.

    Parameters
    ----------
    A, B : matrix, or list of them
    region : Region
    **settings
        For `Model.solve`.

    Returns
    -------
    Guarantee
        With the gain as `K`.
    """
    return _in_region(vertices(A, Bu=B), region, True, settings)
