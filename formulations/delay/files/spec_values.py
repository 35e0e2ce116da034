"""Numbers from the text in a spec: durations, percentages, MATLAB matrices and the names of files."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import lmikit as lk
from formulations.delay.files import matrices, workspaces
from formulations.delay.files.spec_keys import with_standard_keys
from formulations.delay.files.units import DECIMAL, as_seconds
from formulations.delay.problem.controllers import CONTROLLER_KEYS
from formulations.delay.problem.loop import DelayProblem

STACKS = ("gains", "input_gains")  # one matrix a mode
_MATRICES = (
    "A",
    "B",
    "C",
    "D",
    "rates",
    "Q",
    "R",
    "process_noise",
    "sensor_noise",
    "observer_gain",
    "input_limit",
)
_DURATIONS = ("delays", "dwell_time", "period", "command_delay", "dt", "Ts")
# A script that works in floats writes these as 1.0.
_WHOLE_NUMBERS = ("max_losses", "command_losses", "trace_time_column", "trace_delay_column")


def plain_value(key: str, value: Any, folder: Path) -> Any:
    """A key's value without text, for any key but those in `STACKS`. Files are looked for in `folder`."""
    if key in _MATRICES:
        return _matrix(value, key, folder)
    if key in _DURATIONS:
        return _durations(value, key, folder)
    if key in _WHOLE_NUMBERS and isinstance(value, float) and value.is_integer():
        return int(value)
    if key == "controller" and isinstance(value, dict):
        return _controller(value, folder)
    return _uncertainty(value, folder) if key == "uncertainty" else value


def sample_time_in_files(table: dict[str, Any], folder: Path) -> float | None:
    """The sample time of the plant, if its matrices come from a file that shows them to be discrete."""
    named = {key: _reference(table[key], key, folder) for key in "AB" if isinstance(table.get(key), str)}
    times = {key: workspaces.sample_time(*reference) for key, reference in named.items() if reference}
    if any(times.values()) and (len(times) < 2 or times["A"] != times["B"]):
        raise lk.FileFormatError(
            "only one of A and B comes from a file with that sample time; "
            "state dt in the spec if both are discrete, or dt = 0 if both are continuous"
        )
    return times.get("A")


def _controller(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    table = with_standard_keys(table, CONTROLLER_KEYS)
    return {
        key: (_durations if key in ("tf", "dt") else _matrix)(value, key, folder)
        for key, value in table.items()
    }


def stack_value(key: str, value: Any, plant: DelayProblem, folder: Path) -> Any:
    """One matrix a mode: a file's variable, one matrix with the modes below each other, or a list."""
    if isinstance(value, list):
        return [_matrix(entry, key, folder) for entry in value]
    if not isinstance(value, str):
        return value
    states, inputs = plant.B.shape
    shape = (plant.modes, inputs, states if key == "gains" else inputs)
    if reference := _reference(value, key, folder):
        path, name = reference
        if name == "gains" and {"K", "gains"} & set(matrices.variable_names(path)) == {"K"}:
            name = "K"
        stack = workspaces.one_matrix_a_mode(matrices.read_variable(path, name), name, shape, path)
    else:
        stack = _matrix(value, key, folder)
    return stack.reshape(shape) if stack.shape == (shape[0] * shape[1], shape[2]) else stack


def _reference(text: str, key: str, folder: Path) -> tuple[Path, str] | None:
    """The file and variable: "plant.mat" is the one named like the key, and "plant.mat:Ac" another."""
    if text.lower().endswith(matrices.SUFFIXES):
        return folder / text, key
    file, _, name = text.rpartition(":")
    return (folder / file, name) if file.lower().endswith(matrices.SUFFIXES) else None


def _matrix(value: Any, key: str, folder: Path) -> Any:
    if not isinstance(value, str):
        return value
    if reference := _reference(value, key, folder):
        return matrices.load_matrix(*reference)
    if value.lower().endswith(matrices.TEXT_SUFFIXES):
        return matrices.read_csv_matrix(folder / value)
    if re.match(r"\s*[-+\[.\d]", value):
        return matrices.parse_matrix(value, key)
    raise lk.FileFormatError(
        f'{key} is the text {value[:40]!r}; write a matrix as [[1, 2], [3, 4]] or "[1 2; 3 4]", '
        f'or name a file, as in "plant.mat:{key}" or "{key}.csv"'
    )


def _durations(value: Any, key: str, folder: Path) -> Any:
    if isinstance(value, list):
        seconds = [as_seconds(entry, key) if isinstance(entry, str) else entry for entry in value]
        has_unit = [isinstance(entry, str) and entry.strip()[-1:].isalpha() for entry in value]
        if any(has_unit) and any(
            not own and entry != 0 for own, entry in zip(has_unit, seconds, strict=True)
        ):
            raise lk.FileFormatError(f"some entries of {key} have a unit and some have none; give each one")
        return seconds
    if not isinstance(value, str):
        return value
    if "[" in value or _reference(value, key, folder) or value.lower().endswith(matrices.TEXT_SUFFIXES):
        numbers = _matrix(value, key, folder).ravel().tolist()
        return numbers[0] if len(numbers) == 1 else numbers
    return (
        _durations(re.split(r", +|(?<=s),", value), key, folder)
        if key == "delays"
        else as_seconds(value, key)
    )


def _uncertainty(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        table = with_standard_keys(value, ("A", "B"))
        for key, entry in table.items():
            if isinstance(entry, str) and entry.lower().endswith(matrices.SUFFIXES):
                # The variable named like the key would be the plant itself.
                raise lk.FileFormatError(
                    f'name the variable for the uncertainty of {key}, as in "{entry}:d{key}"'
                )
        return {key: _matrix(entry, f"uncertainty.{key}", folder) for key, entry in table.items()}
    if not isinstance(value, str):
        return value
    found = re.fullmatch(rf"({DECIMAL})\s*%", value.strip())
    if not found:
        raise lk.FileFormatError(f'uncertainty is the text {value[:40]!r}; write 0.02 or "2%"')
    return float(found[1]) / 100
