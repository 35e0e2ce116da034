"""Spec files and the packaged examples."""

from __future__ import annotations

import difflib
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.files import matrices
from formulations.delay.files.logs import read_trace
from formulations.delay.files.text import read_table
from formulations.delay.files.versions import RESULT_FORMAT, RESULT_VERSION, SPEC_VERSION, require_version
from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.loop import DelayProblem

EXAMPLES = ("dc-motor", "dc-motor-markov", "nine-bus", "nine-bus-3")

_PROBLEM_KEYS = tuple(field.name for field in fields(DelayProblem))
_TRACE_KEYS = ("trace", "trace_unit", "trace_time_unit", "trace_law")
_MATRIX_KEYS = ("A", "B", "rates", "gains")


def load_spec(source: str | os.PathLike[str]) -> DelayProblem:
    """A problem from a TOML or JSON spec, a saved result, a .mat or .npz file, or an example's name."""
    return load_spec_with_trace(source)[0]


def load_spec_with_trace(source: str | os.PathLike[str]) -> tuple[DelayProblem, DelayTrace | None]:
    path = Path(source)
    if source in EXAMPLES and not path.is_file():
        path = Path(__file__).parents[1] / "examples" / f"{source}.toml"
    elif not path.exists():
        raise lk.FileFormatError(
            f"there is no file {path}, and no such example; the examples are {', '.join(EXAMPLES)}"
        )
    table = _from_arrays(path) if path.suffix.lower() in matrices.SUFFIXES else read_table(path)
    try:
        if table.get("format") == RESULT_FORMAT:
            return saved_problem(table), None
        return _from_table(table, path.parent)
    except lk.LmiError as error:
        raise type(error)(f"{path}: {error}") from None


def saved_problem(table: dict[str, Any]) -> DelayProblem:
    """A saved result's problem, with its gains."""
    require_version(table, "result", RESULT_VERSION)
    if not isinstance(table.get("problem"), dict):
        raise lk.FileFormatError("the result has no problem")
    _require_known_keys(table["problem"], _PROBLEM_KEYS)
    return _problem({**table["problem"], **({} if table.get("gains") is None else {"gains": table["gains"]})})


def _from_arrays(path: Path) -> dict[str, Any]:
    """A workspace may hold anything, so other variables are ignored. MATLAB stores numbers as 1×1."""
    arrays = matrices.read_arrays(path, list(_PROBLEM_KEYS))
    return {
        key: np.asarray(value).item() if key not in _MATRIX_KEYS and np.size(value) == 1 else value
        for key, value in arrays.items()
    }


def _require_known_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    lowered = {key.lower(): key for key in known}
    for key in table:
        if key not in known:
            nearest = difflib.get_close_matches(key.lower(), lowered, 1)
            remedy = (
                f"did you mean {lowered[nearest[0]]!r}?" if nearest else f"the keys are {', '.join(known)}"
            )
            raise lk.FileFormatError(f"unknown key {key!r}; {remedy}")


def _problem(values: dict[str, Any]) -> DelayProblem:
    if missing := [key for key in ("A", "B", "delays") if values.get(key) is None]:
        raise lk.FileFormatError(f"{', '.join(missing)} missing; a spec needs A, B and delays")
    return DelayProblem(**{key: value for key, value in values.items() if key in _PROBLEM_KEYS})


def _from_table(table: dict[str, Any], folder: Path) -> tuple[DelayProblem, DelayTrace | None]:
    require_version(table, "spec", SPEC_VERSION, default=SPEC_VERSION)
    _require_known_keys(table, (*_PROBLEM_KEYS, *_TRACE_KEYS, "version"))
    files = {
        key: _referenced(table[key], key, folder) for key in _MATRIX_KEYS if isinstance(table.get(key), str)
    }
    problem = _problem(table | files)
    if "trace" not in table:
        if stray := [key for key in _TRACE_KEYS if key in table]:
            raise lk.FileFormatError(
                f'{stray[0]} has no trace to describe; add trace = "FILE.csv", or remove it'
            )
        return problem, None
    if wrong := [key for key in _TRACE_KEYS if not isinstance(table.get(key, ""), str)]:
        raise lk.FileFormatError(f"{wrong[0]} must be text in quotes")
    law = table.get("trace_law", "dwell-time")
    if rivals := [
        key for key in ("dwell_time", "chatter_bound", "rates", *["mu"] * (law == "markov")) if key in table
    ]:
        raise lk.LmiError(
            f"the trace gives the {law} switching law, so {rivals[0]} contradicts it; remove one"
        )
    trace = read_trace(folder / table["trace"], table.get("trace_unit"), table.get("trace_time_unit"))
    return trace.switching(problem.delays).apply_to(problem, law), trace


def _referenced(reference: str, key: str, folder: Path) -> np.ndarray:
    """ "plant.mat" is the variable named like the key, and "plant.mat:Ac" another."""
    file, name = reference, key
    if not reference.lower().endswith(matrices.SUFFIXES):
        file, _, name = reference.rpartition(":")
    if not file.lower().endswith(matrices.SUFFIXES):
        raise lk.FileFormatError(
            f"{key} is the text {reference[:40]!r}; write a matrix as [[1, 2], "
            f'[3, 4]], or name a file, as in "plant.mat:{key}"'
        )
    return matrices.load_matrix(folder / file, name)
