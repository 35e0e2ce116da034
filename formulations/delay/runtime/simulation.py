"""Simulation of the closed loop."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.modes import modes_of
from formulations.delay.runtime.delay_patterns import PATTERNS
from formulations.delay.runtime.supervisor import problem_with_gains
from formulations.delay.synthesis.result import DelayResult
from formulations.delay.theory.envelope import envelope
from formulations.inputs import as_matrix, as_number

_MOST_NUMBERS = 200_000_000
_MOST_STEPS = 5_000_000
_DEFAULT_STEPS = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """`states`, `inputs`, `delays` and `modes` are those of the first run, with a row for each time.

    `bound` is the certificate's bound on |x| along that run, or on the root mean square under Markov
    switching. It is None with no certificate, or where the delays are not those that it covers.
    """

    problem: DelayProblem
    times: np.ndarray
    states: np.ndarray
    inputs: np.ndarray
    modes: np.ndarray  # counted from 0; outside the range, the nearest
    mean_square: np.ndarray  # of |x|, over all runs
    in_range: bool
    bound: np.ndarray | None
    _all_delays: np.ndarray

    @property
    def delays(self) -> np.ndarray:
        return self._all_delays[:, 0]

    @property
    def runs(self) -> int:
        return self._all_delays.shape[1]

    def to_csv(self) -> str:
        """One row for each time, in seconds, with modes counted from 1."""
        columns = {"time_s": self.times, "delay_s": self.delays, "mode": self.modes + 1}
        columns |= {f"x{k + 1}": values for k, values in enumerate(self.states.T)}
        columns |= {f"u{k + 1}": values for k, values in enumerate(self.inputs.T)}
        if self.runs > 1:
            columns["mean_square"] = self.mean_square
        if self.bound is not None:
            columns["bound"] = self.bound
        rows = (
            ",".join(f"{value:.10g}" for value in row)
            for row in np.column_stack(list(columns.values())).tolist()
        )
        return "\n".join([",".join(columns), *rows, ""])

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        lk.write_atomically(path, self.to_csv())

    def __repr__(self) -> str:
        first, last = np.sqrt(self.mean_square[[0, -1]])
        return (
            f"<simulation of {self.times[-1]:.4g} s, {self.runs} run{'s' * (self.runs > 1)}: "
            f"|x| from {first:.3g} to {last:.3g}>"
        )


def simulate(
    source: DelayResult | DelayProblem,
    delay: str | float | DelayTrace | None = None,
    *,
    x0: Any = None,
    duration: float | None = None,
    step: float | None = None,
    runs: int = 1,
    seed: int = 0,
) -> Simulation:
    """Simulate a result, or a problem with gains, from a past that is constant at `x0` (by default, ones).

    Parameters
    ----------
    delay
        A recorded `DelayTrace`, a constant in seconds, or a pattern: "dwell-time", "markov", "fast" or
        "sawtooth". The default follows the problem's switching law.
    duration, step
        In seconds. The error is of second order in the step for a constant delay; a jump of the delay takes
        effect at the nearest step.
    runs, seed
        Monte Carlo runs, each with its own random delays.
    """
    problem = problem_with_gains(source)
    result = source if isinstance(source, DelayResult) else None
    states = len(problem.A)
    start = np.ones(states) if x0 is None else as_matrix(np.ravel(x0), "x0", states, 1)[:, 0]
    for name, value, least in (("runs", runs, 1), ("seed", seed, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise lk.LmiError(f"{name} must be a whole number of at least {least}, not {value!r}")
    times = _time_grid(problem, result, delay, duration, step, runs)
    middles = times + times[1] / 2
    generators = np.random.default_rng(seed).spawn(runs)
    delays = np.array([_delays(problem, result, delay, middles, generator) for generator in generators]).T
    follows_law = not problem.is_markov or delay in (None, "markov", "fast", "sawtooth")
    return _run(problem, result if follows_law else None, start, times, delays)


def resimulate(simulation: Simulation, source: DelayResult | DelayProblem) -> Simulation:
    """Another controller from the same state under the same delays, in every run."""
    problem = problem_with_gains(source)
    if problem.A.shape != simulation.problem.A.shape:
        raise lk.ShapeError("the two controllers are for plants with different numbers of states")
    result = source if isinstance(source, DelayResult) and not problem.is_markov else None
    return _run(problem, result, simulation.states[0], simulation.times, simulation._all_delays)


def _run(
    problem: DelayProblem,
    result: DelayResult | None,
    start: np.ndarray,
    times: np.ndarray,
    delays: np.ndarray,
) -> Simulation:
    modes = modes_of(np.clip(delays, problem.delays[0], problem.delays[-1]), problem.delays)
    with np.errstate(over="ignore", invalid="ignore"):  # an unstable loop is a result, not an error
        path, inputs = _integrate(problem, start, times[1], delays, modes)
        mean_square = (path**2).sum(axis=2).mean(axis=1)
    in_range = bool((modes_of(delays, problem.delays) >= 0).all())
    bound = None
    if in_range and result and result.certificate and result.alpha is not None and result.alpha >= 0:
        guarantee = envelope(problem, result.alpha, result.certificate)
        bound = guarantee.along(start, times, modes[:, 0], any_start=problem.is_markov)
    return Simulation(
        problem, times, path[:, 0].copy(), inputs, modes[:, 0], mean_square, in_range, bound, delays
    )


def _time_grid(
    problem: DelayProblem,
    result: DelayResult | None,
    delay: object,
    duration: float | None,
    step: float | None,
    runs: int,
) -> np.ndarray:
    poles = np.linalg.eigvals(problem.A + problem.B @ problem.gains)
    if duration is not None:
        duration = as_number(duration, "duration", 0, strictly=True)
    elif isinstance(delay, DelayTrace):
        duration = delay.duration
    else:
        rate = result.alpha if result and result.alpha else abs(poles.real.max())
        duration = float(np.clip(8 / max(rate, 1e-300), 10 * problem.delays[-1], 1e4 * problem.delays[-1]))
    if step is None:
        step = min(problem.delays[-1] / 50, 0.05 / max(abs(poles).max(), 1e-300), duration / 200)
        step = max(step, min(duration / _DEFAULT_STEPS, problem.delays[-1] / 10))
    steps = math.ceil(min(duration / as_number(step, "step", 0, strictly=True), 1e18) * (1 - 1e-12))
    if steps > _MOST_STEPS or steps * runs * (len(problem.A) + 4) > _MOST_NUMBERS:
        raise lk.TooLargeError(
            f"{runs} runs of {steps:,} steps are too many; use fewer runs, "
            "a shorter duration or a longer step"
        )
    return np.linspace(0.0, duration, steps + 1)


def _delays(
    problem: DelayProblem,
    result: DelayResult | None,
    delay: Any,
    times: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    if isinstance(delay, DelayTrace):
        return delay.at(times)
    if isinstance(delay, Real):
        return np.full(len(times), as_number(delay, "a constant delay", 0))
    name = ("markov" if problem.is_markov else "dwell-time") if delay is None else delay
    if not isinstance(name, str) or name not in PATTERNS:
        raise lk.LmiError(
            f"unknown delay {delay!r}; give a trace, a number of seconds, or one of {', '.join(PATTERNS)}"
        )
    # With no stated dwell time, take twice the least one that is certified, which buys half of alpha.
    needed = 2 * (result.min_dwell_time or 0.0) if result else 0.0
    usual = 0.0 if name == "fast" and (problem.mu or 1.0) == 1 else 2 * problem.delays[-1]
    return PATTERNS[name](problem, times, generator, problem.dwell_time or max(needed, usual))


def _integrate(
    problem: DelayProblem, start: np.ndarray, step: float, delays: np.ndarray, modes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The exponential midpoint rule: the plant is exact, and the input is held at its mid-step value."""
    from scipy.linalg import expm

    states, inputs = problem.B.shape
    flow = expm(step * np.block([[problem.A, problem.B], [np.zeros((inputs, states + inputs))]]))[:states]
    free, forced = flow[:, :states].T, flow[:, states:].T
    count, runs = delays.shape
    path, applied, each = np.empty((count + 2, runs, states)), np.empty((count, inputs)), np.arange(runs)
    path[:2] = start  # row k + 1 is time k; row 0 is the past
    for k in range(count):
        position = np.maximum(k + 1.5 - delays[k] / step, 0.0)
        before = np.minimum(position.astype(int), k)  # a delay under half a step extrapolates
        past = path[before, each]
        past += (position - before)[:, None] * (path[before + 1, each] - past)
        u = (problem.gains[modes[k]] @ past[:, :, None])[:, :, 0]
        path[k + 2], applied[k] = path[k + 1] @ free + u @ forced, u[0]
    return path[1:-1], applied
