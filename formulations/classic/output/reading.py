"""A plant, or a polytope of them, as the user gives it."""

from __future__ import annotations

from typing import Any

import numpy as np

import lmikit as lk
from formulations.classic.output.modes import reached
from formulations.classic.output.partitioned import Partitioned
from formulations.classic.output.units import state_units
from formulations.classic.plants import Plant, vertices
from formulations.classic.transfer import realised
from formulations.inputs import as_array, as_count, is_state_space

_FORMS = "the plant must be a system, the four matrices (A, B, C, D), or a list of either"
_TOLERANCES = (1e-9, 1e-11, 1e-13)  # for the couplings of a state that is surplus
_SAME_RESPONSE = 1e-9


def read_plants(plant: Any, measurements: Any, controls: Any, discrete: bool | None) -> list[Partitioned]:
    is_list = isinstance(plant, list | tuple) and len(plant) > 0 and _is_plant(plant[0])
    given = list(plant) if is_list else [plant]
    whole = [_whole(each, discrete) for each in given]
    if len({(each.B.shape, each.C.shape, each.discrete) for each in whole}) > 1:
        raise lk.ShapeError(
            "the plants of a list need the same numbers of states, inputs and outputs, and one kind of time"
        )
    if all(realised(each) is not each for each in given):
        whole = _minimal(whole)
    outputs, inputs = whole[0].D.shape
    z = outputs - _count(measurements, "measurements", outputs, "outputs", "z")
    w = inputs - _count(controls, "controls", inputs, "inputs", "w")
    if any((each.D[z:, w:] != whole[0].D[z:, w:]).any() for each in whole):
        raise lk.LmiError(
            "the direct term D22, from the controls to the measurements, must be the same in every plant of "
            "a list; put a fast lag on the controls, which moves it into C"
        )
    return [Partitioned.of(each.A, each.B, each.C, each.D, z, w, each.discrete) for each in whole]


def _is_plant(value: Any) -> bool:
    """A matrix of four rows is told from (A, B, C, D) by its first entry, which has no rows itself."""
    if isinstance(value, list | tuple):
        return len(value) == 4 and as_array(value[0], "A").ndim == 2
    return hasattr(value, "dt")


def _whole(plant: Any, discrete: bool | None) -> Plant:
    is_matrices = isinstance(plant, list | tuple) and len(plant) == 4
    if not (is_matrices or is_state_space(realised(plant))):
        raise lk.LmiError(f"{_FORMS}, not this {type(plant).__name__}")
    found = vertices(*(plant if is_matrices else [plant]), discrete=discrete, needs_channel=True)
    if len(found) > 1:
        raise lk.LmiError(f"{_FORMS}; for a polytope, write [(A1, B, C, D), (A2, B, C, D)]")
    return found[0]


def _count(value: Any, name: str, total: int, signals: str, rest: str) -> int:
    if (count := as_count(value, name, 1)) >= total:
        raise lk.ShapeError(
            f"{name} = {count} leaves none of the plant's {total} {signals} for {rest}; "
            f"the plant maps (w, u) to (z, y), with the {name} last"
        )
    return count


def _minimal(plants: list[Plant]) -> list[Plant]:
    """A transfer matrix's realisation repeats the poles that entries share, and no input moves a copy."""
    A, B, C = (np.mean([abs(getattr(plant, name)) for plant in plants], axis=0) for name in "ABC")
    x = state_units(A, list(B.T[:, :, None]), list(C[:, None]))
    plants = [_projected(plant, np.diag(1 / x), np.diag(x)) for plant in plants]
    for tolerance in _TOLERANCES:
        V = reached([p.A for p in plants], np.hstack([p.B for p in plants]), tolerance)
        fewer = [_projected(plant, V.T, V) for plant in plants]
        if (
            V.size
            and (V := reached([p.A.T for p in fewer], np.hstack([p.C.T for p in fewer]), tolerance)).size
        ):
            fewer = [_projected(plant, V.T, V) for plant in fewer]
            if len(V.T) < len(A) and all(map(_responds_alike, plants, fewer)):
                return fewer
    return plants


def _projected(plant: Plant, left: np.ndarray, right: np.ndarray) -> Plant:
    return plant._replace(A=left @ plant.A @ right, B=left @ plant.B, C=plant.C @ right)


def _responds_alike(plant: Plant, other: Plant) -> bool:
    """Beside each pole, where a lost mode would show most."""
    poles = np.linalg.eigvals(plant.A)
    speeds = abs(poles - plant.discrete)
    points = poles + (0.03 + 0.01j) * np.maximum(speeds, 1e-4 * (speeds.max() or 1.0))
    first, second = (
        each.C @ np.linalg.solve(points[:, None, None] * np.eye(len(each.A)) - each.A, each.B[None])
        for each in (plant, other)
    )
    # Each entry counts at the size of its row or its column, whichever is less, as their units may differ.
    sizes = np.minimum(abs(first).max(axis=1, keepdims=True), abs(first).max(axis=2, keepdims=True))
    return bool((abs(first - second) <= _SAME_RESPONSE * (sizes + 1e-6 * abs(first).max())).all())
