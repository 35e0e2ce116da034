"""The `simulate` command."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path

import lmikit as lk
from formulations import delay
from formulations.delay.cli.trace import spec_and_trace
from lmikit.cli import Report, require_writable

_FIGURES = (".png", ".svg", ".pdf")


def simulate(arguments: Namespace) -> Report:
    problem, trace = spec_and_trace(arguments)
    if arguments.trace is not None and arguments.delay is not None:
        raise lk.LmiError("--trace and --delay contradict each other; give one")
    table, figure = arguments.output, arguments.plot
    if table is not None and figure is None and Path(table).suffix.lower() in _FIGURES:
        table, figure = None, table
    for path in filter(None, (table, figure)):
        require_writable(path, keep=arguments.trace or arguments.spec)
    source: delay.DelayResult | delay.DelayProblem = problem
    if problem.gains is None:
        print("The spec has no gains, so they are designed first.", file=sys.stderr)
        source = delay.design(problem)
        if not source.is_guaranteed:
            return Report(str(source), {}, is_checked=False)
    elif (saved := _saved(arguments.spec) or delay.analyze(problem)).is_guaranteed:
        source = saved
    else:
        print(f"These gains have no guarantee: {saved.reason}", file=sys.stderr)
    settings = {key: getattr(arguments, key) for key in ("x0", "duration", "step", "runs", "seed")}
    run = delay.simulate(source, trace if arguments.delay is None else arguments.delay, **settings)
    if not run.in_range:
        print("The delay leaves the certified range, so nothing is guaranteed for this run.", file=sys.stderr)
    if figure is not None:
        single = delay.design(delay.single_mode(problem)) if problem.modes > 1 else None
        beside = delay.resimulate(run, single) if single and single.is_guaranteed else None
        delay.plot_simulation(run, beside, path=figure, title=Path(arguments.spec).stem)
    if table is not None:
        run.save_csv(table)
    written = " and ".join(filter(None, (table, figure)))
    return Report(f"Wrote {written}: {repr(run)[1:-1]}" if written else run.to_csv().rstrip(), {})


def _saved(spec: str) -> delay.DelayResult | None:
    """The certificate that came with the gains, if the spec is a saved result and it holds."""
    try:
        result = delay.load_result(spec)
    except lk.FileFormatError:
        return None
    return result if delay.verify(result) else None
