"""Plots of a simulation, and of a log."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

import lmikit as lk
from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.modes import delay_bounds, modes_of
from formulations.delay.reports.drawing import (
    MARKS,
    draw_delays,
    draw_levels,
    draw_line,
    draw_losses,
    draw_staircase,
    finish,
    legend_above,
    time_axes,
)
from formulations.delay.runtime.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LETTERS = {"state": "x", "input": "u", "output": "y"}
_MOST_LABELS = 10
_DIED_OUT = 1e-6  # of the first |x|
_DECADES_SHOWN = 16  # below the start; a long run would otherwise squeeze the transient into a sliver


def plot_delay(simulation: Simulation, ax: Axes | None = None) -> Axes:
    """Plot the delay, with the modes' bounds, or with a buffer's length and the samples that it missed.

    Parameters
    ----------
    simulation : Simulation
        Its first run is drawn.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = time_axes(ax)
    problem = simulation.problem
    if simulation.lost_times is None:
        draw_delays(ax, simulation.times, simulation.delays, problem.delays)
    else:
        waited = np.array([problem.ticks.wait * problem.period])
        draw_delays(ax, simulation.times, simulation.delays, waited, "the buffer's length")
        draw_losses(ax, simulation.lost_times, "lost or late")
    legend_above(ax, columns=3)
    return ax


def plot_mode(simulation: Simulation, ax: Axes | None = None) -> Axes:
    """Plot the supervisor's mode, counted from 1.

    Parameters
    ----------
    simulation : Simulation
        Its first run is drawn.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, count = time_axes(ax), simulation.problem.modes
    draw_staircase(ax, simulation.times, simulation.modes + 1)
    ax.set(ylabel="mode", yticks=range(1, count + 1, 1 + count // 7), ylim=(0.7, count + 0.3))
    return ax


def plot_states(simulation: Simulation, single: Simulation | None = None, ax: Axes | None = None) -> Axes:
    """Plot the states.

    Parameters
    ----------
    simulation : Simulation
        Its first run is drawn.
    single : Simulation, optional
        The same run under a single gain, which is drawn dashed.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return _plot_signals(time_axes(ax), "state", simulation, single)


def plot_input(simulation: Simulation, single: Simulation | None = None, ax: Axes | None = None) -> Axes:
    """Plot the control input.

    Parameters
    ----------
    simulation : Simulation
        Its first run is drawn.
    single : Simulation, optional
        The same run under a single gain, which is drawn dashed.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return _plot_signals(time_axes(ax), "input", simulation, single)


def plot_outputs(simulation: Simulation, single: Simulation | None = None, ax: Axes | None = None) -> Axes:
    """Plot the measured outputs of a loop with a `controller`, and their set-point.

    Parameters
    ----------
    simulation : Simulation
        Its first run is drawn.
    single : Simulation, optional
        The same run under another controller, which is drawn dashed.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if simulation.outputs is None:
        raise lk.LmiError("a supervisor measures the whole state; use plot_states")
    return _plot_signals(time_axes(ax), "output", simulation, single)


def _names(simulation: Simulation) -> tuple[str, str]:
    """Of a run's controller, and of the one beside it."""
    if simulation.problem.controller is None:
        return "supervisory", "single gain"
    return "predictor" if simulation.problem.is_predictor else "your controller", "the other"


def _plot_signals(ax: Axes, kind: str, simulation: Simulation, single: Simulation | None) -> Axes:
    letter, style = _LETTERS[kind], "steps-post" if kind == "input" else "default"
    signals = getattr(simulation, f"{kind}s").T
    for k, values in enumerate(signals):
        label = f"${letter}_{{{k + 1}}}$" if len(signals) <= _MOST_LABELS else None
        line = draw_line(ax, simulation.times, values, linewidth=1.2, label=label, drawstyle=style)
        if single is not None:
            theirs = (
                single.states @ simulation.problem.C[k]
                if kind == "output"
                else getattr(single, f"{kind}s")[:, k]
            )
            draw_line(
                ax,
                single.times,
                theirs,
                color=line.get_color(),
                linestyle="--",
                linewidth=0.8,
                drawstyle=style,
            )
    if single is not None:
        ax.plot([], [], color="0.3", label=_names(simulation)[0])
        ax.plot([], [], color="0.3", linestyle="--", label=_names(simulation)[1])
    if kind == "output" and simulation.reference is not None:
        draw_levels(ax, simulation.reference, "set-point")
    if kind == "input" and (limit := simulation.problem.input_limit) is not None:
        draw_levels(ax, np.r_[limit, -limit], "limit")
    ax.set_ylabel(kind)
    legend_above(ax, columns=5)
    return ax


