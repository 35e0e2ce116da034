"""The commands on a saved result: verify and export."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from formulations import delay
from formulations.delay.cli.trace import given_log
from formulations.delay.reports.logs import coverage_lines
from lmikit.cli import Report, require_writable


def export(arguments: Namespace) -> Report:
    require_writable(arguments.output, keep=arguments.result)
    verdict = delay.verify_file(arguments.result)
    if not verdict:
        return Report(f"No guarantee, so nothing was exported: {verdict.reason}", {}, is_checked=False)
    result = delay.load_result(arguments.result)
    delay.export(result, arguments.output, name=arguments.name, title=Path(arguments.result).name)
    return Report("\n".join([f"Wrote {arguments.output}", *result.guarantee_lines()]), {})


def verify(arguments: Namespace) -> Report:
    log = given_log(arguments)
    verdict = delay.verify_file(arguments.result, exact=arguments.exact)
    if not verdict:
        fields = {"status": "unknown", "alpha": None, **asdict(verdict)}
        return Report(f"No guarantee: {verdict.reason}", fields, is_checked=False)
    result = delay.load_result(arguments.result)
    fields = {"status": "feasible", "alpha": result.alpha, **asdict(verdict)}
    figures = ("cost", "breaking_error", "overshoot", "peak_state", "peak_input")
    fields |= {name: getattr(result, name) for name in figures}
    how = "proved in ball arithmetic" if verdict.exact else f"checked with margin {verdict.margin:.1e}"
    lines = [f"The certificate holds: {how}.", *result.guarantee_lines()]
    lines += [f"Note: {verdict.reason}"] if verdict.reason else []
    if log is None:
        return Report("\n".join(lines), fields)
    coverage = delay.covers(result, log, own_packets=arguments.period is not None)
    fields |= {"covers": bool(coverage), **asdict(coverage)}
    return Report("\n".join([*lines, "", *coverage_lines(coverage)]), fields, bool(coverage))
