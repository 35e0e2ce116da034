"""Reading and writing problem files by name."""

from __future__ import annotations

import gzip
import importlib
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lmikit.conic.problem import ConicProblem
from lmikit.errors import FileFormatError, LmiError, only_lmi_errors
from lmikit.io.atomic import write_atomically
from lmikit.io.cbf_reader import read_cbf
from lmikit.io.cbf_writer import format_cbf
from lmikit.io.lines import Lines, as_text, open_bytes
from lmikit.io.sdpa import read_sdpa
from lmikit.io.sdpa_writer import format_sdpa
from lmikit.io.sedumi import read_sedumi
from lmikit.solving.raw import as_conic

_FORMATS = {".dat-s": "sdpa", ".sdpa": "sdpa", ".cbf": "cbf", ".dat": "dat", ".mat": "mat"}
_COMPRESSIONS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": lambda content: gzip.compress(content, mtime=0),
    ".bz2": lambda content: importlib.import_module("bz2").compress(content),
    ".xz": lambda content: importlib.import_module("lzma").compress(content),
}


def format_of(path: Path) -> str | None:
    path = Path(path.name.lower())
    return _FORMATS.get((Path(path.stem) if path.suffix in _COMPRESSIONS else path).suffix)


@only_lmi_errors()
def read(path: str | os.PathLike[str]) -> ConicProblem:
    """Read a problem: SDPA, sparse or dense, CBF, or SeDuMi's .mat.

    Parameters
    ----------
    path : str or path
        It may be compressed with gzip, bzip2 or xz. Under an unknown extension, the content decides.

    Returns
    -------
    ConicProblem
    """
    path, kind = Path(path), format_of(Path(path))
    with open_bytes(path) as stream:
        if stream.peek(6).startswith(b"MATLAB") or kind == "mat":
            return read_sedumi(stream, str(path))
        lines = Lines(as_text(stream), str(path))
        if kind == "cbf" or (kind != "sdpa" and lines.peek() == "VER"):
            return read_cbf(lines)
        return read_sdpa(lines, may_be_dense=kind != "sdpa")


@only_lmi_errors()
def write(problem: Any, path: str | os.PathLike[str]) -> None:
    """Write a problem as sparse SDPA or as CBF.

    Parameters
    ----------
    problem : Model or ConicProblem
    path : str or path
        Ending in .dat-s, .sdpa or .cbf, which .gz, .bz2 or .xz may follow.
    """
    path, conic = Path(path), as_conic(problem)
    kind = format_of(path)
    if kind not in ("sdpa", "cbf"):
        raise FileFormatError(
            f"cannot tell the format to write {path} in: "
            "end the name in .dat-s, .sdpa or .cbf (and .gz, .bz2 or .xz)"
        )
    if not len(conic.c):
        raise LmiError("a problem with no variables cannot be written")
    if conic.strict.any():
        warnings.warn("files have no strict inequalities, so they are written as non-strict", stacklevel=2)
    if conic.maximize and kind == "sdpa":
        warnings.warn("SDPA files only minimise, so the objective and its optimum are negated", stacklevel=2)
    content = (format_cbf if kind == "cbf" else format_sdpa)(conic).encode()
    write_atomically(path, _COMPRESSIONS.get(path.suffix.lower(), bytes)(content))


def convert(source: str | os.PathLike[str], target: str | os.PathLike[str]) -> None:
    """Write the problem in one file to another, in the format that its name asks for.

    Parameters
    ----------
    source, target : str or path
        As for `read` and `write`.
    """
    write(read(source), target)
