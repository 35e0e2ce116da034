"""Integrating a loop on ticks exactly, through the controller that would run in the field."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict, deque
from functools import lru_cache
from typing import Any

import numpy as np

from formulations.delay.network.streams import PacketStream, tick_numbers
from formulations.delay.problem.controllers import Controller
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.ticks import ticks_in
from formulations.delay.runtime.integration import Demands, Paths, Plants, Tick
from formulations.delay.runtime.supervisor import DelayOutOfRange
from formulations.delay.runtime.ticks.buffer import Buffer
from formulations.delay.runtime.ticks.predictor import Predictor
from formulations.delay.theory.algebra import FLOATS, slots
from formulations.delay.theory.gramians import gramian

_TICKS_A_REPORT = 500
_LARGEST_STATE = 1e100  # beyond it the loop has run off, and stays at infinity


def integrate_ticks(
    problem: DelayProblem,
    plants: Plants,
    x0: np.ndarray,
    times: np.ndarray,
    streams: list[PacketStream],
    demands: Demands,
    report: Tick,
) -> Paths:
    """The controller starts at tick 0, knowing nothing. The delay is the latency of the newest sample."""
    runs: list[tuple[np.ndarray, np.ndarray, bool, bool, np.ndarray]] = []
    numbers = np.floor(times / problem.period + 1e-9).astype(int)

    def report_run(share: float) -> None:
        report((len(runs) + share) / len(plants))

    for plant, stream in zip(plants, streams, strict=True):
        latencies = _latencies(stream, problem.period, numbers[-1] + 1)
        loop = _TickLoop(problem, plant, demands, len(runs))
        with warnings.catch_warnings(action="ignore", category=DelayOutOfRange):  # `in_range` says it
            signals = loop.run(x0, times, numbers, latencies, report_run)
        arrived = np.maximum.accumulate(np.where(np.isnan(latencies), 0, np.arange(len(latencies))))
        missed = problem.period * np.flatnonzero(~(latencies <= problem.ticks.longest_latency))
        runs.append((signals, latencies[arrived[numbers]], loop.in_range, loop.saturated, missed))
    paths, delays, in_range, saturated, lost_times = zip(*runs, strict=True)
    states, inputs = np.split(np.stack(paths, axis=1), [len(x0)], axis=2)
    modes = np.zeros(states.shape[:2], int)
    return Paths(
        states, inputs, np.stack(delays, axis=1), modes, modes, all(in_range), any(saturated), lost_times[0]
    )


def _latencies(stream: PacketStream, period: float, count: int) -> np.ndarray:
    """For each tick. Beyond the end of a log, its last latency stays."""
    numbers = tick_numbers(stream.sent, period)
    latencies = np.full(max(count, numbers[-1] + 1), np.nan)
    latencies[numbers], latencies[numbers[-1] + 1 :] = (
        stream.latencies,
        stream.latencies[~np.isnan(stream.latencies)][-1],
    )
    return latencies[:count]


class _OwnController(Buffer):
    """A continuous one is integrated with the plant, so this only hands it the error to hold."""

    saturated = False

    def __init__(self, problem: DelayProblem, own: Controller) -> None:
        super().__init__(problem.ticks.wait, problem.ticks.max_losses, 0)
        self._own, self._state = own, np.zeros(len(own.A))
        self._sample: np.ndarray | None = None

    def receive(self, y: np.ndarray, tick: int) -> None:
        self._store(y, tick)

    def step(self, reference: Any) -> np.ndarray:
        (A, B, C, D, is_discrete), y = self._own, self._take()
        self._sample = self._sample if y is None else y
        s = (
            np.zeros(D.shape[1])
            if self._sample is None
            else self._sample - (0.0 if reference is None else reference)
        )
        if not is_discrete:
            return s
        u, self._state = C @ self._state + D @ s, A @ self._state + B @ s
        return u


class _TickLoop:
    """w is the plant's state, a continuous controller's, what is held, and the disturbance."""

    def __init__(
        self, problem: DelayProblem, plant: tuple[np.ndarray, np.ndarray], demands: Demands, run: int
    ) -> None:
        (A, B), own = plant, problem.own_controller
        self._problem, self._demands = problem, demands
        self._controller = Predictor(problem) if own is None else _OwnController(problem, own)
        if own is None or own.is_discrete:
            wire = np.eye(B.shape[1])
            own = Controller(np.zeros((0, 0)), wire[:0], wire[:, :0], wire, is_discrete=False)
        x, c, held, d = slots(len(A), len(own.A), own.D.shape[1], B.shape[1])
        u = own.C @ c + own.D @ held
        self._flow = x.T @ (A @ x + B @ (u + d)) + c.T @ (own.A @ c + own.B @ held)
        self._signals, self._held = np.vstack([x, u]), held.any(axis=0)
        self._random = (
            None if demands.noise_seed is None else np.random.default_rng([demands.noise_seed, run])
        )
        _, _, W, V = problem.weights
        self._noises = [_root(each) for each in (gramian(A.T, W, problem.period, FLOATS), V)]
        self.in_range, self.saturated = True, False

    def run(
        self, x0: np.ndarray, times: np.ndarray, numbers: np.ndarray, latencies: np.ndarray, report: Tick
    ) -> np.ndarray:
        """(x, u) at the times, whose ticks are `numbers`. A tick's process noise is added at its end."""
        (period, _, lead, _), controller, n = self._problem.ticks, self._controller, len(x0)
        flow_for = lru_cache(1000)(lambda share: FLOATS.expm(self._flow * (share * period)))
        w, path = np.zeros(len(self._flow)), np.full((len(times), len(self._signals)), np.inf)
        w[:n], w[-len(self._demands.disturbance) :] = x0, self._demands.disturbance
        under_way, commands = defaultdict(list), deque([w[self._held]] * lead)
        firsts = numbers.searchsorted(np.arange(len(latencies) + 1))
        for k, latency in enumerate(latencies):
            if not abs(w).max() < _LARGEST_STATE:
                break
            on_state, on_sample = (self._noise(root) for root in self._noises)
            if not math.isnan(latency):
                under_way[k + ticks_in(latency, period)].append((self._problem.C @ w[:n] + on_sample, k))
            for sample in under_way.pop(k, ()):
                controller.receive(*sample)
            commands.append(controller.step(self._demands.reference))
            w[self._held] = commands.popleft()
            self.in_range &= controller.in_range
            self.saturated |= controller.saturated
            if firsts[k] < firsts[k + 1]:
                between = flow_for(round(times[firsts[k]] / period - k, 12)) @ w
                for row in range(firsts[k], firsts[k + 1]):
                    path[row], between = self._signals @ between, flow_for(times[1] / period) @ between
            w = flow_for(1.0) @ w
            w[:n] += on_state
            if k % _TICKS_A_REPORT == 0:
                report(k / len(latencies))
        return path

    def _noise(self, root: np.ndarray) -> np.ndarray | float:
        return 0.0 if self._random is None else root @ self._random.normal(size=len(root))


def _root(covariance: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0.0))
