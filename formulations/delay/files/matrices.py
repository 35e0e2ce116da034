"""Matrices from MATLAB, NumPy and CSV files, and from text. Nothing is unpickled or evaluated."""

from __future__ import annotations

import inspect
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.files.text import read_text
from formulations.delay.files.units import DECIMAL
from formulations.inputs import as_array

SUFFIXES = (".mat", ".npz")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_SEPARATOR_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)  # Excel's


def read_arrays(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """The file's variables by name; only those in `names`, if given."""
    return _read(path, names, only_names=False)


def variable_names(path: Path) -> list[str]:
    """The names of the file's variables. None is loaded, as a workspace may hold anything."""
    return list(_read(path, None, only_names=True))


def _read(path: Path, names: list[str] | None, only_names: bool) -> dict[str, Any]:
    if path.suffix.lower() not in SUFFIXES:
        raise lk.FileFormatError(f"variables are read from .mat and .npz files, not from {path}")
    start = b""
    try:
        with open(path, "rb") as file:
            start = file.peek(8)
            if path.suffix.lower() == ".npz":
                with np.load(file, allow_pickle=False) as archive:
                    wanted = [name for name in archive.files if names is None or name in names]
                    return {name: None if only_names else archive[name] for name in wanted}
            return _read_mat(file, names, only_names)
    except NotImplementedError:
        raise lk.FileFormatError(
            f"{path} is a MATLAB v7.3 file; save it again with save(..., '-v7')"
        ) from None
    except Exception as error:  # the two libraries raise many kinds for a damaged file
        cause = getattr(error, "strerror", None) or str(error)
        if "pickle" in cause:
            cause = "it is not an archive of plain numeric arrays"
        elif start and path.suffix.lower() == ".mat" and not start.startswith(b"MATLAB"):
            cause = "it is not in MATLAB's binary format; in Octave or MATLAB, use save('-v7', ...)"
        raise lk.FileFormatError(f"cannot read {path}: {cause}") from None


def _read_mat(file: Any, names: list[str] | None, only_names: bool) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    if only_names:
        # `whosmat` cannot describe objects, such as an ss model, which `loadmat` passes over.
        try:
            return {name: None for name, *_ in whosmat(file) if name[0] != "_"}
        except TypeError:
            file.seek(0)
    # Newer SciPy warns unless the kind of sparse matrix is chosen, and older SciPy has no such choice.
    kind = {"spmatrix": False} if "spmatrix" in inspect.signature(loadmat).parameters else {}
    variables = loadmat(file, variable_names=names, **kind)
    return {name: value for name, value in variables.items() if name[0] != "_"}


def read_variable(path: Path, name: str) -> Any:
    """One variable of a .mat or .npz file, as it is stored."""
    arrays = read_arrays(path, [name])
    if name not in arrays:
        raise lk.FileFormatError(
            f"{path} has no variable {name!r}; it has {', '.join(variable_names(path)) or 'none'}"
        )
    return arrays[name]


def load_matrix(path: str | os.PathLike[str], name: str) -> np.ndarray:
    """Read one variable of a .mat or .npz file.

    Parameters
    ----------
    path : str or path
    name : str
        The variable's name.

    Returns
    -------
    ndarray
        Of finite real numbers, in the stored shape.
    """
    return as_array(read_variable(Path(path), name), f"{name} in {path}")


def read_csv_matrix(path: Path) -> np.ndarray:
    """A matrix with a row a line, and no header."""
    text, separator = read_text(path), ""
    if declared := _SEPARATOR_LINE.match(text):
        text, separator = text[declared.end() :], declared[1]
    if separator == "|":
        text = text.replace("|", ";")
    elif not re.search(r"[;\t]", text) and re.search(r'"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?"', text):
        # Between commas, a number with a decimal comma is in quotes.
        text, separator = re.sub(r'("[^"\n]*")|,', lambda found: found[1] or ";", text), ";"
    lines = [line for line in text.replace('"', "").split("\n") if line.strip(" \t,;")]
    lines = [line for line in lines if not re.match(r"\s*[#%](\s|$)", line)]
    # Semicolons and tabs part the columns where the comma marks decimals.
    if separator in (";", "\t", "|") or any(re.search(r"[;\t]", line.strip()) for line in lines):
        if any("," in line for line in lines) and any("." in line for line in lines):
            raise lk.FileFormatError(f"{path} is ambiguous, with both commas and points in its numbers")
        lines = [line.replace(",", ".").replace(";", ",") for line in lines]
    return _from_rows(lines, str(path))


def parse_matrix(text: str, name: str) -> np.ndarray:
    """A matrix as MATLAB writes it: "[0 1; 0 -10]"."""
    inner = re.sub(r"\.\.\. *\n", " ", text).strip().removesuffix(";")
    is_transposed = inner.endswith("]'")
    inner = (
        re.sub(r"\]\s*[,;\n]\s*\[", ";", inner.removesuffix("'")) if ";" in inner or "[[" in inner else inner
    )
    rows = re.split(r"[;\n]", inner.removesuffix("'").strip("[] \n"))
    matrix = _from_rows([row for row in rows if row.strip()], name)
    return matrix.T if is_transposed else matrix


def _from_rows(lines: list[str], name: str) -> np.ndarray:
    rows = [re.split(r"\s*,\s*|\s+", line.strip().rstrip(", ")) for line in lines]
    for number, row in enumerate(rows, 1):
        for entry in row:
            if not re.fullmatch(DECIMAL, entry):
                raise lk.FileFormatError(
                    f"row {number} of {name} has {entry[:40]!r}, which is not a plain number; "
                    "a matrix has no header, and expressions are not evaluated"
                )
    return as_array([[float(entry) for entry in row] for row in rows], name)
