"""Reading and writing problem files by name."""

from __future__ import annotations

import gzip
import os
import warnings
from pathlib import Path
from typing import Any

from lmikit.conic.problem import ConicProblem
from lmikit.errors import FileFormatError, LmiError
from lmikit.io.atomic import write_atomically
from lmikit.io.cbf_reader import read_cbf
from lmikit.io.cbf_writer import format_cbf
from lmikit.io.lines import Lines, open_text
from lmikit.io.sdpa import format_sdpa, read_sdpa
from lmikit.solving.raw import as_conic

_FORMATS = {".dat-s": "sdpa", ".sdpa": "sdpa", ".cbf": "cbf"}


def format_of(path: Path) -> str | None:
    return _FORMATS.get(Path(path.name.lower().removesuffix(".gz")).suffix)


def read(path: str | os.PathLike[str]) -> ConicProblem:
    """Read an SDPA sparse or CBF file, gzipped or not. Under an unknown extension the content decides."""
    path = Path(path)
    with open_text(path) as text:
        lines = Lines(text, str(path))
        kind = format_of(path) or ("cbf" if lines.peek() == "VER" else "sdpa")
        return (read_cbf if kind == "cbf" else read_sdpa)(lines)


def write(problem: Any, path: str | os.PathLike[str]) -> None:
    """Write a model or conic problem as .dat-s, .sdpa or .cbf, gzipped if .gz follows."""
    path, conic = Path(path), as_conic(problem)
    kind = format_of(path)
    if kind is None:
        raise FileFormatError(
            f"cannot tell the format of {path}: end the name in .dat-s, .sdpa or .cbf (and .gz)"
        )
    if not len(conic.c):
        raise LmiError("a problem with no variables cannot be written")
    if conic.strict.any():
        warnings.warn("files have no strict inequalities, so they are written as non-strict", stacklevel=2)
    if conic.maximize and kind == "sdpa":
        warnings.warn("SDPA files only minimise, so the objective and its optimum are negated", stacklevel=2)
    content = (format_cbf if kind == "cbf" else format_sdpa)(conic).encode()
    write_atomically(path, gzip.compress(content, mtime=0) if path.suffix.lower() == ".gz" else content)


def convert(source: str | os.PathLike[str], target: str | os.PathLike[str]) -> None:
    """Write the problem in one file to another, in the format that its name asks for."""
    write(read(source), target)
