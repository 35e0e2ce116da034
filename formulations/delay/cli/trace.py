"""The `trace` command, and the logs that other commands take."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path

import lmikit as lk
from formulations import delay
from formulations.delay.cli.log_options import log_options
from formulations.delay.files.results import saved_result
from formulations.delay.files.specs import load_spec_with_trace
from formulations.delay.files.units import as_seconds
from formulations.delay.network.bounds import suggested_bounds
from formulations.delay.reports.logs import coverage_lines, log_fields, log_text
from lmikit.cli import Report, require_writable


def log_from(arguments: Namespace, path: str) -> delay.DelayTrace:
    """Read a log, and say on standard error how it was read.

    Parameters
    ----------
    arguments : Namespace
        A command line, with any of the log options.
    path : str
        The log.

    Returns
    -------
    DelayTrace
    """
    log = delay.read_trace(path, **log_options(arguments))
    _announce(log, path)
    return log


def _announce(log: delay.DelayTrace, name: str) -> None:
    print(f"lmikit-delay: {name}: {log.source}; {len(log.times)} delivered, {log.lost} lost", file=sys.stderr)


def spec_and_trace(arguments: Namespace) -> tuple[delay.DelayProblem, delay.DelayTrace | None]:
    """The spec's problem, with the log given by --trace or else the spec's own."""
    problem, own = load_spec_with_trace(arguments.spec)
    if (log := given_log(arguments)) is not None:
        return problem, log
    if own is not None:
        _announce(own, "the spec's trace")
    return problem, own


def given_log(arguments: Namespace) -> delay.DelayTrace | None:
    """The log that --trace names, if any."""
    if arguments.trace is not None:
        return log_from(arguments, arguments.trace)
    if stray := list(log_options(arguments)):
        raise lk.LmiError(f"--{stray[0].replace('_', '-')} describes the file given by --trace")
    return None


def _bounds_of(problem: delay.DelayProblem, log: delay.DelayTrace) -> list[float]:
    """Behind a buffer there are no modes, and a delay beyond its length is only a loss."""
    if problem.controller is None:
        return problem.delays.tolist()
    return [float(min(problem.delays[0], log.delays.min())), float(max(problem.delays[-1], log.delays.max()))]


def trace(arguments: Namespace) -> Report:
    """Summarise a log as lines for a spec."""
    if arguments.delays is not None and arguments.spec is not None:
        raise lk.LmiError("give the modes' bounds with only one of --delays and --spec")
    log = log_from(arguments, arguments.file)
    bounds = arguments.delays if arguments.spec is None else _bounds_of(delay.load_spec(arguments.spec), log)
    suggestion = None
    if bounds is None:
        bounds = suggestion = suggested_bounds(log.delays)
    if arguments.plot is not None:  # first, since it shows why delays outside the bounds are refused
        require_writable(arguments.plot, keep=arguments.file)
        delay.plot_trace(log, bounds, path=arguments.plot, title=Path(arguments.file).name)
    law = log.switching(bounds)
    period = None if arguments.period is None else as_seconds(arguments.period, "--period")
    lines = [log_text(log, law, suggestion, period)]
    saved = None if arguments.spec is None else saved_result(arguments.spec)
    if saved is not None and saved.is_guaranteed:
        coverage = delay.covers(saved, log, own_packets=period is not None)
        lines += [f"# {line}" for line in coverage_lines(coverage)]
    return Report("\n".join(lines), log_fields(log, law, bounds))
