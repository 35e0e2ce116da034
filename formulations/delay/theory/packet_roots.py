"""The exact decay rate of a loop whose packets have a constant period and a constant latency."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.sampled.conditions import held_plant

_LONGEST_QUEUE = 100  # inputs under way


class Steady(NamedTuple):
    """A network that never changes. A period of 0 stands for an input that is updated continuously."""

    mode: int
    period: float
    latency: float


def steady_packets(problem: DelayProblem, count: int) -> Iterator[Steady]:
    """A grid of `count` latencies in each mode, and of periods with none, some and all of the losses."""
    packets = problem.packets
    assert packets is not None
    multiples = np.unique(np.linspace(1, packets.max_losses + 1, count).round())
    periods = np.unique(np.outer(multiples, np.linspace(packets.shortest, packets.longest, count)))
    for mode in range(problem.modes):
        for latency in np.unique(np.linspace(problem.delays[mode], problem.delays[mode + 1], count)):
            yield from (Steady(mode, float(period), float(latency)) for period in periods)


def has_short_queue(steady: Steady, inputs: int) -> bool:
    return steady.latency * inputs <= _LONGEST_QUEUE * steady.period


def period_map(A: np.ndarray, B: np.ndarray, gain: np.ndarray, steady: Steady) -> np.ndarray:
    """From (x, the newest input, the one before, ...) at one sample to the next. `gain` is [K L]."""
    from scipy.linalg import expm

    (n, m), F = B.shape, held_plant(A, B)[0]
    under_way = math.floor(steady.latency / steady.period)
    wait = steady.latency - under_way * steady.period
    before, after = expm(F * wait)[:n], expm(F * (steady.period - wait))[:n]
    x, *older = np.split(np.eye(n + m * (under_way + 1)), range(n, n + m * under_way + 1, m))
    inputs = [gain @ np.vstack([x, older[0]]), *older]
    at_arrival = before @ np.vstack([x, inputs[-1]])
    return np.vstack([after @ np.vstack([at_arrival, inputs[-2]]), *inputs[:-1]])


def packet_growth(A: np.ndarray, B: np.ndarray, gain: np.ndarray, steady: Steady) -> float:
    """Per second; negative for a loop that decays."""
    with np.errstate(all="ignore"):
        matrix = period_map(A, B, gain, steady)
    if not np.isfinite(matrix).all():
        return math.inf
    return math.log(max(abs(np.linalg.eigvals(matrix)).max(), 1e-300)) / steady.period
