"""The `verify` command."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict

from formulations import delay
from formulations.delay.cli.trace import given_log
from formulations.delay.reports.logs import coverage_lines
from lmikit.cli import Report


def verify(arguments: Namespace) -> Report:
    log = given_log(arguments)
    verdict = delay.verify_file(arguments.result, exact=arguments.exact)
    if not verdict:
        fields = {"status": "unknown", "alpha": None, **asdict(verdict)}
        return Report(f"No guarantee: {verdict.reason}", fields, is_checked=False)
    result = delay.load_result(arguments.result)
    fields = {"status": "feasible", "alpha": result.alpha, **asdict(verdict)}
    how = "proved in ball arithmetic" if verdict.exact else f"checked with margin {verdict.margin:.1e}"
    lines = [f"The certificate holds: {how}.", *result.guarantee_lines()]
    if log is None:
        return Report("\n".join(lines), fields)
    coverage = delay.covers(result, log, own_packets=arguments.period is not None)
    fields |= {"covers": bool(coverage), **asdict(coverage)}
    return Report("\n".join([*lines, "", *coverage_lines(coverage)]), fields, bool(coverage))
