"""A plant, or the vertices of a polytope of plants, with consistent shapes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.classic.transfer import realised
from formulations.inputs import as_array, as_matrix, as_square, is_state_space


class Plant(NamedTuple):
    """x' = Ax + Bw + Bu·u and z = Cx + Dw + Du·u. What was not given is zero."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    Bu: np.ndarray
    Du: np.ndarray
    discrete: bool


def vertices(
    A: Any,
    B: Any = None,
    C: Any = None,
    D: Any = None,
    Bu: Any = None,
    Du: Any = None,
    *,
    discrete: bool | None = None,
    needs_channel: bool = False,
) -> list[Plant]:
    """Each argument is one matrix for all vertices, or a list with one for each."""
    systems = [realised(system) for system in (A if isinstance(A, list | tuple) else [A])]
    if systems and all(map(is_state_space, systems)):
        kinds = {bool(system.dt) for system in systems} | ({discrete} - {None})
        if len(kinds) > 1:
            raise lk.LmiError(
                "continuous and discrete time are mixed; check each StateSpace's dt, and `discrete`"
            )
        discrete = kinds.pop()
        if B is None and C is None and needs_channel:
            B, C = [system.B for system in systems], [system.C for system in systems]
            D = [system.D for system in systems] if D is None else D
        A = [system.A for system in systems]
    if needs_channel and (B is None or C is None):
        raise lk.LmiError("a norm needs B and C as well as A, or a StateSpace or TransferFunction")
    given = {
        name: as_array(value, name)
        for name, value in dict(zip(Plant._fields, (A, B, C, D, Bu, Du), strict=False)).items()
        if value is not None
    }
    counts = {len(array) for array in given.values() if array.ndim == 3} or {1}
    if len(counts) > 1:
        raise lk.ShapeError(f"the lists of vertices differ in length: {sorted(counts)}")
    return [
        _plant({n: a[k] if a.ndim == 3 else a for n, a in given.items()}, bool(discrete))
        for k in range(counts.pop())
    ]


def _plant(given: dict[str, np.ndarray], discrete: bool) -> Plant:
    A = as_square(given["A"], "A")

    def matrix(name: str, rows: int | None, columns: int | None) -> np.ndarray:
        value = given.get(name, np.zeros(()))
        if name not in given or (value.ndim == 0 and value == 0):
            return np.zeros((rows or 1, columns or 1))
        return as_matrix(value, name, rows, columns)

    B, Bu, C = matrix("B", len(A), None), matrix("Bu", len(A), None), matrix("C", None, len(A))
    return Plant(A, B, C, matrix("D", len(C), B.shape[1]), Bu, matrix("Du", len(C), Bu.shape[1]), discrete)
