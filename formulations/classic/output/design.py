"""Output feedback that makes the H∞ or the H2 norm small."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import lmikit as lk
from formulations.classic.answers import Guarantee
from formulations.classic.lmis import Region
from formulations.classic.output import fixed_order, full_order, polytope
from formulations.classic.output.certificate import certify
from formulations.classic.output.easing import Easing
from formulations.classic.output.family import cancels, free_entries
from formulations.classic.output.goal import Goal
from formulations.classic.output.modes import FAINT, ROUND_OFF, obstacle
from formulations.classic.output.partitioned import Partitioned, corners, mean, through
from formulations.classic.output.reading import read_plants
from formulations.classic.output.starts import resized
from formulations.classic.output.task import Proposal, Task
from formulations.classic.output.units import Units
from formulations.inputs import as_count, as_number


@lk.only_lmi_errors()
def hinf_output_feedback(
    plant: Any,
    measurements: int,
    controls: int,
    order: int | None = None,
    region: Region | None = None,
    time_limit: float | None = None,
    *,
    mask: Any = None,
    slack: float = 1e-2,
    starts: int = 100,
    seed: int = 0,
    discrete: bool | None = None,
) -> Guarantee:
    """Find a controller u = +K(s)·y that makes the H∞ norm from w to z small.

    A lower order than the plant's, a mask or a list of plants makes it a local search.

    Parameters
    ----------
    plant : system, (A, B, C, D), or a list of them
        It maps (w, u) to (z, y), as for `control.hinfsyn`. A list is a polytope.
    measurements, controls : int
        The sizes of y and u, which are the last outputs and the last inputs.
    order : int, optional
        The controller's number of states; by default the plant's. With 0 it is a static gain.
    region : Region, optional
        For the closed loop's poles.
    time_limit : float, optional
        Seconds for the search. The best controller so far is then checked, and returned.
    mask : matrix of 0 and 1, optional
        A row for each control and a column for each measurement, with 0 where the one may not use the other.
        Or it has the shape of the controller's [A B; C D], with 0 where that must be zero.
    slack : float
        The least norm usually takes an infinite gain, so this share of it is given up for a moderate one.
    starts, seed : int
        The most starts of a local search, and the seed of the random ones. It may need fewer.
    discrete : bool, optional
        By default a system's `dt` decides, and matrices are in continuous time.

    Returns
    -------
    Guarantee
        With (A, B, C, D) as `controller`, and as `value` a checked bound for the loop that it closes.
        `reason` says how near the best that is, or why there is no controller.
    """
    plants = read_plants(plant, measurements, controls, discrete)
    goal = Goal("hinf", region, plants[0].discrete, slack)
    return _design(plants, goal, order, mask, time_limit, starts, seed)


@lk.only_lmi_errors()
def h2_output_feedback(
    plant: Any,
    measurements: int,
    controls: int,
    order: int | None = None,
    region: Region | None = None,
    time_limit: float | None = None,
    *,
    mask: Any = None,
    slack: float = 2e-3,
    starts: int = 100,
    seed: int = 0,
    discrete: bool | None = None,
) -> Guarantee:
    """Find a controller u = +K(s)·y that makes the H2 norm from w to z small.

    In continuous time, the norm is finite only if the controller cancels the direct path from w to z.

    Parameters
    ----------
    plant, measurements, controls, order, region, time_limit, mask, slack, starts, seed, discrete
        As for `hinf_output_feedback`.

    Returns
    -------
    Guarantee
        As for `hinf_output_feedback`.
    """
    plants = read_plants(plant, measurements, controls, discrete)
    return _design(
        plants, Goal("h2", region, plants[0].discrete, slack), order, mask, time_limit, starts, seed
    )


def _design(
    given: list[Partitioned], goal: Goal, order: Any, mask: Any, time_limit: Any, starts: Any, seed: Any
) -> Guarantee:
    if not isinstance(goal.region, Region | None):
        raise lk.LmiError(f"the region must be a Region, as in Region(decay=0.5), not {goal.region!r}")
    if as_number(goal.slack, "slack", 0, strictly=True) >= 1:
        raise lk.LmiError(
            f"slack is a share of the norm, such as 0.01, and must be below 1, not {goal.slack:g}"
        )
    order = len(given[0].A) if order is None else as_count(order, "order", 0)
    free = free_entries(mask, order, *given[0].D22.T.shape)
    seconds = math.inf if time_limit is None else as_number(time_limit, "time_limit", 0, strictly=True)
    limits = (time.monotonic() + seconds, as_count(starts, "starts", 1), as_count(seed, "seed", 0))
    plants, units = corners(given), Units.of(mean(given))
    # A controller for the plant without D22 converts to one for the plant, but would not keep to a mask.
    removed = given[0].D22 * free.all()
    scaled = [units.applied(plant._replace(D22=plant.D22 - removed)) for plant in plants]
    task = Task(scaled, goal, order, free, units.speed, *limits)
    if reason := obstacle([units.applied(plant) for plant in given], goal, ROUND_OFF) or _feedthrough(task):
        return Guarantee(lk.Status.INFEASIBLE, None, reason=reason)
    for K, reason in _proposals(task):
        # A fierce controller may make a matrix singular, and a gentler one follows.
        with suppress(np.linalg.LinAlgError, lk.LmiError), np.errstate(all="ignore"):
            if found := certify(plants, through(units.undone(K), -np.pad(removed, (order, 0))), goal):
                return replace(found, reason=reason)
    return Guarantee(
        lk.Status.UNKNOWN, None, reason=_failure(task, [units.applied(plant) for plant in given])
    )


def _proposals(task: Task) -> Iterator[Proposal]:
    is_full = len(task.plants) == 1 and task.order >= len(task.plants[0].A) and task.free.all()
    easing = Easing(task if is_full and not task.goal.region else task.hurried(0.3))
    if is_full:
        for K, reason in full_order.proposals(task.hurried(0.8), easing):
            yield Proposal(resized(K, easing.plant, task), reason)
    yield from (polytope if len(task.plants) > 1 else fixed_order).proposals(task, easing)


def _feedthrough(task: Task) -> str:
    if not task.goal.forbids_feedthrough:
        return ""
    free = task.free[task.order :, task.order :]
    Dk = task.family(free | task.plants[0].D22.any()).origin
    if all(cancels(plant, Dk) for plant in task.plants):
        return ""
    which = "controller" if free.all() else "controller within the mask"
    return (
        f"the H2 norm is infinite: w feeds through to z by D11, which no {which} "
        "can cancel; pass w or z through a low-pass weight, or use hinf_output_feedback"
    )


def _failure(task: Task, plants: list[Partitioned]) -> str:
    if task.is_late:
        return "the time limit was reached before a controller was found"
    if faint := obstacle(plants, task.goal, FAINT):
        return f"no controller was found, and it seems that {faint}"
    return (
        "a local search found no checked controller, though one may exist; try another seed or order"
        + ", or a wider region" * bool(task.goal.region)
    )
