"""Writing an answer to a conic problem."""

from __future__ import annotations

import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from lmikit.conic.cones import triangle
from lmikit.conic.problem import ConicProblem
from lmikit.errors import FileFormatError, LmiError
from lmikit.io.atomic import write_atomically
from lmikit.io.sdpa import SdpaProblem
from lmikit.io.sdpa_writer import format_csdp_solution
from lmikit.solving.result import ConicSolution, Status

_FORMAT, _VERSION = "lmikit-solution", 1


def solution_format(problem: ConicProblem, path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower()
    if kind not in (".json", ".npz", ".mat", ".sol"):
        raise FileFormatError(
            f"cannot tell the format of {os.fspath(path)}: end it in .json, .npz, .mat or .sol"
        )
    if kind == ".sol" and not isinstance(problem, SdpaProblem):
        raise FileFormatError(
            "a .sol file follows the blocks of an SDPA file; convert the problem first, or use .json"
        )
    return kind


def write_solution(problem: ConicProblem, solution: ConicSolution, path: str | os.PathLike[str]) -> None:
    """Write an answer with its status, its vectors x, y and s, and the matrices S and Y of each PSD block.

    Parameters
    ----------
    problem : ConicProblem
    solution : ConicSolution
        From `solve`. For `infeasible` or `unbounded`, the ray is written.
    path : str or path
        Ending in .json, .npz or .mat. CSDP's .sol has no status, so it takes feasible answers only.
    """
    kind, buffer = solution_format(problem, path), io.BytesIO()
    if solution.x is not None and len(solution.x) != len(problem.c):
        raise LmiError("this solution belongs to another problem")
    fields = _fields(problem, solution)
    if kind == ".sol":
        if not solution.is_feasible:
            raise LmiError(f"a .sol file cannot say that the answer is {solution.status}; use .json")
        assert isinstance(problem, SdpaProblem)
        y = fields.get("y", np.zeros(len(problem.b)))
        buffer.write(format_csdp_solution(problem, fields["x"], fields["s"], y).encode())
    elif kind == ".json":
        buffer.write(json.dumps(fields, default=np.ndarray.tolist, allow_nan=False).encode() + b"\n")
    else:
        numbered = {f"{name}{k}": M for name in "SY" for k, M in enumerate(fields.pop(name, []), 1)}
        flat: dict[str, Any] = {
            name: np.nan if value is None else value for name, value in (fields | numbered).items()
        }
        if kind == ".npz":
            np.savez(buffer, **flat)
        else:
            from scipy.io import savemat

            savemat(buffer, flat, oned_as="column")
    write_atomically(path, buffer.getvalue())


def _fields(problem: ConicProblem, solution: ConicSolution) -> dict[str, Any]:
    fields: dict[str, Any] = {"format": _FORMAT, "version": _VERSION, "status": str(solution.status)}
    fields |= {"reason": solution.reason, "objective": solution.objective, "solver": solution.solver}
    vectors = {"y": solution.y}
    if solution.x is not None and solution.status is not Status.INFEASIBLE:
        fields["x"] = solution.x
        vectors["s"] = problem.b * (solution.status is not Status.UNBOUNDED) - problem.A @ solution.x
    starts = problem.cones.psd_starts
    for name, vector in vectors.items():
        if vector is not None:
            blocks = enumerate(problem.cones.psd)
            fields[name] = vector
            fields[name.upper()] = [
                triangle(side).unpack(vector[starts[k] : starts[k + 1]]) for k, side in blocks
            ]
    return fields
