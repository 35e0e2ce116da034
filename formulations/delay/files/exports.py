"""Reading a .mat or .npz export as a spec. Unlike a workspace, it holds nothing unrelated."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from formulations.delay.files.matrices import read_arrays, variable_names
from formulations.delay.files.versions import require_version
from formulations.delay.runtime.export.writing import EXPORT_VERSION
from formulations.inputs import as_array

_COUNTS = ("max_losses", "command_losses")
_NUMBERS = (
    "export_version",
    "mu",
    "dwell_time",
    "chatter_bound",
    "uncertainty",
    "command_delay",
    "converted_from",
    "reject_disturbance",
    *_COUNTS,
)


def is_export(path: Path) -> bool:
    return "export_version" in variable_names(path)


def read_export(path: Path) -> dict[str, Any]:
    """The problem's values, by their keys in a spec."""
    arrays = read_arrays(path, [name for name in variable_names(path) if name != "guarantee"])
    values: dict[str, Any] = {name: as_array(array, name) for name, array in arrays.items()}
    values |= {name: values[name].flat[0].item() for name in _NUMBERS if name in values}
    require_version({"version": values["export_version"]}, "export", EXPORT_VERSION)
    for name in ("gains", "input_gains"):
        if name in values and path.suffix.lower() == ".mat":
            values[name] = np.moveaxis(np.atleast_3d(values[name]), 2, 0)
    values |= {name: round(values[name]) for name in _COUNTS if name in values}
    if "observer_gain" in values:
        values["controller"] = "predictor"
    if "reject_disturbance" in values:
        values["reject_disturbance"] = bool(values["reject_disturbance"])
    if box := {name: values[f"uncertainty_{name}"] for name in "AB" if f"uncertainty_{name}" in values}:
        values["uncertainty"] = box
    return values
