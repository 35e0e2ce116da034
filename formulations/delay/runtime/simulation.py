"""Simulation of the closed loop."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.network.streams import PacketStream
from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.result import DelayResult
from formulations.delay.runtime.delay_patterns import Draw, draw_delays, draw_packets
from formulations.delay.runtime.integration import Paths, Plants, Tick, integrate_delays, integrate_packets
from formulations.delay.runtime.supervisor import problem_with_gains
from formulations.delay.runtime.time_grid import time_grid, usual_duration
from formulations.inputs import as_count, as_matrix


class _Scenario(NamedTuple):
    """All of a simulation but its controller. The network is delays by time and run, or packets by run."""

    x0: np.ndarray
    times: np.ndarray
    plants: Plants
    network: np.ndarray | list[PacketStream]
    follows_law: bool


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Trajectories of the closed loop.

    Attributes
    ----------
    times, states, inputs, delays, modes : ndarray
        Of the first run, with a row for each time. Modes count from 0, and outside the range are the nearest.
        With packets, the delay is the latency of the one in force.
    mean_square : ndarray
        Of |x|, over all runs.
    in_range : bool
        Whether the delays, periods and losses stayed within what the problem states.
    bound : ndarray or None
        The certificate's bound on |x| along the first run, or on the root mean square under Markov switching.
        It is None with no certificate, or where the network is not one that it covers.
    bounds_all_runs : bool
        Whether `bound` holds for the root mean square. A dwell-time bound follows one run's switches.
    """

    problem: DelayProblem
    times: np.ndarray
    states: np.ndarray
    inputs: np.ndarray
    modes: np.ndarray
    mean_square: np.ndarray
    in_range: bool
    bound: np.ndarray | None
    _all_delays: np.ndarray
    _scenario: _Scenario | None = None
    bounds_all_runs: bool = False

    @property
    def delays(self) -> np.ndarray:
        return self._all_delays[:, 0]

    @property
    def plants(self) -> Plants:
        """A and B of each run. With `uncertainty`, they are random corners of its box."""
        return [(self.problem.A, self.problem.B)] if self._scenario is None else self._scenario.plants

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
        """Write `to_csv` to a file, in one step."""
        lk.write_atomically(path, self.to_csv())

    def __repr__(self) -> str:
        first, last = np.sqrt(self.mean_square[[0, -1]])
        runs = "1 run" if self.runs == 1 else f"{self.runs} runs"
        return f"<simulation of {self.times[-1]:.4g} s, {runs}: |x| from {first:.3g} to {last:.3g}>"


@lk.only_lmi_errors()
def simulate(
    source: DelayResult | DelayProblem,
    delay: str | float | DelayTrace | None = None,
    *,
    x0: Any = None,
    duration: float | None = None,
    step: float | None = None,
    runs: int = 1,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
) -> Simulation:
    """Simulate the closed loop, from a past that is constant at `x0`.

    With a `period`, a `Supervisor` runs on sampled, delayed, lost and reordered packets.

    Parameters
    ----------
    source : DelayResult or DelayProblem
        With gains.
    delay : DelayTrace, float or {"dwell-time", "markov", "fast", "sawtooth"}, optional
        A log or its `window`, a constant in seconds, or a pattern. The default follows the switching law.
    x0 : array_like, optional
        By default, ones.
    duration, step : float, optional
        In seconds. With packets the integration is exact. Otherwise its error is of second order in the step
        for a constant delay, and a jump of the delay takes effect at the nearest step.
    runs, seed : int
        Monte Carlo runs, each with its own random network, and with `uncertainty` its own plant.
    progress : callable, optional
        Called now and then with the share of the work that is done.

    Returns
    -------
    Simulation
    """
    problem = problem_with_gains(source)
    result = source if isinstance(source, DelayResult) else None
    states, runs = len(problem.A), as_count(runs, "runs", 1)
    start = np.ones(states) if x0 is None else as_matrix(np.ravel(x0), "x0", states, 1)[:, 0]
    if duration is None and isinstance(delay, DelayTrace):
        duration = delay.duration
    elif duration is None:
        duration = usual_duration(problem, None if result is None else result.alpha)
    times = time_grid(problem, duration, step, runs)
    needed = 0.0 if result is None or result.min_dwell_time is None else result.min_dwell_time
    generators = np.random.default_rng(as_count(seed, "seed", 0)).spawn(runs)
    draws = [Draw(problem, times + times[1] / 2, generator, needed) for generator in generators]
    network: np.ndarray | list[PacketStream]
    if problem.packets is None:
        network = np.array([draw_delays(delay, draw) for draw in draws]).T
    else:
        network = [draw_packets(delay, draw) for draw in draws]
    plants = [_draw_plant(problem, generator) for generator in generators]
    follows_law = delay in (None, "markov", "fast", "sawtooth")
    return _run(source, _Scenario(start, times, plants, network, follows_law), progress)


