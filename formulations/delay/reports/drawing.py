"""What the plots share: axes, legends off the curves, and long series that stay legible."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

import lmikit as lk

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_MOST_POINTS = 6000  # of a line; a screen has fewer columns
_MOST_JUMPS = 400  # of a staircase, before it turns into a smear
_BINS = 250
MARKS: dict[str, Any] = {"linestyle": "", "color": "C3", "markersize": 5}


def time_axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set_xlabel("time (s)")
    ax.margins(x=0)
    ax.grid(alpha=0.25)
    return ax


def legend_above(ax: Axes, columns: int) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            fontsize="small",
            frameon=False,
            borderaxespad=0.1,
        )


def draw_line(ax: Axes, times: np.ndarray, values: np.ndarray, **style: Any) -> Line2D:
    """A long series keeps the lowest and highest point of each short stretch, so no peak is lost."""
    if len(times) > _MOST_POINTS:
        stretches = np.array_split(np.arange(len(times)), _MOST_POINTS // 2)
        extremes = [
            s[0] + pick(values[s[0] : s[-1] + 1]) for s in stretches for pick in (np.argmin, np.argmax)
        ]
        kept = np.unique([0, *extremes, len(times) - 1])
        times, values = times[kept], values[kept]
    return ax.plot(times, values, **style)[0]


def draw_staircase(ax: Axes, times: np.ndarray, values: np.ndarray) -> None:
    """With too many jumps to tell apart, the range and the mean of each short stretch stand for it."""
    jumps = np.flatnonzero(np.diff(values)) + 1
    if len(jumps) <= _MOST_JUMPS:
        corners = np.r_[0, jumps, len(times) - 1]
        ax.step(times[corners], values[corners], where="post", linewidth=0.9)
        return
    firsts = np.unique(times.searchsorted(np.linspace(times[0], times[-1], _BINS, endpoint=False)))
    edges, counts = np.append(times[firsts], times[-1]), np.diff(firsts, append=len(times))
    low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    ax.stairs(high, edges, baseline=low, fill=True, color="C0", alpha=0.3, label="range")
    ax.stairs(np.add.reduceat(values, firsts) / counts, edges, baseline=None, color="C0", label="mean")
    ax.use_sticky_edges = False


def draw_delays(
    ax: Axes, times: np.ndarray, delays: np.ndarray, bounds: np.ndarray, label: str = "mode bounds"
) -> float:
    """With the modes' bounds. Gives the factor from seconds to the axis's unit."""
    scale, unit = (1e3, "ms") if max(bounds.max(initial=0.0), np.median(delays)) < 1 else (1.0, "s")
    draw_staircase(ax, times, scale * delays)
    draw_levels(ax, scale * bounds, label)
    ax.set_ylabel(f"delay ({unit})")
    return scale


def draw_levels(ax: Axes, levels: np.ndarray, label: str) -> None:
    for k, level in enumerate(levels):
        ax.axhline(level, color="0.3", linestyle=":", linewidth=1, label=None if k else label)


def draw_losses(ax: Axes, times: np.ndarray, label: str) -> None:
    """As marks along the top."""
    if len(times):
        top, along = np.full(len(times), 0.98), ax.get_xaxis_transform()
        draw_line(ax, times, top, marker="|", transform=along, label=f"{len(times):,} {label}", **MARKS)
    ax.margins(y=0.08)


def finish(figure: Figure, path: str | os.PathLike[str] | None, title: str) -> Figure:
    if title:
        figure.suptitle(title, parse_math=False)
    if path is not None:
        lk.save_figure(figure, path)
    return figure
