"""Derivatives in the parameters, which a solve's own primal and dual points give with no further solve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from lmikit.expressions.evaluation import Point
from lmikit.modelling.snapshot import Snapshot


def lagrangian_gradient(
    snapshot: Snapshot,
    parameters: Mapping[str, float],
    groups: Sequence[Sequence[str]],
    x: np.ndarray,
    y: np.ndarray,
    constant: float = 1.0,
    with_cost: bool = True,
) -> np.ndarray:
    """Of the cost less y'(constant·b − Ax), for each group of parameters that move together.

    At an optimum, that is the gradient of the least cost. Only the coefficients are differenced.
    """
    compiled, objective = snapshot.compiled, snapshot.objective if with_cost else None
    prices = y @ compiled.slack_parts(x, constant)
    terms = [term for term in objective.function.terms if term.monomial] if objective else []
    sign = -1.0 if objective and objective.maximize else 1.0
    gradient = np.zeros(len(groups))
    for k, names in enumerate(groups):
        step = 1e-6 * (abs(parameters[names[0]]) or 1e-3)
        above, below = ({**parameters, **{n: parameters[n] + h for n in names}} for h in (step, -step))
        cost = Point(x, above).value((1, 1), terms) - Point(x, below).value((1, 1), terms)
        change = sign * cost.item() - prices @ (compiled.weights(above) - compiled.weights(below))
        gradient[k] = change / (2 * step)
    return gradient
