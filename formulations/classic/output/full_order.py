"""A controller with as many states as the plant: the gentlest whose norm is within the slack of the least."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice

import numpy as np

import lmikit as lk
from formulations.classic.output import convex
from formulations.classic.output.coordinates import balancing
from formulations.classic.output.easing import Easing
from formulations.classic.output.partitioned import closed_loop
from formulations.classic.output.task import Proposal, Task

_SLACKS = (1, 3, 10, 30, 100, 1e3, 1e4)  # times the one asked for, if round-off defeats the check
_MOST_STATES = 20  # for which the LMIs are quick
_SHARED = "the norm and the region share one Lyapunov matrix, so a better controller may exist"


def proposals(task: Task, easing: Easing) -> Iterator[Proposal]:
    """For one plant with no D22. Each asks less than the one before."""
    goal, plant = task.goal, easing.plant
    floor, is_small = 1.0 if easing.is_settled else 1e-3, len(plant.A) <= _MOST_STATES
    for factor in _SLACKS if easing.rounds else ():
        level = easing.least * (1 + factor * goal.slack)
        K, cost, error = easing.gentlest(level).central
        unit, closed = (easing.least or 1.0) ** -0.5, closed_loop(plant, K)
        scaled = plant.changed(balancing(error, cost)[0]).rescaled(w=unit, z=unit)
        if goal.region and goal.value(*closed) == math.inf:
            yield from (Proposal(each, _SHARED) for each in convex.minimising(task, scaled, floor))
            return
        found: Iterable[np.ndarray] = _realisations(K, len(plant.A))
        if not easing.is_settled and is_small and factor == 1:  # the LMIs may get further
            others = islice(convex.minimising(task, scaled, floor), 1)
            found = chain((each for each in others if goal.value(*closed_loop(plant, each)) < level), found)
        elif not plant.discrete and is_small:
            # Riccati's controller has a very fast pole in place of a direct term, so try for a slower one.
            fastest = abs(np.linalg.eigvals(closed[0])).max()
            within = partial(convex.slowest, task, scaled, level * unit**2)
            found = chain(islice(within(0.0, fastest / 3), 1), found, within(fastest / 3, 3 * fastest))
        yield from (Proposal(each, _reason(easing, factor * goal.slack)) for each in found)


def _realisations(K: np.ndarray, order: int) -> Iterator[np.ndarray]:
    """As it is, and then in modal form, where a high gain suffers less from round-off."""
    from scipy.linalg import block_diag, cdf2rdf

    yield K
    T = cdf2rdf(*np.linalg.eig(K[:order, :order]))[1]
    left, right = (lk.BallMatrix(block_diag(T, np.eye(size - order))) for size in K.shape)
    with suppress(lk.LmiError):  # repeated poles may have no such form
        yield (left.inverse() @ K @ right).midpoint()


def _reason(easing: Easing, slack: float) -> str:
    if easing.is_nil:
        return (
            "the least norm is zero, or too near it to tell; this is a small one that a finite gain reaches"
        )
    if not easing.is_settled:
        return "time or round-off ended the search for the least norm, so a better controller may exist"
    return f"within about {100 * slack:.3g}% of the least norm, which is estimated at {easing.least:.4g}"
