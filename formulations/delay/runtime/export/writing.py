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
EXPORT_VERSION = (
    2  # it adds the predictor. A supervisor is still written as version 1, which older releases read.
)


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
        A `.c` file holds the supervisor or the predictor, in C99 with no allocation and no dependencies.
        A `.m`, `.mat` or `.npz` file holds the gains and bounds.
    name : str
        The prefix of the names in C. For a predictor, the default stands for "predictor".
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
    problem = result.problem
    if problem.own_controller is not None:
        raise lk.LmiError("the controller is your own, so there is none to export; save the result as .json")
    version = EXPORT_VERSION if problem.is_predictor else 1
    comment = _comment(result, str(title), version)
    if suffix != ".c":
        writer = matlab_script if suffix == ".m" else mat_file if suffix == ".mat" else npz_file
        lk.write_atomically(path, writer(result, comment, version))
    elif problem.is_predictor:
        from formulations.delay.runtime.export.predictor_source import predictor_source

        lk.write_atomically(
            path, predictor_source(problem, "predictor" if name == "supervisor" else name, comment)
        )
    else:
        lk.write_atomically(path, c_source(problem, name, comment))


def _comment(result: DelayResult, title: str, version: int) -> list[str]:
    problem, kind = result.problem, "predictor" if result.problem.is_predictor else "supervisor"
    law = "u = K_i x(t - delay)" if problem.packets is None else "u = K_i x(sample) + L_i u(previous)"
    about = [
        f"{law}, in the mode i whose bounds hold the delay from sensor to actuator.",
        f"Bounds in seconds:   {', '.join(map(repr, problem.delays.tolist()))}",
    ]
    if problem.is_predictor:
        about = ["An observer estimates the state from buffered samples, and u = K times its prediction."]
    lines = [
        f"A {kind} from lmikit {lk.__version__}, export format {version}. {title}".strip(),
        "",
        *about,
        *result.guarantee_lines(),
        "",
        "The guarantee was proved in ball arithmetic, for x' = Ax + Bu with the A and B of the design.",
    ]
    wrapped = (textwrap.wrap(_harmless(line), 116, subsequent_indent="    ") or [""] for line in lines)
    return [part for parts in wrapped for part in parts]


def _harmless(text: str) -> str:
    """Printable ASCII that cannot end a comment or a line, nor join lines by a backslash or a trigraph."""
    return re.sub(r"[^ -~]|[\\*?{}]", "_", text)
