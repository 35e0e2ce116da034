"""A controller of given order and structure, by local searches from many starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

import lmikit as lk
from formulations.classic.output.easing import Easing
from formulations.classic.output.landscape import Height, Landscape, Late
from formulations.classic.output.starts import designed
from formulations.classic.output.task import Proposal, Task

_PATIENCE = 20  # searches in a row that come back to the best norm
_ELSEWHERE = 0.5  # of such a search: what one counts for that ends higher, since there are then many minima
_INSIDE = 1e-3  # of a typical pole's speed: far enough from an edge to start from
_MOST_PROPOSALS = 5


def proposals(task: Task, easing: Easing) -> Iterator[Proposal]:
    """The best first. Ctrl-C ends the search, as the time limit does."""
    # No order does better than the full one, so a search that gets as far may stop.
    landscape = Landscape(task, easing.least * (1 + task.goal.slack / 2) if easing.is_settled else 0.0)
    ends: list[tuple[float, np.ndarray]] = []
    how = "a local search, so a better controller may exist"
    try:
        with np.errstate(all="ignore"):
            _search(task, landscape, _starts(task, landscape, easing), ends)
    except (Late, KeyboardInterrupt) as stop:
        ends.append(landscape.lowest)
        how += (
            "; it was interrupted" if isinstance(stop, KeyboardInterrupt) else "; the time limit was reached"
        )
    for cost, theta in sorted(ends, key=lambda end: end[0])[:_MOST_PROPOSALS]:
        if cost < math.inf:
            yield Proposal(landscape.controller(theta), f"found by {how}")


def _search(
    task: Task, landscape: Landscape, starts: Iterator[np.ndarray], ends: list[tuple[float, np.ndarray]]
) -> None:
    idle, slack = 0.0, task.goal.slack
    for start in islice(starts, task.starts):
        before = landscape.lowest[0]
        theta, excess = _descend(landscape.excess, start, 1e-4, -_INSIDE)
        cost = math.inf
        if excess < 0:
            theta, cost = _descend(landscape.cost, theta, slack / 5)
            if task.order:  # a controller's slow and fast poles need units of their own
                theta, cost = _descend(landscape.cost, theta, slack / 5, finest=1e-4)
            if cost < before + 10 * slack:  # only a promising one is worth finishing
                theta, cost = _descend(landscape.cost, theta, slack / 200)
            ends.append((cost, theta))
        idle += 1 if cost < before + slack else _ELSEWHERE
        if landscape.lowest[0] < before - slack / 2:
            idle = 0
        if idle >= _PATIENCE or landscape.has_enough or not landscape.size:
            return


def _descend(
    function: Callable[[np.ndarray], Height],
    start: np.ndarray,
    tol: float,
    target: float = -math.inf,
    finest: float = 0.1,
) -> tuple[np.ndarray, float]:
    unit = np.maximum(abs(start), finest * max(abs(start).max(initial=0), 1e-2))

    def scaled(step: np.ndarray) -> Height:
        value, gradient = function(start + unit * step)
        return value, None if gradient is None else unit * gradient

    step, value = lk.descend(scaled, 0 * start, tol=tol, target=target)
    return start + unit * step, value


def _starts(task: Task, landscape: Landscape, easing: Easing) -> Iterator[np.ndarray]:
    random = np.random.default_rng(task.seed)
    with suppress(np.linalg.LinAlgError):
        yield from map(landscape.nearest, designed(task, easing))
    yield np.zeros(landscape.size)
    while True:
        noise, (cost, best) = random.normal(size=landscape.size), landscape.lowest
        if cost < math.inf and random.uniform() < 0.4:
            yield best + noise * (abs(best) + 0.1 * abs(best).mean()) * 10 ** random.uniform(-1, 0.3)
        else:
            yield noise * 10 ** random.uniform(-2, 2)
