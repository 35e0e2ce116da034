"""The gains and bounds, for MATLAB and NumPy."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from formulations.delay.results.result import DelayResult


def _arrays(result: DelayResult, version: int) -> dict[str, np.ndarray]:
    problem = result.problem
    values = {"export_version": version, "A": problem.A, "B": problem.B, "delays": problem.delays}
    values |= {"gains": problem.gains, "alpha": result.alpha}
    if problem.packets is not None:
        shortest, longest, max_losses = problem.packets
        values |= {"input_gains": result.input_gains, "period": [shortest, longest], "max_losses": max_losses}
    values |= {
        name: getattr(problem, name) for name in ("mu", "dwell_time", "chatter_bound", "rates", "Q", "R")
    }
    if isinstance(problem.uncertainty, dict):
        values |= {f"uncertainty_{name}": bound for name, bound in problem.uncertainty.items()}
    else:
        values["uncertainty"] = problem.uncertainty
    return {name: np.array(value, dtype=float) for name, value in values.items() if value is not None}


def _for_matlab(result: DelayResult, version: int) -> dict[str, np.ndarray]:
    """There the mode is the last index: gains(:, :, i)."""
    arrays = _arrays(result, version)
    return {name: np.moveaxis(a, 0, 2) if a.ndim == 3 else np.atleast_2d(a) for name, a in arrays.items()}


def npz_file(result: DelayResult, comment: list[str], version: int) -> bytes:
    buffer = io.BytesIO()
    arrays: dict[str, Any] = {"guarantee": np.array("\n".join(comment)), **_arrays(result, version)}
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def mat_file(result: DelayResult, comment: list[str], version: int) -> bytes:
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, {"guarantee": "\n".join(comment), **_for_matlab(result, version)})
    return buffer.getvalue()


def matlab_script(result: DelayResult, comment: list[str], version: int) -> str:
    lines = [f"% {line}".rstrip() for line in comment]
    for name, array in _for_matlab(result, version).items():
        if array.ndim == 3:
            pages = ", ...\n    ".join(_matrix(page) for page in np.moveaxis(array, 2, 0))
            lines.append(f"{name} = cat(3, ...\n    {pages});")
        else:
            lines.append(f"{name} = {_matrix(array)};")
    return "\n".join(lines) + "\n"


def _matrix(matrix: np.ndarray) -> str:
    """Python's shortest digits read back as the same double."""
    return "[" + "; ".join(", ".join(map(repr, row)) for row in matrix.tolist()) + "]"
