"""Choosing the format, and the comment that every format carries."""

from __future__ import annotations

import os
import re
import textwrap
from pathlib import Path

import lmikit as lk
from formulations.delay.results.result import DelayResult
from formulations.delay.results.verification import verify
from formulations.delay.runtime.export.arrays import mat_file, matlab_script, npz_file
from formulations.delay.runtime.export.c_source import c_source

EXPORT_SUFFIXES = (".c", ".m", ".mat", ".npz")
EXPORT_VERSION = 1


def export(
    result: DelayResult, path: str | os.PathLike[str], *, name: str = "supervisor", title: str = ""
) -> None:
    """Write a controller for use elsewhere, after proving its guarantee in ball arithmetic.

    Numbers keep every bit, and a comment states the guarantee and its assumptions.

    Parameters
    ----------
    result : DelayResult
        With a guarantee.
    path : str or path-like
        A `.c` file holds the supervisor, in C99 with no allocation and no dependencies. A `.m`, `.mat` or
        `.npz` file holds the gains and bounds.
    name : str
        The prefix of the names in C.
    title : str
        Any text, for the comment.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in EXPORT_SUFFIXES:
        raise lk.LmiError(
            f"cannot tell the format of {os.fspath(path)}: end the name in .c, .m, .mat or .npz"
        )
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise lk.LmiError(f"the name must be a letter followed by letters, digits or _, not {name!r}")
    if not (verdict := verify(result, exact=True)):
        raise lk.LmiError(f"there is no guarantee to export: {verdict.reason}")
    comment = _comment(result, str(title))
    if suffix == ".c":
        lk.write_atomically(path, c_source(result.problem, name, comment))
    elif suffix == ".m":
        lk.write_atomically(path, matlab_script(result, comment, EXPORT_VERSION))
    else:
        lk.write_atomically(
            path, (mat_file if suffix == ".mat" else npz_file)(result, comment, EXPORT_VERSION)
        )


def _comment(result: DelayResult, title: str) -> list[str]:
    problem = result.problem
    law = "u = K_i x(t - delay)" if problem.packets is None else "u = K_i x(sample) + L_i u(previous)"
    lines = [
        f"A supervisor from lmikit {lk.__version__}, export format {EXPORT_VERSION}. {title}".strip(),
        "",
        f"{law}, in the mode i whose bounds hold the delay from sensor to actuator.",
        f"Bounds in seconds:   {', '.join(map(repr, problem.delays.tolist()))}",
        *result.guarantee_lines(),
        "",
        "The guarantee was proved in ball arithmetic, for x' = Ax + Bu with the A and B of the design.",
    ]
    wrapped = (textwrap.wrap(_harmless(line), 116, subsequent_indent="    ") or [""] for line in lines)
    return [part for parts in wrapped for part in parts]


def _harmless(text: str) -> str:
    """Printable ASCII that cannot end a comment or a line, nor join lines by a backslash or a trigraph."""
    return re.sub(r"[^ -~]|[\\*?{}]", "_", text)
