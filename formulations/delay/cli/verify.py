"""The `verify` command."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict

from formulations import delay
from lmikit.cli import Report


def verify(arguments: Namespace) -> Report:
    verdict, result = (
        delay.verify_file(arguments.result, exact=arguments.exact),
        delay.load_result(arguments.result),
    )
    fields = {
        "status": "feasible" if verdict else "unknown",
        "alpha": result.alpha if verdict else None,
        **asdict(verdict),
    }
    if not verdict:
        return Report(f"No guarantee: {verdict.reason}", fields, is_checked=False)
    how = "proved in ball arithmetic" if verdict.exact else f"checked with margin {verdict.margin:.1e}"
    return Report("\n".join([f"The certificate holds: {how}.", *result.guarantee_lines()]), fields)
