"""Results as versioned JSON."""

from __future__ import annotations

import json
import math
import os
from pathlib import Path
from typing import Any

import lmikit as lk
from formulations.delay.files.specs import saved_problem
from formulations.delay.files.text import read_table
from formulations.delay.files.versions import RESULT_FORMAT, RESULT_VERSION
from formulations.delay.synthesis.coordinates import Coordinates
from formulations.delay.synthesis.result import DelayResult, verify
from formulations.delay.theory.certificate import Certificate, Verdict
from formulations.inputs import as_matrix, as_number

_DERIVED_CLAIMS = ("mu", "min_dwell_time", "decay_rate", "max_delay")


def save_result(result: DelayResult, path: str | os.PathLike[str]) -> None:
    """Write the problem, gains and certificate, with every digit."""
    problem, certificate = result.problem.to_dict(), result.certificate
    table = {
        "format": RESULT_FORMAT,
        "version": RESULT_VERSION,
        "question": result.question,
        **result.summary(),
    }
    table |= {"problem": problem, "certificate": None}
    if certificate is not None:
        del problem["gains"]  # they stand once, at the top
        table["certificate"] = {
            "shared": certificate.shared,
            "time_unit": certificate.coordinates.time_unit,
            "coordinates": certificate.coordinates.states.tolist(),
            "matrices": {name: matrix.tolist() for name, matrix in certificate.matrices.items()},
        }
    entries = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in table.items())
    lk.write_atomically(path, "{\n" + ",\n".join(entries) + "\n}\n")


def load_result(path: str | os.PathLike[str]) -> DelayResult:
    """Read a saved result as it stands. Nothing is checked until `verify`."""
    return _read(Path(path))[0]


def verify_file(path: str | os.PathLike[str], *, exact: bool = False) -> Verdict:
    """`verify` for a saved result; the figures in the file must also follow from its certificate."""
    result, table = _read(Path(path))
    verdict = verify(result, exact=exact)
    for key in _DERIVED_CLAIMS if verdict else ():
        stated, derived = table.get(key), result.problem.mu if key == "mu" else getattr(result, key)
        is_close = (
            isinstance(stated, float | int)
            and derived is not None
            and math.isclose(stated, derived, rel_tol=1e-9)
        )
        is_safe = (
            isinstance(stated, float | int)
            and derived is not None
            and key != "mu"
            and (stated > derived) == (key == "min_dwell_time")
        )
        if stated is not None and not (is_close or is_safe):
            return Verdict(
                False,
                exact,
                verdict.margin,
                f"the file states {key} = {stated}, but its certificate gives {derived}",
            )
    return verdict


def _read(path: Path) -> tuple[DelayResult, dict[str, Any]]:
    table = read_table(path)
    if table.get("format") != RESULT_FORMAT:
        raise lk.FileFormatError(f"{path} is not a saved result; write one with --output or save_result")
    try:
        return _result(table), table
    except KeyError as error:
        raise lk.FileFormatError(f"{path}: the result has no entry {error}") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise lk.FileFormatError(f"{path}: the result is malformed: {error}") from None


def _result(table: dict[str, Any]) -> DelayResult:
    problem, stored, certificate = saved_problem(table), table["certificate"], None
    if stored is not None:
        problem.require_gains()
        states = len(problem.A)
        coordinates = Coordinates(
            as_matrix(stored["coordinates"], "coordinates", states, states),
            as_number(stored["time_unit"], "time_unit", 0, strictly=True),
        )
        matrices = {name: as_matrix(matrix, name) for name, matrix in stored["matrices"].items()}
        certificate = Certificate(table["method"], bool(stored["shared"]), coordinates, matrices)
    return DelayResult(
        status=lk.Status(table["status"]),
        problem=problem,
        alpha=None if stored is None else as_number(table["alpha"], "alpha"),
        certificate=certificate,
        **{
            key: table[key]
            for key in ("question", "method", "margin", "reason", "time_scale", "solver", "solves", "seconds")
        },
    )
