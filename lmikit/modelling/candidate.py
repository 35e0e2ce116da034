"""Checking values that came from elsewhere."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lmikit.conic.check import Checker, Tolerances
from lmikit.conic.scaling import equilibrate
from lmikit.errors import LmiError, ShapeError
from lmikit.expressions.constants import as_numbers, dense
from lmikit.expressions.evaluation import Point
from lmikit.modelling.snapshot import Row, Snapshot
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


def _may_hold(row: Row, point: Point) -> bool:
    if row.nonlinear is None:
        return not row.constraint.strict or row.holds_strictly(point)
    margin = row.nonlinear.at(point)
    size = sum(abs(weight * atom.value(atom.matrix._at(point))) for weight, atom in row.nonlinear.atoms)
    if row.constraint.strict:
        return margin > 1e-12 * size
    return bool(np.isfinite(margin)) and margin >= -Tolerances().feasibility * size


def check_values(snapshot: Snapshot, parameters: Mapping[str, float], values: Mapping[str, Any]) -> Solution:
    x = _decision_vector(snapshot, values)
    point = Point(x, parameters)
    with np.errstate(all="ignore"):
        failing = [row.name for row in snapshot.rows if not _may_hold(row, point)]
        # Hidden variables have no values, so rows with convex terms were judged by the terms themselves.
        linear = replace(snapshot, rows=tuple(row for row in snapshot.rows if row.nonlinear is None))
        if not failing and not all(row.constraint.strict for row in linear.rows):
            problem = (linear if len(linear.rows) < len(snapshot.rows) else snapshot).compiled.at(parameters)
            if not Checker(
                problem, equilibrate(problem, keep_units=snapshot.keep_units), Tolerances()
            ).is_feasible(x):
                failing = ["a non-strict constraint (see the margins)"]
    status = Status.UNKNOWN if failing else Status.FEASIBLE
    reason = f"fails: {'; '.join(failing[:3])}{' and more' * (len(failing) > 3)}" if failing else ""
    return Solution(status, reason, x, solver="no solver", parameters=dict(parameters), _snapshot=snapshot)
