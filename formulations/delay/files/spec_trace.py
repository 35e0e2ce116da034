"""What a spec takes from its log: the switching law, and the losses."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import lmikit as lk
from formulations.delay.files.spec_keys import LOG_OPTIONS, TRACE_KEYS
from formulations.delay.files.spec_values import plain_value
from formulations.delay.network.streams import has_spacing_of, unused_in_a_row
from formulations.delay.network.trace import DelayTrace
from formulations.delay.problem.loop import DelayProblem


def spec_trace(table: dict[str, Any], folder: Path) -> DelayTrace | None:
    """The log that a spec names, if it names one."""
    if "trace" not in table:
        if stray := [key for key in TRACE_KEYS if key in table]:
            raise lk.FileFormatError(
                f'{stray[0]} has no trace to describe; add trace = "FILE.csv", or remove it'
            )
        return None
    for key in ("trace", "trace_law", "trace_unit", "trace_time_unit"):
        if not isinstance(table.get(key, ""), str):
            raise lk.FileFormatError(f"{key} must be text in quotes")
    law = table.get("trace_law", "dwell-time")
    rivals = ["dwell_time", "chatter_bound", "rates"]
    if law == "markov":
        rivals.append("mu")
    for key in rivals:
        if key in table:
            raise lk.LmiError(f"the trace gives the {law} switching law, so {key} contradicts it; remove one")
    options = {name: plain_value(f"trace_{name}", table.get(f"trace_{name}"), folder) for name in LOG_OPTIONS}
    from formulations.delay.files.logs import read_trace  # most specs name no log

    return read_trace(folder / table["trace"], **options)


def fitted_to(trace: DelayTrace, problem: DelayProblem, table: dict[str, Any]) -> DelayProblem:
    """The problem with the log's switching law and, if it has a period, the log's losses."""
    if problem.controller is None:
        problem = trace.switching(problem.delays).apply_to(problem, table.get("trace_law", "dwell-time"))
        losses_in_a_row = trace.max_losses
    else:
        losses_in_a_row = unused_in_a_row(trace, problem)
    if problem.packets is None:
        losses = f", and ignores the log's {trace.lost} lost packets" if trace.lost else ""
        warnings.warn(
            f"the spec has a trace but no period, so the guarantee assumes a continuously updated "
            f"input{losses}; if the loop sends packets, give the seconds between them as period",
            stacklevel=2,
        )
        return problem
    if not has_spacing_of(trace, problem.packets):
        warnings.warn(
            f"the trace's rows are {trace.spacing:.3g} s apart, unlike the loop's packets, so "
            "these may be lost in longer runs and switch more often than it shows",
            stacklevel=2,
        )
    if problem.max_losses is None:
        return replace(problem, max_losses=losses_in_a_row)
    if problem.max_losses < losses_in_a_row:
        raise lk.LmiError(
            f"max_losses is {problem.max_losses}, but the trace loses {losses_in_a_row} in a row"
            f"{', late ones included' if losses_in_a_row > trace.max_losses else ''}; "
            "raise it, or remove it to take the trace's"
        )
    return problem
