"""The keys of a spec, as people spell them."""

from __future__ import annotations

import difflib
from dataclasses import fields
from typing import Any

import lmikit as lk
from formulations.delay.files.workspaces import SAMPLE_TIMES
from formulations.delay.problem.loop import DelayProblem

PROBLEM_KEYS = tuple(field.name for field in fields(DelayProblem))
LOG_OPTIONS = ("unit", "time_unit", "time_column", "delay_column", "period", "lost")
TRACE_KEYS = ("trace", "trace_law", *(f"trace_{option}" for option in LOG_OPTIONS))
SPEC_KEYS = (*PROBLEM_KEYS, *TRACE_KEYS, "version", "name", "D")


def with_standard_keys(table: dict[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    """The table with each key spelled as in `known`. Letter case is free, and K stands for gains."""
    standard = {key.lower(): key for key in known}
    if "gains" in known:
        standard["k"] = "gains"
    written: dict[str, str] = {}
    for key in table:
        name = key if key in known else standard.get(key.lower())
        if name is None:
            raise lk.FileFormatError(f"unknown key {key!r}; {_remedy(key.lower(), standard)}")
        if name in written:
            raise lk.FileFormatError(f"{name} is given twice, as {written[name]!r} and {key!r}; remove one")
        written[name] = key
    return {name: table[key] for name, key in written.items()}


def _remedy(key: str, standard: dict[str, str]) -> str:
    if key in SAMPLE_TIMES:
        return "if the model is discrete, write its sample time as dt; the time between packets is period"
    if nearest := difflib.get_close_matches(key, standard, 1):
        return f"did you mean {standard[nearest[0]]!r}?"
    return f"the keys are {', '.join(dict.fromkeys(standard.values()))}"
