"""The commands that search: design, analyze, max-delay, boundaries, benefit and paper."""

from __future__ import annotations

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from formulations import delay
from formulations.delay.cli.settings import search_settings
from formulations.delay.cli.trace import spec_and_trace
from formulations.delay.files.results import saved_result
from formulations.delay.results.wording import fragility_warning
from formulations.delay.runtime.export.writing import EXPORT_SUFFIXES
from lmikit.cli import Report, require_writable


def _answer(
    arguments: Namespace,
    question: Callable[..., delay.DelayResult],
    problem: delay.DelayProblem,
    **extra: Any,
) -> Report:
    if arguments.output is not None:
        require_writable(arguments.output, keep=arguments.spec)
    with search_settings(arguments) as settings:
        result = question(problem, **settings, **extra)
    if arguments.output is not None:
        _write(result, arguments.output)
    if arguments.json and (warning := fragility_warning(result)):
        warnings.warn(warning, stacklevel=1)  # the text has it already
    return Report(
        str(result), result.summary() | {"delays": result.problem.delays.tolist()}, result.is_guaranteed
    )


def _write(result: delay.DelayResult, path: str) -> None:
    is_export = Path(path).suffix.lower() in EXPORT_SUFFIXES
    if result.certificate is None or (is_export and not result.is_guaranteed):
        print(
            f"{path} was not written: there is no {'guarantee' if is_export else 'certificate'}",
            file=sys.stderr,
        )
    elif is_export:
        delay.export(result, path)
        print(
            f"{path} is an export, without the certificate; for verify, write a .json file", file=sys.stderr
        )
    else:
        delay.save_result(result, path)


def design(arguments: Namespace) -> Report:
    return _answer(arguments, delay.design, delay.load_spec(arguments.spec))


def analyze(arguments: Namespace) -> Report:
    _default_to_saved_conditions(arguments)
    return _answer(arguments, delay.analyze, delay.load_spec(arguments.spec))


def max_delay(arguments: Namespace) -> Report:
    if not arguments.redesign:
        _default_to_saved_conditions(arguments)
    return _answer(arguments, delay.max_delay, delay.load_spec(arguments.spec))


def _default_to_saved_conditions(arguments: Namespace) -> None:
    """Weaker conditions would contradict the file's own guarantee."""
    saved = saved_result(arguments.spec)
    if saved is None or saved.certificate is None or saved.problem.controller is not None:
        return
    if arguments.method is None:
        arguments.method = saved.method
    if arguments.parts is None:
        arguments.parts = saved.certificate.formulation.parts


def boundaries(arguments: Namespace) -> Report:
    problem, trace = spec_and_trace(arguments)
    report = _answer(arguments, delay.best_boundaries, problem, modes=arguments.modes, trace=trace)
    if not report.is_checked:
        return report
    bounds = ", ".join(f"{bound:.12g}" for bound in report.fields["delays"])
    return report._replace(text=f"{'Best bounds found:':<21}delays = [{bounds}]\n{report.text}")


def benefit(arguments: Namespace) -> Report:
    with search_settings(arguments) as settings:
        benefit = delay.switching_benefit(delay.load_spec(arguments.spec), **settings)
    fields: dict[str, Any] = {"ratio": benefit.ratio, "break_even_dwell_time": benefit.break_even_dwell_time}
    fields |= {"supervisory": benefit.supervisory.summary(), "single": benefit.single.summary()}
    return Report(str(benefit), fields, benefit.supervisory.is_guaranteed or benefit.single.is_guaranteed)


def paper(arguments: Namespace) -> Report:
    from formulations.delay.reports.paper import format_rows

    with search_settings(arguments) as settings:
        rows = delay.reproduce_paper(arguments.output, **settings)
    text = f"{format_rows(rows)}\n\nWrote these tables and the figures to {arguments.output}"
    return Report(text, {"rows": [row._asdict() for row in rows]}, all(row.ours is not None for row in rows))
