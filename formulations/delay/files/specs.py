"""Spec files and the packaged examples."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.files import matrices
from formulations.delay.files.exports import is_export, read_export
from formulations.delay.files.spec_keys import PROBLEM_KEYS, SPEC_KEYS, with_standard_keys
from formulations.delay.files.spec_trace import fitted_to, spec_trace
from formulations.delay.files.spec_values import STACKS, plain_value, sample_time_in_files, stack_value
from formulations.delay.files.text import read_table
from formulations.delay.files.versions import RESULT_FORMAT, RESULT_VERSION, SPEC_VERSION, require_version
from formulations.delay.files.workspaces import one_matrix_a_mode, read_workspace, require_discrete_look
from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.loop import GAINS, DelayProblem, require_no_feedthrough

EXAMPLES = ("dc-motor", "dc-motor-markov", "nine-bus", "nine-bus-3")
_FAR_ABOVE = 50  # time constants


def load_spec(source: str | os.PathLike[str]) -> DelayProblem:
    """Read a problem.

    Parameters
    ----------
    source : str or path
        A TOML or JSON spec, a saved result, a .mat or .npz file, or an example's name.

    Returns
    -------
    DelayProblem

    Raises
    ------
    lmikit.LmiError
        If the file cannot be read, or does not describe a problem.
    """
    return load_spec_with_trace(source)[0]


def load_spec_with_trace(source: str | os.PathLike[str]) -> tuple[DelayProblem, DelayTrace | None]:
    """Read a problem, and the log that it names.

    Parameters
    ----------
    source : str or path
        As for `load_spec`.

    Returns
    -------
    problem : DelayProblem
    trace : DelayTrace or None
    """
    path = Path(source)
    if source in EXAMPLES and not path.is_file():
        path = Path(__file__).parents[1] / "examples" / f"{source}.toml"
    elif not path.exists():
        raise lk.FileFormatError(
            f"there is no file {path}, and no such example; the examples are {', '.join(EXAMPLES)}"
        )
    is_workspace = path.suffix.lower() in matrices.SUFFIXES
    if is_workspace and is_export(path):
        return _problem(read_export(path)), None
    table = read_workspace(path) if is_workspace else read_table(path)
    try:
        if table.get("format") == RESULT_FORMAT:
            return saved_problem(table), None
        problem, trace = (
            (_from_workspace(table, path), None) if is_workspace else _from_table(table, path.parent)
        )
    except lk.LmiError as error:
        raise type(error)(f"{path}: {error}") from None
    _warn_of_long_delays(problem, path)
    return problem, trace


def saved_problem(table: dict[str, Any]) -> DelayProblem:
    """A saved result's problem, with its gains."""
    require_version(table, "result", RESULT_VERSION)
    if not isinstance(table.get("problem"), dict):
        raise lk.FileFormatError("the result has no problem")
    values = with_standard_keys(table["problem"], PROBLEM_KEYS)
    return _problem(values | {key: table[key] for key in GAINS if table.get(key) is not None})


def _problem(values: dict[str, Any], without: tuple[str, ...] = ()) -> DelayProblem:
    if missing := [key for key in ("A", "B", "delays") if values.get(key) is None]:
        raise lk.FileFormatError(f"{', '.join(missing)} missing; a spec needs A, B and delays")
    return DelayProblem(**{key: values[key] for key in PROBLEM_KEYS if key in values and key not in without})


def _from_workspace(values: dict[str, Any], path: Path) -> DelayProblem:
    problem = _problem(values, without=STACKS)
    shape = (problem.modes, problem.B.shape[1], len(problem.A))
    if "gains" in values:
        return replace(problem, gains=one_matrix_a_mode(values["gains"], "gains", shape, path))
    if "K" in values:
        with suppress(lk.LmiError):  # a K that does not fit is something else
            return replace(problem, gains=one_matrix_a_mode(values["K"], "K", shape, path))
    return problem


def _from_table(table: dict[str, Any], folder: Path) -> tuple[DelayProblem, DelayTrace | None]:
    # The version comes first, as a newer one explains keys that are unknown here.
    version = {key.lower(): value for key, value in table.items()}
    require_version(version, "spec", SPEC_VERSION, default=SPEC_VERSION)
    table = with_standard_keys(table, SPEC_KEYS)
    has_controller = str(table.get("controller") or "supervisor").lower() != "supervisor"
    unread = () if has_controller else ("C", "D")  # a supervisor's feedback is on the state
    values = {
        key: value if key in unread else plain_value(key, value, folder) for key, value in table.items()
    }
    if has_controller and "D" in values:
        require_no_feedthrough(values["D"])
    if not values.keys() & {"dt", "Ts"} and (seconds := sample_time_in_files(table, folder)):
        require_discrete_look(values["A"], seconds)
        values["dt"] = seconds
    plant = _problem({key: values.get(key) for key in ("A", "B", "delays", "period")})
    stacks = {key: stack_value(key, table[key], plant, folder) for key in STACKS if key in table}
    problem = _problem(values | stacks)
    trace = spec_trace(table, folder)
    return (problem, None) if trace is None else (fitted_to(trace, problem, table), trace)


def _warn_of_long_delays(problem: DelayProblem, path: Path) -> None:
    """Against the slowest pole, since a fast one beside it is common. Integrators have no time constant."""
    speeds = np.abs(np.linalg.eigvals(problem.A))
    speeds = speeds[speeds > 1e-7 * np.abs(problem.A).max()]
    if speeds.size and problem.delays[-1] > _FAR_ABOVE / speeds.min():
        warnings.warn(
            f"{path}: delays of up to {problem.delays[-1]:g} s are far above the plant's time constants, "
            f'which reach {1 / speeds.min():.3g} s; delays are in seconds, so write milliseconds as "20 ms"',
            stacklevel=2,
        )
