"""The user's own controller: a PID on the error r − y, or a linear system u = +K·y."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.inputs import as_array, as_choice, as_matrix, as_number, as_square, is_state_space

PID_GAINS = ("kp", "ki", "kd")
CONTROLLER_KEYS = (*PID_GAINS, "tf", "A", "B", "C", "D", "dt")


class Controller(NamedTuple):
    """The next c, or its derivative, is Ac + Bs, and u = Cc + Ds. s is the last sample less its set-point."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    is_discrete: bool


def as_controller(value: Any, inputs: int, outputs: int, period: float) -> str | dict[str, Any]:
    """A name, or a table of checked arrays and numbers."""
    if isinstance(value, str):
        return as_choice(value.lower(), "controller", ("supervisor", "predictor"))
    table = dict(value) if isinstance(value, Mapping) else _table_of_system(value, period)
    is_pid = bool(table.keys() & PID_GAINS)
    allowed = (*PID_GAINS, "tf", "dt") if is_pid else ("A", "B", "C", "D", "dt")
    if not table.keys() - {"dt"} or table.keys() - set(allowed):
        raise lk.LmiError(
            "the table of controller takes kp, ki, kd and tf for a PID, or else A, B, C and D, "
            f"each with an optional dt; it has {', '.join(map(str, table)) or 'no keys'}"
        )
    times = {key: as_number(table[key], f"controller.{key}", 0) for key in ("tf", "dt") if key in table}
    if times.get("dt") and not math.isclose(times["dt"], period, rel_tol=1e-9):
        raise lk.LmiError(
            f"the controller has dt = {times['dt']:g} s, but it runs once a period of {period:g} s; "
            "make them equal, or give the controller in continuous time"
        )
    if is_pid:
        matrices = {key: _pid_gain(table[key], key, inputs, outputs) for key in PID_GAINS if key in table}
    else:
        matrices = _state_space(table, inputs, outputs)
    for matrix in matrices.values():
        matrix.flags.writeable = False
    return matrices | {key: seconds for key, seconds in times.items() if seconds}


def _table_of_system(system: Any, period: float) -> dict[str, Any]:
    from formulations.classic.transfer import realised

    if hasattr(system, "dcgain") and hasattr(system, "den") and not len(system.poles()) + len(system.zeros()):
        return {"D": np.reshape(system.dcgain(), (len(system.den), -1)).real}
    system = realised(system)
    if not is_state_space(system):
        raise lk.LmiError(
            'controller must be "predictor", "supervisor", a table or a python-control system, '
            f"not a {type(system).__name__}"
        )
    table = {key: getattr(system, key) for key in ("ABCD" if np.size(system.A) else "D")}
    return table | {"dt": period if system.dt is True else system.dt or 0.0}


def _pid_gain(value: Any, key: str, inputs: int, outputs: int) -> np.ndarray:
    """With as many outputs as inputs, a number or a flat list pairs each with its own."""
    gain = as_array(value, f"controller.{key}")
    if gain.ndim < 2 and inputs == outputs and gain.size in (1, inputs):
        gain = gain * np.eye(inputs)
    return as_matrix(
        gain, f"controller.{key} (a row for each input, a column for each output)", inputs, outputs
    )


def _state_space(table: dict[str, Any], inputs: int, outputs: int) -> dict[str, np.ndarray]:
    D = table.get("D", 0)
    D = np.zeros((inputs, outputs)) if np.isscalar(D) and D == 0 else D
    matrices = {"D": as_matrix(D, "controller.D", inputs, outputs)}
    if not table.keys() & {"A", "B", "C"}:
        return matrices
    if missing := [key for key in "ABC" if key not in table]:
        raise lk.LmiError(f"controller.{missing[0]} is missing; a controller with states needs A, B and C")
    A = as_square(table["A"], "controller.A")
    B = as_matrix(table["B"], "controller.B", len(A), outputs)
    return {"A": A, "B": B, "C": as_matrix(table["C"], "controller.C", inputs, len(A)), **matrices}


def is_pid(table: Mapping[str, Any]) -> bool:
    return "D" not in table


def realise(table: Mapping[str, Any], period: float) -> Controller:
    """A checked table in state space. With no states, it is the same in both kinds of time."""
    if is_pid(table):
        return _realise_pid(table, period)
    D = table["D"]
    if "A" not in table:
        return Controller(np.zeros((0, 0)), D[:0], D[:, :0], D, is_discrete=True)
    return Controller(table["A"], table["B"], table["C"], D, "dt" in table)


def _realise_pid(table: Mapping[str, Any], period: float) -> Controller:
    """A held sample has no derivative, so without a filter `tf`, kd makes the PID a discrete one."""
    zero = 0 * next(table[key] for key in PID_GAINS if key in table)
    kp, ki, kd = (-table.get(key, zero) for key in PID_GAINS)  # the error is −s
    tf = table.get("tf", 0.0)
    is_discrete = "dt" in table or (kd.any() and not tf) or not (ki.any() or kd.any())
    (to_sum, from_sum), (to_past, from_past) = _factors(ki), _factors(kd)
    if is_discrete:  # the sum of the earlier errors, and a backward difference
        lag = tf + period
        poles, into = [1.0, tf / lag], [period, period / lag]
    else:
        lag = tf or 1.0
        poles, into = [0.0, -1 / lag], [1.0, 1 / lag]
    A = np.diag(np.repeat(poles, [len(to_sum), len(to_past)]))
    B, C = np.vstack([into[0] * to_sum, into[1] * to_past]), np.hstack([from_sum, -from_past / lag])
    return Controller(A, B, C, kp + kd / lag, bool(is_discrete))


def _factors(gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """gain = second·first, through few states: a spare integrator would never decay."""
    rows, columns = gain.any(axis=1), gain.any(axis=0)
    if rows.sum() < columns.sum():
        return gain[rows], np.eye(len(gain))[:, rows]
    return np.eye(gain.shape[1])[columns], gain[:, columns]
