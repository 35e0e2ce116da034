"""Delays and packets to simulate under. Each pattern gives the delay at the times asked for."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.network.streams import PacketStream, replayed
from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.switching import jump_factor
from formulations.inputs import as_number

_LOSS_CHANCE = 0.25


class Draw(NamedTuple):
    """What a pattern draws from."""

    problem: DelayProblem
    times: np.ndarray
    generator: np.random.Generator
    dwell_time: float


def _inside(draw: Draw, modes: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return draw.problem.delays[modes] + (1 - 1e-9) * shares * np.diff(draw.problem.delays)[modes]


def _jitter(draw: Draw) -> np.ndarray:
    """Shares of an interval, drawn anew for each packet, or four times in each longest delay."""
    if draw.problem.packets is not None:
        return draw.generator.random(len(draw.times))
    _, slots = np.unique((4 * draw.times / draw.problem.delays[-1]).astype(int), return_inverse=True)
    return draw.generator.random(slots[-1] + 1)[slots]


def _dwelling_modes(draw: Draw) -> np.ndarray:
    """One switch at a random moment in each period of the dwell time: the chatter bound is 2."""
    problem, times, generator, dwell_time = draw
    dwell_time = max(dwell_time, times[-1] / len(times))
    periods = math.ceil(times[-1] / dwell_time) + 1
    switches = dwell_time * (np.arange(periods) + generator.random(periods))
    hops = generator.integers(1, max(problem.modes, 2), periods + 1)
    return ((generator.integers(problem.modes) + hops.cumsum()) % problem.modes)[switches.searchsorted(times)]


def _markov_modes(draw: Draw) -> np.ndarray:
    problem, times, generator, _ = draw
    if not problem.is_markov:
        raise lk.LmiError("Markov delays need a rate matrix; add rates to the problem")
    modes, ends = [int(generator.integers(problem.modes))], [0.0]
    leaving = np.maximum(problem.rates, 0.0).cumsum(axis=1)
    while leaving[modes[-1], -1] > 0 and ends[-1] <= times[-1]:
        row = leaving[modes[-1]]
        ends.append(ends[-1] + generator.exponential(1 / row[-1]))
        modes.append(int(row.searchsorted(generator.random() * row[-1], side="right")))
    return np.array(modes)[np.searchsorted(ends, times, side="right") - 1]


def _lawful_modes(draw: Draw) -> np.ndarray:
    return _markov_modes(draw) if draw.problem.is_markov else _dwelling_modes(draw)


def _sawtooth(draw: Draw) -> np.ndarray:
    modes = _lawful_modes(draw)
    widths = np.maximum(np.diff(draw.problem.delays), 1e-300)
    return _inside(draw, modes, draw.times % widths[modes] / widths[modes])


PATTERNS: dict[str, Callable[[Draw], np.ndarray]] = {
    "dwell-time": lambda draw: _inside(draw, _dwelling_modes(draw), _jitter(draw)),
    "markov": lambda draw: _inside(draw, _markov_modes(draw), _jitter(draw)),
    # These two follow the problem's switching law, and are as hard as they can be within each mode.
    "fast": lambda draw: _inside(draw, _lawful_modes(draw), draw.generator.integers(2, size=len(draw.times))),
    "sawtooth": _sawtooth,
}


def draw_delays(delay: Any, draw: Draw) -> np.ndarray:
    """`delay` is as in `simulate`. The draw's dwell time is the least that is certified."""
    problem = draw.problem
    if isinstance(delay, DelayTrace):
        return delay.at(draw.times)
    if isinstance(delay, Real):
        return np.full(len(draw.times), as_number(delay, "a constant delay", 0))
    name = delay
    if delay is None:
        name = "markov" if problem.is_markov else "dwell-time"
    if not isinstance(name, str) or name not in PATTERNS:
        raise lk.LmiError(
            f"unknown delay {delay!r}; give a trace, a number of seconds, or one of {', '.join(PATTERNS)}"
        )
    dwell_time = problem.dwell_time
    if dwell_time is None:  # twice the least one buys half of alpha
        usual = 0.0 if name == "fast" and jump_factor(problem) == 1 else 2 * problem.longest_age
        dwell_time = max(2 * draw.dwell_time, usual)
    return PATTERNS[name](draw._replace(dwell_time=dwell_time))


def draw_packets(delay: Any, draw: Draw) -> PacketStream:
    """Packets until the draw's last time. A constant latency has the longest period, and no losses."""
    packets, generator, duration = draw.problem.packets, draw.generator, draw.times[-1]
    assert packets is not None
    if isinstance(delay, DelayTrace):
        return replayed(delay, packets, duration)
    count = int(duration / packets.shortest) + 1
    shares, is_lost = generator.random(count), generator.random(count + 1) < _LOSS_CHANCE
    if isinstance(delay, Real):
        shares[:], is_lost[:] = 1.0, False
    elif delay == "fast":
        shares, is_lost = shares.round(), generator.random(count + 1) < 0.5
    elif delay == "sawtooth":
        shares[:], is_lost[:] = 1.0, True
    sent = np.append(0.0, np.cumsum(packets.shortest + shares * (packets.longest - packets.shortest)))
    latencies, run = draw_delays(delay, draw._replace(times=sent)), 0
    for k in range(1, len(sent)):
        run = run + 1 if is_lost[k] and run < packets.max_losses else 0
        if run:
            latencies[k] = np.nan
    return PacketStream(sent, latencies)
