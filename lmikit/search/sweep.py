"""One model solved at many values of a parameter."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from lmikit.errors import LmiError
from lmikit.expressions.variables import MatrixParameter, Parameter
from lmikit.modelling.model import Model
from lmikit.modelling.snapshot import Snapshot
from lmikit.modelling.solution import Solution
from lmikit.modelling.solving import solve_snapshot
from lmikit.solving.session import Session


def _solve_one(snapshot: Snapshot, settings: dict[str, Any], parameters: dict[str, float]) -> Solution:
    return solve_snapshot(snapshot, parameters, Session(**settings))


def sweep(
    model: Model,
    parameter: Parameter | MatrixParameter,
    values: Iterable[Any],
    *,
    executor: Executor | None = None,
    **solve: Any,
) -> list[Solution]:
    """Solve at many values of a parameter. Each solve starts cold, so no executor changes the results.

    Parameters
    ----------
    model : Model
    parameter : Parameter or MatrixParameter
    values : iterable
    executor : concurrent.futures.Executor, optional
    **solve
        For `Model.solve`, on each solve.

    Returns
    -------
    list of Solution
        In the order of `values`.
    """
    if not isinstance(parameter, Parameter | MatrixParameter):
        raise LmiError("sweep needs a parameter from Model.parameter or Model.matrix_parameter")
    model._require_own(parameter._re)
    Session(**solve)  # bad settings fail here, not in a worker
    points = [model._parameter_values() | parameter._assignments(value) for value in values]
    snapshot = model._snapshot()
    snapshot.compiled  # noqa: B018  (compiled once, and sent to the workers with the snapshot)
    task = partial(_solve_one, snapshot, solve)
    return list(map(task, points) if executor is None else executor.map(task, points))
