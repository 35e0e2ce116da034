"""Saving a matplotlib figure atomically."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from lmikit.errors import LmiError
from lmikit.io.atomic import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figure_format(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in ("png", "svg", "pdf"):
        raise LmiError(
            f"cannot tell the format of the plot {os.fspath(path)}: end the name in .png, .svg or .pdf"
        )
    return kind


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a .png, .svg or .pdf file in one step.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
    path : str or path
    """
    buffer = io.BytesIO()
    figure.savefig(buffer, format=figure_format(path), dpi=110)
    write_atomically(path, buffer.getvalue())