def plot_decay(simulation: Simulation, single: Simulation | None = None, ax: Axes | None = None) -> Axes:
    """Plot |x|, or its root mean square over the runs, beneath the guaranteed bound.

    Parameters
    ----------
    simulation : Simulation
        With any number of runs.
    single : Simulation, optional
        The same run under a single gain, which is drawn dashed.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = time_axes(ax)
    for run, label, color, style in (
        (simulation, _names(simulation)[0], "C0", "-"),
        (single, _names(simulation)[1], "C1", "--"),
    ):
        if run is None:
            continue
        draw_line(ax, run.times, np.sqrt(run.mean_square), color=color, linestyle=style, label=label)
        if run.bound is not None and (run.runs == 1 or run.bounds_all_runs):
            name = "its bound on the mean" if run.problem.is_markov else "its guaranteed bound"
            draw_line(ax, run.times, run.bound, color=color, linestyle=":", label=name)
    if (start := np.sqrt(simulation.mean_square[0])) > 0:
        ax.set_yscale("log")
        if ax.get_ylim()[0] < (floor := start * 10.0**-_DECADES_SHOWN):
            ax.set_ylim(floor, 3 * ax.dataLim.ymax)
    ax.set_ylabel("|x|" if simulation.runs == 1 else f"root mean square of |x|, {simulation.runs} runs")
    legend_above(ax, columns=2)
    return ax


def plot_simulation(
    simulation: Simulation,
    single: Simulation | None = None,
    *,
    path: str | os.PathLike[str] | None = None,
    title: str = "",
) -> Figure:
    """Plot the delay, the mode, the input, the states and their decay on one figure.

    A `controller` has no mode. Under a set-point, a disturbance or noise, its outputs replace the decay.

    Parameters
    ----------
    simulation : Simulation
        The run to draw.
    single : Simulation, optional
        The same run under a single gain, from `resimulate`.
    path : str or path-like, optional
        A .png, .svg or .pdf file to save the figure in.
    title : str
        Plain text.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 7), layout="constrained")
    halves = figure.add_gridspec(1, 2)
    heights = (2, 1, 3) if simulation.problem.controller is None else (1, 1)
    network, response = (
        halves[0].subgridspec(len(heights), 1, height_ratios=heights),
        halves[1].subgridspec(2, 1),
    )
    delays = plot_delay(simulation, figure.add_subplot(network[0]))
    states = plot_states(simulation, single, figure.add_subplot(response[0]))
    if simulation.problem.controller is None:
        plot_mode(simulation, figure.add_subplot(network[1], sharex=delays))
    plot_outcome = plot_outputs if simulation.is_driven else plot_decay
    plot_outcome(simulation, single, figure.add_subplot(response[1], sharex=states))
    plot_input(simulation, single, figure.add_subplot(network[-1], sharex=states))
    for ax in (delays, states):
        ax.set_xlabel("")
    if not simulation.is_driven and (end := _end_of_transient(simulation, single)) < simulation.times[-1] / 3:
        states.set_xlim(0, end)
        for ax in figure.axes[-2:]:
            ax.set_xlabel("time (s), until the state has died out")
    return finish(figure, path, title)


def _end_of_transient(*runs: Simulation | None) -> float:
    """In a long run that decays, all that can be seen of the response lies before this time."""
    ends = []
    for run in filter(None, runs):
        is_alive = ~(run.mean_square <= _DIED_OUT**2 * run.mean_square[0])
        ends.append(
            run.times[min(np.flatnonzero(is_alive)[-1] + 1, len(run.times) - 1)] if is_alive.any() else np.inf
        )
    return max(ends)


def plot_trace(
    trace: DelayTrace, bounds: Any = None, *, path: str | os.PathLike[str] | None = None, title: str = ""
) -> Figure:
    """Plot a log's delays against the modes' bounds, with its lost packets and a histogram.

    Parameters
    ----------
    trace : DelayTrace
        The log.
    bounds : array_like, optional
        The modes' bounds in seconds. Delays outside them are marked.
    path : str or path-like, optional
        A .png, .svg or .pdf file to save the figure in.
    title : str
        Plain text.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    ax, side = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
    bounds = np.zeros(0) if bounds is None else delay_bounds(bounds, may_be_constant=True)
    times = trace.times - trace.times[0]
    scale = draw_delays(time_axes(ax), times, trace.delays, bounds)
    if len(bounds) and (outside := modes_of(trace.delays, bounds) < 0).any():
        label = f"{outside.sum():,} outside"
        draw_line(ax, times[outside], scale * trace.delays[outside], marker=".", label=label, **MARKS)
    draw_losses(ax, trace.lost_times - trace.times[0], "lost")
    legend_above(ax, columns=5)
    side.hist(scale * trace.delays, bins=40, orientation="horizontal", log=len(times) > 1000)
    side.set_xlabel("packets")
    for bound in bounds:
        side.axhline(scale * bound, color="0.3", linestyle=":", linewidth=1)
    return finish(figure, path, title)
