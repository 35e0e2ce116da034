"""MATLAB workspaces and NumPy archives: as specs, and as the files that a spec names."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.files.matrices import read_arrays, variable_names
from formulations.inputs import as_array, as_square

SAMPLE_TIMES = ("ts", "t_s", "dt", "tsample", "t_sample", "sampletime", "sample_time", "sampling_time")
# A workspace may hold anything, such as the Q and R of an LQR. So this list does not grow with the spec's.
_KEYS = ("A", "B", "delays", "mu", "dwell_time", "chatter_bound", "rates", "gains")
_NUMBERS = ("mu", "dwell_time", "chatter_bound")
_ONLY_BY_REFERENCE = ("period", "max_losses", "input_gains", "uncertainty")
_LARGEST_DISCRETE_POLE = 2.0


def read_workspace(path: Path) -> dict[str, Any]:
    """The variables that describe a problem, and K if there are no gains. Others are ignored."""
    names = variable_names(path)
    found = {key: key for key in _KEYS if key in names}
    if "K" in names and "gains" not in names:
        found["K"] = "K"
    for key in ("A", "B", "delays"):
        alike = [name for name in names if name.lower() == key.lower()]
        if len(alike) == 1:
            found[key] = alike[0]
    near = [name for name in names if name.lower() in ("dwell_time", "gains") and name.lower() not in names]
    if unread := [name for name in names if name in _ONLY_BY_REFERENCE] + near:
        warnings.warn(
            f"{path}: {', '.join(unread)} in a workspace is not read; state it in a TOML or JSON spec",
            stacklevel=2,
        )
    try:
        arrays = read_arrays(path, list(found.values()))
    except lk.FileFormatError:  # an unrelated K may be pickled
        found.pop("K", None)
        arrays = read_arrays(path, list(found.values()))
    values = {key: arrays[name] for key, name in found.items()}
    if seconds := sample_time(path, "A"):
        values["dt"] = seconds
        if "A" in values:
            require_discrete_look(values["A"], seconds)
    # MATLAB stores a number as a 1×1 matrix.
    return values | {
        key: np.asarray(values[key]).item() for key in _NUMBERS if np.size(values.get(key, ())) == 1
    }


def sample_time(path: Path, variable: str) -> float | None:
    """Of a plant's matrix: the one that its file holds, unless names mark the matrix as continuous."""
    names = variable_names(path)
    for name, value in read_arrays(path, [name for name in names if name.lower() in SAMPLE_TIMES]).items():
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "iuf" or np.asarray(value).item() == 0:
            continue
        seconds = float(np.asarray(value).item())
        fact = f"{path} has the sample time {name} = {seconds:g}"
        is_marked = variable.lower().replace("_", "") in ("ac", "bc", "acont", "bcont")
        if not is_marked and not (variable in ("A", "B") and {"Ad", "A_d"} & set(names)):
            return seconds
        warnings.warn(f"{fact}; {variable} is taken as a continuous-time matrix, by its name", stacklevel=2)
    return None


def require_discrete_look(A: Any, seconds: float) -> None:
    """A workspace's sample time may be the controller's, beside a continuous plant."""
    poles = np.linalg.eigvals(as_square(A, "A"))
    if abs(poles).max() > _LARGEST_DISCRETE_POLE or poles.real.max() <= 0:
        raise lk.FileFormatError(
            f"the plant's file has a sample time of {seconds:g} s, but the poles of A look like those of a "
            "continuous-time model. In a TOML or JSON spec, state dt = 0 if it is one, or else its dt"
        )


def one_matrix_a_mode(value: Any, name: str, shape: tuple[int, int, int], path: Path) -> np.ndarray:
    """Put the modes on the first axis, where NumPy stacks matrices. MATLAB stacks them on the last.

    Parameters
    ----------
    value : array_like
        A variable as it is stored: an array or a cell array.
    name : str
        What to call it in a message.
    shape : tuple of int
        The numbers of modes, rows and columns.
    path : Path
        Its file, whose kind decides if both orders fit.

    Returns
    -------
    ndarray
        A value that fits neither order is left for `DelayProblem` to refuse.
    """
    if isinstance(value, np.ndarray) and value.dtype == object:
        return as_array([as_array(cell, name) for cell in value.ravel()], name)
    array = as_array(value, name)
    if array.shape != (*shape[1:], shape[0]):
        return array
    pages = np.moveaxis(array, 2, 0)
    if array.shape != shape or np.array_equal(array, pages):
        return pages
    is_matlab = path.suffix.lower() == ".mat"
    order = f"{name}(:, :, i), as cat(3, ...) stacks them" if is_matlab else f"{name}[i]"
    warnings.warn(
        f"{path}: the modes fit on the first or the last axis of {name}; mode i is read as {order}. "
        "A cell array, or a list in the spec, leaves no doubt",
        stacklevel=2,
    )
    return pages if is_matlab else array
