"""Plots of a simulation. Each takes axes, or makes its own, and returns them."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

import lmikit as lk
from formulations.delay.runtime.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 10


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set_xlabel("time (s)")
    ax.margins(x=0)
    ax.grid(alpha=0.25)
    return ax


def plot_delay(simulation: Simulation, ax: Axes | None = None) -> Axes:
    """The delay, with the modes' bounds."""
    ax = _axes(ax)
    scale, unit = (1e3, "ms") if simulation.problem.delays[-1] < 1 else (1.0, "s")
    ax.step(simulation.times, scale * simulation.delays, where="post", linewidth=0.8)
    for bound in simulation.problem.delays:
        ax.axhline(scale * bound, color="0.4", linestyle=":", linewidth=1)
    ax.set_ylabel(f"delay ({unit})")
    return ax


def plot_mode(simulation: Simulation, ax: Axes | None = None) -> Axes:
    """The supervisor's mode, counted from 1."""
    ax, count = _axes(ax), simulation.problem.modes
    ax.step(simulation.times, simulation.modes + 1, where="post", linewidth=1)
    ax.set(ylabel="mode", yticks=range(1, count + 1), ylim=(0.7, count + 0.3))
    return ax


def plot_states(simulation: Simulation, single: Simulation | None = None, ax: Axes | None = None) -> Axes:
    """The states under supervisory control, and dashed under a single gain."""
    ax, count = _axes(ax), simulation.states.shape[1]
    for k in range(count):
        label = f"$x_{{{k + 1}}}$" if count <= _MOST_LABELS else None
        (line,) = ax.plot(simulation.times, simulation.states[:, k], linewidth=1.2, label=label)
        if single is not None:
            ax.plot(single.times, single.states[:, k], color=line.get_color(), linestyle="--", linewidth=1)
    if single is not None:
        ax.plot([], [], color="0.3", label="supervisory")
        ax.plot([], [], color="0.3", linestyle="--", label="single gain")
    ax.set_ylabel("state")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(ncols=2, fontsize="small", loc="upper right")
    return ax


def plot_decay(simulation: Simulation, single: Simulation | None = None, ax: Axes | None = None) -> Axes:
    """|x|, or its root mean square over the runs, beneath the bound that the certificate guarantees."""
    ax = _axes(ax)
    for run, label, color, style in (
        (simulation, "supervisory", "C0", "-"),
        (single, "single gain", "C1", "--"),
    ):
        if run is not None:
            is_mean = run.runs > 1
            ax.plot(run.times, np.sqrt(run.mean_square), color=color, linestyle=style, label=label)
            # A dwell-time bound follows one run's switches, so it says nothing of a mean over runs.
            if run.bound is not None and (not is_mean or run.bounds_all_runs):
                of = " on the mean" if run.problem.is_markov else ""
                ax.plot(
                    run.times, run.bound, color=color, linestyle=":", label=f"{label}: guaranteed bound{of}"
                )
    ax.set_yscale("log" if simulation.mean_square.any() else "linear")
    ax.set_ylabel("|x|" if simulation.runs == 1 else f"root mean square of |x|, {simulation.runs} runs")
    ax.legend(fontsize="small")
    return ax


def plot_simulation(
    simulation: Simulation,
    single: Simulation | None = None,
    *,
    path: str | os.PathLike[str] | None = None,
    title: str = "",
) -> Figure:
    """The four plots on one figure, which is saved if a path is given (.png, .svg or .pdf)."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6.5), layout="constrained")
    (delay, states), (mode, decay) = figure.subplots(2, 2, sharex=True)
    plot_delay(simulation, delay)
    plot_mode(simulation, mode)
    plot_states(simulation, single, states)
    plot_decay(simulation, single, decay)
    for ax in (delay, states):
        ax.set_xlabel("")
    if title:
        figure.suptitle(title, parse_math=False)
    if path is not None:
        lk.save_figure(figure, path)
    return figure
