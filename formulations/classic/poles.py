"""Stability, decay rates and regions for poles."""

from __future__ import annotations

from functools import partial
from typing import Any

import lmikit as lk
from formulations.classic import lmis
from formulations.classic.answers import Guarantee, Question
from formulations.classic.lmis import Region
from formulations.classic.plants import Plant, vertices


def _in_region(plants: list[Plant], region: Region, feedback: bool, settings: dict[str, Any]) -> Guarantee:
    question = Question(plants, partial(lmis.in_region, region=region, feedback=feedback))
    return question.guarantee(question.model.solve(**settings))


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
    question = Question(plants, lmis.decay)
    rate = question.model.parameters["rate"]
    search: dict[str, Any] = {"minimize": rate, "upper": 1.0} if plants[0].discrete else {"maximize": rate}
    best = lk.bisect(question.model, lower=0.0, **search, **settings)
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