def resimulate(simulation: Simulation, source: DelayResult | DelayProblem) -> Simulation:
    """Run another controller from the same state and on the same network, in every run.

    Parameters
    ----------
    simulation : Simulation
        The first controller's.
    source : DelayResult or DelayProblem
        The other controller.

    Returns
    -------
    Simulation
    """
    problem, first, scenario = problem_with_gains(source), simulation.problem, simulation._scenario
    if problem.A.shape != first.A.shape:
        raise lk.ShapeError("the two controllers are for plants with different numbers of states")
    if scenario is None or (problem.packets is None) != (first.packets is None):
        raise lk.LmiError(
            "the simulation must come from `simulate`, and both controllers have a period or neither"
        )
    plants = scenario.plants
    if not (np.array_equal(problem.A, first.A) and np.array_equal(problem.B, first.B)):
        plants = [(problem.A, problem.B)] * simulation.runs
    return _run(source, scenario._replace(plants=plants, follows_law=False), None)


def _draw_plant(problem: DelayProblem, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A corner of the box of model errors, since those are the hardest."""
    if (box := problem.error_box) is None:
        return problem.A, problem.B
    on_A, on_B = np.hsplit(generator.choice([-1.0, 1.0], box.sizes.shape) * box.radii, [len(problem.A)])
    return problem.A + on_A, problem.B + on_B


def _holds_plants(problem: DelayProblem, plants: Plants) -> bool:
    model, box = np.hstack([problem.A, problem.B]), problem.error_box
    allowed = 1e-15 * abs(model) + (0.0 if box is None else (1 + 1e-12) * box.radii)
    return all((abs(np.hstack(plant) - model) <= allowed).all() for plant in plants)


def _run(source: DelayResult | DelayProblem, scenario: _Scenario, progress: Tick | None) -> Simulation:
    problem, (x0, times, plants, network, _) = problem_with_gains(source), scenario
    tick = progress or (lambda share: None)
    with np.errstate(over="ignore", invalid="ignore"):  # an unstable loop is a result, not an error
        if isinstance(network, list):
            paths = integrate_packets(problem, plants, x0, times, network, tick)
        else:
            paths = integrate_delays(problem, plants, x0, times[1], network, tick)
        mean_square = (paths.states**2).sum(axis=2).mean(axis=1)
    bound, bounds_all_runs = (
        _bound(source, scenario, paths) if isinstance(source, DelayResult) else (None, False)
    )
    return Simulation(
        problem=problem,
        times=times,
        states=paths.states[:, 0].copy(),
        inputs=paths.inputs[:, 0].copy(),
        modes=paths.modes[:, 0].copy(),
        mean_square=mean_square,
        in_range=paths.in_range,
        bound=bound,
        bounds_all_runs=bounds_all_runs,
        _all_delays=paths.delays,
        _scenario=scenario,
    )


def _bound(result: DelayResult, scenario: _Scenario, paths: Paths) -> tuple[np.ndarray | None, bool]:
    envelope, certificate = result.envelope, result.certificate
    if (
        envelope is None
        or certificate is None
        or not paths.in_range
        or not _holds_plants(result.problem, scenario.plants)
    ):
        return None, False
    if certificate.formulation.is_stochastic and not scenario.follows_law:
        return None, False
    for_all = envelope.mu == 1
    first_mode = None if for_all else int(paths.modes[0, 0])
    return envelope.along(scenario.x0, scenario.times, paths.switches[:, 0], first_mode), for_all
