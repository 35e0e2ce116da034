"""Integrating the closed loop: with a continuously updated input, or with packets through the supervisor."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from formulations.delay.network.streams import PacketStream
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.modes import modes_of
from formulations.delay.runtime.supervisor import DelayOutOfRange, Supervisor
from formulations.delay.theory.sampled.conditions import held_plant

Plants = list[tuple[np.ndarray, np.ndarray]]  # A and B, for each run
Tick = Callable[[float], object]  # is told the share of the work that is done

_STEPS_A_TICK = 2000
_LARGEST_STATE = 1e150


class Paths(NamedTuple):
    """Each array has a row for each time, and in it an entry for each run."""

    states: np.ndarray
    inputs: np.ndarray
    delays: np.ndarray
    modes: np.ndarray
    switches: np.ndarray  # so far
    in_range: bool


def integrate_delays(
    problem: DelayProblem, plants: Plants, x0: np.ndarray, step: float, delays: np.ndarray, tick: Tick
) -> Paths:
    """The exponential midpoint rule: the plant is exact, and the input is held at its mid-step value.

    `x0` is one start for all runs, or a row for each.
    """
    from scipy.linalg import expm

    (states, inputs), (count, runs) = problem.B.shape, delays.shape
    modes = modes_of(np.clip(delays, problem.delays[0], problem.delays[-1]), problem.delays)
    flows = expm(step * np.array([held_plant(A, B)[0] for A, B in plants]))[:, :states]
    free, forced = flows[:, :, :states], flows[:, :, states:]
    path, applied = np.empty((count + 2, runs, states, 1)), np.empty((count, runs, inputs, 1))
    path[:2] = x0[..., None]  # row k + 1 is time k; row 0 is the past
    each = np.arange(runs)
    for k in range(count):
        position = np.maximum(k + 1.5 - delays[k] / step, 0.0)
        before = np.minimum(position.astype(int), k)  # a delay under half a step extrapolates
        past = path[before, each]
        past += (position - before)[:, None, None] * (path[before + 1, each] - past)
        applied[k] = problem.gains[modes[k]] @ past
        path[k + 2] = free @ path[k + 1] + forced @ applied[k]
        if k % _STEPS_A_TICK == 0:
            tick(k / count)
    switches = np.cumsum(np.diff(modes, axis=0, prepend=modes[:1]) != 0, axis=0)
    in_range = bool((modes_of(delays, problem.delays) >= 0).all())
    return Paths(path[1:-1, :, :, 0], applied[..., 0], delays, modes, switches, in_range)


def integrate_packets(
    problem: DelayProblem,
    plants: Plants,
    x0: np.ndarray,
    times: np.ndarray,
    streams: list[PacketStream],
    tick: Tick,
) -> Paths:
    """Exactly, from event to event. The delay is the latency of the packet in force."""
    runs = []
    with warnings.catch_warnings(action="ignore", category=DelayOutOfRange):  # `in_range` says it
        for done, (plant, stream) in enumerate(zip(plants, streams, strict=True)):
            loop = _PacketLoop(problem, held_plant(*plant)[0], stream)
            runs.append(loop.run(x0, times, lambda share, done=done: tick((done + share) / len(streams))))
    *arrays, in_range = zip(*runs, strict=True)
    states, inputs, delays, modes, switches = (np.stack(array, axis=1) for array in arrays)
    return Paths(states, inputs, delays, modes, switches, all(in_range))


_SAMPLE, _ARRIVAL, _OUTPUT = range(3)  # at equal times, in this order


class _PacketLoop:
    def __init__(self, problem: DelayProblem, F: np.ndarray, stream: PacketStream) -> None:
        delivered = ~np.isnan(stream.latencies)
        self._sent, self._latencies = stream.sent[delivered], stream.latencies[delivered]
        self._F, self._problem, self._supervisor = F, problem, Supervisor(problem)

    def run(self, x0: np.ndarray, times: np.ndarray, tick: Callable[..., object]) -> Paths:
        """It starts with the input that earlier packets like the first would have settled at."""
        from scipy.linalg import expm

        supervisor, n, latency = self._supervisor, len(x0), self._latencies[0]
        mode = supervisor.select(latency).mode
        with suppress(np.linalg.LinAlgError):  # an input that is summed up never settles
            K, L = self._problem.gains[mode], self._problem.previous_input_gains[mode]
            supervisor.input = np.linalg.solve(np.eye(len(L)) - L, K @ x0)
        w, in_range = np.concatenate([x0, supervisor.control(x0, latency)]), True
        path, facts = np.full((len(times), len(w)), np.inf), np.zeros((len(times), 3))
        samples, whole_step = np.empty((len(self._sent), n)), expm(self._F * times[1])
        now, was_output = 0.0, False
        for time, kind, k in self._events(times):
            if kind == _OUTPUT and was_output:
                w = whole_step @ w
            elif time > now:
                w = expm(self._F * (time - now)) @ w
            now, was_output = time, kind == _OUTPUT
            if kind == _SAMPLE:
                samples[k] = w[:n]
            elif kind == _ARRIVAL and abs(samples[k]).max() < _LARGEST_STATE:
                dropped = supervisor.dropped
                w[n:] = supervisor.receive(samples[k], self._sent[k], time)
                latency = self._latencies[k] if supervisor.dropped == dropped else latency
            assert supervisor.last is not None
            in_range &= supervisor.last.in_range
            if kind == _OUTPUT:
                path[k], facts[k] = w, (latency, supervisor.last.mode, supervisor.switches)
                if k % _STEPS_A_TICK == 0:
                    tick(k / len(times))
        supervisor.hold(now)
        modes, switches = facts[:, 1:].T.astype(int)
        return Paths(
            path[:, :n], path[:, n:], facts[:, 0], modes, switches, in_range and not supervisor.too_many_lost
        )

    def _events(self, times: np.ndarray) -> zip[tuple[float, int, int]]:
        groups = {_SAMPLE: self._sent, _ARRIVAL: self._sent + self._latencies, _OUTPUT: times}
        moments = np.concatenate(list(groups.values()))
        kinds = np.repeat(list(groups), [len(group) for group in groups.values()])
        indices = np.concatenate([np.arange(len(group)) for group in groups.values()])
        order = np.lexsort((kinds, moments))[: np.count_nonzero(moments <= times[-1])]
        return zip(moments[order].tolist(), kinds[order].tolist(), indices[order].tolist(), strict=True)
