"""A controller of given order and structure, by local searches from many starts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

import lmikit as lk
from formulations.classic.output.landscape import Landscape, Late
from formulations.classic.output.starts import designed, evened
from formulations.classic.output.task import Proposal, Task

_PATIENCE = 12  # searches in a row that gain less than half the slack
_INSIDE = 1e-3  # of a typical pole's speed: far enough from an edge to start from
_NIL = 1e-4  # of the first norm found
_MOST_PROPOSALS = 5


def proposals(task: Task) -> Iterator[Proposal]:
    """The best first. Ctrl-C ends the search, as the time limit does."""
    landscape, ends = Landscape(task), list[tuple[float, np.ndarray]]()
    how = "a local search, so a better controller may exist"
    try:
        with np.errstate(all="ignore"):
            _search(task, landscape, ends)
    except (Late, KeyboardInterrupt) as stop:
        ends.append(landscape.lowest)
        how += "; it was interrupted" if isinstance(stop, KeyboardInterrupt) else "; the time limit was reached"
    for cost, theta in sorted(ends, key=lambda end: end[0])[:_MOST_PROPOSALS]:
        if cost < math.inf:
            yield Proposal(landscape.controller(theta), f"found by {how}")


def _search(task: Task, landscape: Landscape, ends: list[tuple[float, np.ndarray]]) -> None:
    idle, slack = 0, task.goal.slack
    for start in islice(_starts(task, landscape), task.starts):
        before = landscape.lowest[0]
        theta, excess = _descend(landscape.excess, start, 1e-4, -_INSIDE)
        if excess < 0:
            theta, cost = _descend(landscape.cost, theta, slack / 5)
            if cost < before + 10 * slack:  # only a promising one is worth finishing
                theta, cost = _descend(landscape.cost, theta, slack / 200)
            ends.append((cost, theta))
        idle = 0 if landscape.lowest[0] < before - slack / 2 else idle + (1 if excess < 0 else 0.2)
        if idle >= _PATIENCE or landscape.lowest[0] == -math.inf or not landscape.size:
            return


def _descend(function, start, tol, target=-math.inf):
    unit = np.maximum(abs(start), 0.1 * max(abs(start).max(initial=0), 1e-2))

    def scaled(step):
        value, gradient = function(start + unit * step)
        return value, None if gradient is None else unit * gradient

    step, value = lk.descend(scaled, 0 * start, tol=tol, target=target)
    return start + unit * step, value


def _starts(task: Task, landscape: Landscape) -> Iterator[np.ndarray]:
    random = np.random.default_rng(task.seed)
    with suppress(np.linalg.LinAlgError):
        yield from (landscape.nearest(evened(K, task)) for K in designed(task))
    yield np.zeros(landscape.size)
    while True:
        noise, (cost, best) = random.normal(size=landscape.size), landscape.lowest
        if cost < math.inf and random.uniform() < 0.4:
            yield best + noise * (abs(best) + 0.1 * abs(best).mean()) * 10 ** random.uniform(-1, 0.3)
        else:
            yield noise * 10 ** random.uniform(-2, 2)
