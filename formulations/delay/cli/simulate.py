"""The `simulate` command."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import lmikit as lk
from formulations import delay
from formulations.delay.cli.settings import search_settings
from formulations.delay.cli.trace import spec_and_trace
from formulations.delay.files.results import saved_result
from formulations.delay.problem.switching import HARMFUL_BURST
from formulations.delay.reports.logs import coverage_lines
from lmikit.cli import Report, require_writable

_FIGURES = (".png", ".svg", ".pdf")
_SECONDS_FOR_SINGLE_GAIN = 30.0  # it is only drawn for comparison


def simulate(arguments: Namespace) -> Report:
    problem, trace = spec_and_trace(arguments)
    trace = _replayed(arguments, trace)
    table, figure = _outputs(arguments)
    result = _result_for(arguments, problem)
    if result.gains is None and problem.gains is None:
        return Report(str(result), {}, is_checked=False)
    if not result.is_guaranteed:
        _say(f"These gains have no guarantee: {result.reason}")
    elif trace is not None:
        _warn_unless_covered(result, trace, own_packets=arguments.period is not None)
    settings = {key: getattr(arguments, key) for key in ("x0", "duration", "step", "runs", "seed")}
    source = problem if result.gains is None else result
    with _progress() as progress:
        run = delay.simulate(
            source, arguments.delay if trace is None else trace, progress=progress, **settings
        )
    if not run.in_range:
        _say("The network leaves the certified range, so nothing is guaranteed for this run.")
    if figure is not None:
        delay.plot_simulation(run, _with_single_gain(run), path=figure, title=Path(arguments.spec).stem)
    if table is not None:
        run.save_csv(table)
    written = " and ".join(filter(None, (table, figure)))
    return Report(f"Wrote {written}: {repr(run)[1:-1]}" if written else run.to_csv().rstrip(), {})


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _replayed(arguments: Namespace, trace: delay.DelayTrace | None) -> delay.DelayTrace | None:
    if arguments.trace is not None and arguments.delay is not None:
        raise lk.LmiError("--trace and --delay contradict each other; give one")
    if trace is None or arguments.delay is not None:
        if arguments.start is not None:
            raise lk.LmiError("--start picks a window of a log; give the log with --trace")
        return None
    if arguments.start is None and arguments.duration is None:
        return trace
    return trace.window(0.0 if arguments.start is None else arguments.start, arguments.duration)


def _outputs(arguments: Namespace) -> tuple[str | None, str | None]:
    table, figure = arguments.output, arguments.plot
    if table is not None and figure is None and Path(table).suffix.lower() in _FIGURES:
        table, figure = None, table
    for path in filter(None, (table, figure)):
        require_writable(path, keep=arguments.trace)
        require_writable(path, keep=arguments.spec)
    return table, figure


def _result_for(arguments: Namespace, problem: delay.DelayProblem) -> delay.DelayResult:
    """The saved result if it holds, and else a design or an analysis."""
    saved = saved_result(arguments.spec)
    if saved is not None and saved.is_guaranteed:
        return saved
    if problem.gains is None:
        _say("The spec has no gains, so they are designed first.")
    with search_settings(arguments) as settings:
        return (delay.design if problem.gains is None else delay.analyze)(problem, **settings)


def _warn_unless_covered(result: delay.DelayResult, trace: delay.DelayTrace, own_packets: bool) -> None:
    coverage = delay.covers(result, trace, own_packets=own_packets)
    is_bursty = result.envelope and (coverage.overshoot or 0) > HARMFUL_BURST * result.envelope.overshoot
    if not coverage or coverage.notes or is_bursty:
        _say("\n".join(coverage_lines(coverage)))


def _with_single_gain(run: delay.Simulation) -> delay.Simulation | None:
    if run.problem.modes == 1:
        return None
    single = delay.design(delay.single_mode(run.problem), tighten=False, time_limit=_SECONDS_FOR_SINGLE_GAIN)
    return delay.resimulate(run, single) if single.is_guaranteed else None


@contextmanager
def _progress() -> Iterator[Callable[[float], object] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    layout = "{desc} |{bar:24}| {percentage:.0f}%, {elapsed}, {remaining} left"
    with tqdm(desc="simulate", total=1.0, leave=False, bar_format=layout) as bar:
        yield lambda share: bar.update(share - bar.n)
