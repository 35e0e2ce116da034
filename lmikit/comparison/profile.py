"""The performance-profile plot."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_profile(times: dict[str, dict[str, float]], problems: int, ax: Axes | None) -> Axes:
    """`times` holds, for each solver, the seconds of each problem that it solved."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ratios = {
        solver: sorted(
            seconds / min(other.get(name, np.inf) for other in times.values())
            for name, seconds in own.items()
        )
        for solver, own in times.items()
    }
    end = 2 * max([1.0, *(values[-1] for values in ratios.values() if values)])
    lines = []
    for values, style in zip(ratios.values(), cycle(["-", "--", "-.", ":"])):
        shares = np.minimum(np.arange(len(values) + 2), len(values)) / max(problems, 1)
        lines += ax.step([1.0, *values, end], shares, where="post", linestyle=style, linewidth=1.8)
    ax.set(xscale="log", xlim=(1, end), ylim=(0, 1.03), xlabel="time, as a multiple of the fastest solver's")
    ax.set_ylabel(f"share of {problems} problems with a checked answer")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.grid(alpha=0.25)
    for text in ax.legend(lines, list(ratios), loc="lower right").get_texts():
        text.set_parse_math(False)
    return ax
