"""The H∞ and H2 norms, and state feedback that makes them small."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

import lmikit as lk
from formulations.classic import lmis
from formulations.classic.answers import Guarantee, Question
from formulations.classic.plants import Plant, vertices
from formulations.inputs import as_number


def _least_hinf(plants: list[Plant], feedback: bool, settings: dict[str, Any]) -> Guarantee:
    question = Question(plants, partial(lmis.bounded_real, feedback=feedback))
    solution = question.model.solve(**settings)
    return question.guarantee(solution, solution.objective)


def _least_h2(plants: list[Plant], feedback: bool, settings: dict[str, Any]) -> Guarantee:
    question = Question(plants, partial(lmis.h2, feedback=feedback))
    solution = question.model.solve(**settings)
    return question.guarantee(solution, solution.objective and math.sqrt(max(solution.objective, 0.0)))


def _typical_gain(plant: Plant) -> float:
    """From w to z with no feedback, at a frequency above every pole."""
    beyond = 2 * max(abs(np.linalg.eigvals(plant.A)).max(), plant.discrete) or 1.0
    response = plant.C @ np.linalg.solve(beyond * np.eye(len(plant.A)) - plant.A, plant.B)
    return float(np.linalg.norm(response, 2) + np.linalg.norm(plant.D, 2)) or 1.0


@lk.only_lmi_errors()
def hinf_norm(
    A: Any, B: Any = None, C: Any = None, D: Any = None, *, discrete: bool | None = None, **settings: Any
) -> Guarantee:
    """Bound the H∞ norm by the bounded real lemma. For one plant the bound is tight.

    Parameters
    ----------
    A, B, C, D : matrix, or list of them
        Or A alone, as a system or a list of systems. D is zero by default.
    discrete : bool, optional
        By default a system's `dt` decides, and matrices are in continuous time.
    **settings
        For `Model.solve`.

    Returns
    -------
    Guarantee
        Its `value` is the bound.
    """
    return _least_hinf(vertices(A, B, C, D, discrete=discrete, needs_channel=True), False, settings)


@lk.only_lmi_errors()
def h2_norm(
    A: Any, B: Any = None, C: Any = None, D: Any = None, *, discrete: bool | None = None, **settings: Any
) -> Guarantee:
    """Bound the H2 norm. For one plant the bound is tight.

    Parameters
    ----------
    A, B, C, D, discrete, **settings
        As for `hinf_norm`.

    Returns
    -------
    Guarantee
        Its `value` is the bound.
    """
    return _least_h2(vertices(A, B, C, D, discrete=discrete, needs_channel=True), False, settings)


@lk.only_lmi_errors()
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
    """Find a gain for the H∞ norm from w to z, where x' = Ax + Bw·w + Bu·u and z = Cx + Dw·w + Du·u.

    Parameters
    ----------
    A, Bw, Bu, C, Du, Dw : matrix, or list of them
    slack : float
        The least norm usually takes an infinite gain, so the bound is 1 + `slack` times the least. Where
        that is too near zero to check, `slack` times the open loop's typical gain is added instead.
    discrete, **settings
        As for `hinf_norm`.

    Returns
    -------
    Guarantee
        With the bound as `value`, and the gain as `K`.
    """
    plants = vertices(A, Bw, C, Dw, Bu, Du, discrete=discrete, needs_channel=True)
    slack = as_number(slack, "slack", 0, strictly=True)
    question = Question(plants, partial(lmis.bounded_real, feedback=True))
    least = question.model.solve(**settings)
    if least.objective is None:
        return question.guarantee(least)
    for size in sorted({least.objective, max(least.objective, *map(_typical_gain, plants))}):
        level = least.objective + slack * size
        relaxed = Question(plants, partial(lmis.bounded_real, feedback=True, level=level))
        if found := relaxed.guarantee(relaxed.model.solve(**settings), level):
            return found
    return question.guarantee(least, least.objective)


@lk.only_lmi_errors()
def h2_feedback(
    A: Any, Bw: Any, Bu: Any, C: Any, Du: Any, *, discrete: bool | None = None, **settings: Any
) -> Guarantee:
    """Find the gain with the least H2 norm from w to z, for x' = Ax + Bw·w + Bu·u and z = Cx + Du·u.

    Parameters
    ----------
    A, Bw, Bu, C, Du : matrix, or list of them
    discrete, **settings
        As for `hinf_norm`.

    Returns
    -------
    Guarantee
        With the norm as `value`, and the gain as `K`.
    """
    return _least_h2(vertices(A, Bw, C, None, Bu, Du, discrete=discrete, needs_channel=True), True, settings)
