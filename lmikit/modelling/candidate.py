"""Checking values that came from elsewhere."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from lmikit.conic.check import Checker, Tolerances
from lmikit.conic.scaling import equilibrate
from lmikit.errors import LmiError, ShapeError
from lmikit.expressions.constants import as_numbers, dense
from lmikit.expressions.evaluation import Point
from lmikit.modelling.snapshot import Snapshot
from lmikit.modelling.solution import Solution
from lmikit.solving.result import Status


def _decision_vector(snapshot: Snapshot, values: Mapping[str, Any]) -> np.ndarray:
    if odd := sorted(map(str, snapshot.variables.keys() ^ values.keys())):
        raise LmiError(
            f"give one value for each variable, by name; these are missing or unknown: {', '.join(odd)}"
        )
    x = np.zeros(snapshot.size)
    for name, variable in snapshot.variables.items():
        value = np.atleast_2d(dense(as_numbers(values[name])))
        if value.shape != variable.shape:
            raise ShapeError(f"the value of '{name}' has shape {value.shape}, not {variable.shape}")
        for part, numbers in ((variable._re, value.real), (variable._im, value.imag)):
            layout, stored = part.terms[0].variable if part and part.terms else None, np.zeros(value.shape)
            if layout is not None:
                x[layout.start : layout.start + layout.size] = numbers[layout.rows, layout.columns]
                stored = layout.value(x)
            if abs(stored - numbers).max() > 1e-10 * abs(value).max():
                raise LmiError(
                    f"the value of '{name}' lacks the structure of a {variable._layout.kind} variable"
                )
    return x


def check_values(snapshot: Snapshot, parameters: Mapping[str, float], values: Mapping[str, Any]) -> Solution:
    x = _decision_vector(snapshot, values)
    point = Point(x, parameters)
    with np.errstate(all="ignore"):
        failing = [
            row.name for row in snapshot.rows if row.constraint.strict and not row.holds_strictly(point)
        ]
        if not failing and not all(row.constraint.strict for row in snapshot.rows):
            problem = snapshot.compiled.at(parameters)
            if not Checker(problem, equilibrate(problem), Tolerances()).is_feasible(x):
                failing = ["a non-strict constraint (see the margins)"]
    status = Status.UNKNOWN if failing else Status.FEASIBLE
    reason = f"fails: {'; '.join(failing[:3])}{' and more' * (len(failing) > 3)}" if failing else ""
    return Solution(status, reason, x, solver="no solver", parameters=dict(parameters), _snapshot=snapshot)
