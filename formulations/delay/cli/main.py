"""The subcommands, each a thin layer over one public function."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import lmikit as lk
from formulations import delay
from formulations.delay.cli.arguments import make_parser
from formulations.delay.paper import format_rows
from formulations.delay.spec import load_spec_with_trace
from lmikit.cli import Report, require_writable, run_command

_SETTINGS = ("alpha", "method", "time_scale", "max_gain", "redesign", "solver", "tol", "time_limit", "search")
_FIGURES = (".png", ".svg", ".pdf")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    return run_command(
        "lmikit-delay", lambda: _COMMANDS[arguments.command](arguments), getattr(arguments, "json", False)
    )


@contextmanager
def _settings(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """The search's settings, with a progress bar if standard error is a terminal."""
    settings = {
        key: value for key, value in vars(arguments).items() if key in _SETTINGS and value is not None
    }
    if not sys.stderr.isatty():
        yield settings
        return
    from tqdm import tqdm

    # The number of solves is not known ahead, so the bar's end keeps a little way in front.
    layout = "{desc} |{bar:24}| {n} solves, {elapsed}{postfix}"
    with tqdm(desc=arguments.command, total=6, leave=False, bar_format=layout, mininterval=0) as bar:

        def advance(step: lk.Step) -> None:
            bar.total = max(bar.total, bar.n + 3)
            bar.set_postfix_str(f"{step.value:.5g} is {step.status}", refresh=False)
            bar.update()

        yield {**settings, "progress": advance}


def _answer(
    arguments: Namespace,
    question: Callable[..., delay.DelayResult],
    problem: delay.DelayProblem,
    **extra: Any,
) -> Report:
    if arguments.output is not None:
        require_writable(arguments.output, keep=arguments.spec)
    with _settings(arguments) as settings:
        result = question(problem, **settings, **extra)
    text = str(result)
    if arguments.output is not None and result.certificate is not None:
        delay.save_result(result, arguments.output)
    elif arguments.output is not None:
        print(f"{arguments.output} was not written: there is no certificate", file=sys.stderr)
    return Report(text, result.summary() | {"delays": result.problem.delays.tolist()}, result.is_guaranteed)


def _asking(question: Callable[..., delay.DelayResult]) -> Callable[[Namespace], Report]:
    return lambda arguments: _answer(arguments, question, delay.load_spec(arguments.spec))


def _spec_and_trace(arguments: Namespace) -> tuple[delay.DelayProblem, delay.DelayTrace | None]:
    problem, trace = load_spec_with_trace(arguments.spec)
    if arguments.trace is not None:
        return problem, delay.read_trace(arguments.trace, arguments.unit, arguments.time_unit)
    if arguments.unit or arguments.time_unit:
        raise lk.LmiError("--unit and --time-unit describe the file given by --trace")
    return problem, trace


def _boundaries(arguments: Namespace) -> Report:
    problem, trace = _spec_and_trace(arguments)
    report = _answer(arguments, delay.best_boundaries, problem, modes=arguments.modes, trace=trace)
    bounds = ", ".join(f"{bound:.6g}" for bound in report.fields["delays"])
    return (
        report._replace(text=f"{'Best bounds found:':<21}delays = [{bounds}]\n{report.text}")
        if report.is_checked
        else report
    )


def _benefit(arguments: Namespace) -> Report:
    with _settings(arguments) as settings:
        benefit = delay.switching_benefit(delay.load_spec(arguments.spec), **settings)
    fields: dict[str, Any] = {"ratio": benefit.ratio, "break_even_dwell_time": benefit.break_even_dwell_time}
    fields |= {"supervisory": benefit.supervisory.summary(), "single": benefit.single.summary()}
    return Report(str(benefit), fields, benefit.supervisory.is_guaranteed or benefit.single.is_guaranteed)


def _trace(arguments: Namespace) -> Report:
    if (arguments.delays is None) == (arguments.spec is None):
        raise lk.LmiError("give the modes' bounds with one of --delays and --spec")
    trace = delay.read_trace(arguments.file, arguments.unit, arguments.time_unit)
    law = trace.switching(arguments.delays or delay.load_spec(arguments.spec).delays)
    fields = {"samples": len(trace.times), "duration": trace.duration, "switches": len(law.switch_times)}
    fields |= {key: getattr(value, "tolist", lambda value=value: value)() for key, value in vars(law).items()}
    fields["modes"] = (law.modes + 1).tolist()
    visits = [int(law.modes[0]) + 1, *(law.modes[trace.times.searchsorted(law.switch_times)] + 1).tolist()]
    lines = [
        f"# {len(trace.times)} samples over {trace.duration:.6g} s, "
        f"with delays from {trace.delays.min():.4g} to {trace.delays.max():.4g} s",
        f"# {len(law.switch_times)} switches; modes: "
        f"{' '.join(map(str, visits[:30]))}{' ...' * (len(visits) > 30)}",
        "# share of time in each mode: "
        f"{', '.join(f'{share:.1%}' for share in law.time_in_mode / trace.duration)}",
        f"dwell_time = {law.dwell_time:.12g}",
        f"chatter_bound = {law.chatter_bound:.12g}",
        "# or, for Markov switching:",
        f"# rates = {[[float(f'{rate:.12g}') for rate in row] for row in law.rates]}",
    ]
    return Report("\n".join(lines), fields)


def _simulate(arguments: Namespace) -> Report:
    problem, trace = _spec_and_trace(arguments)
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


def _verify(arguments: Namespace) -> Report:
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


def _paper(arguments: Namespace) -> Report:
    with _settings(arguments) as settings:
        rows = delay.reproduce_paper(arguments.output, **settings)
    text = f"{format_rows(rows)}\n\nWrote these tables and the figures to {arguments.output}"
    return Report(text, {"rows": [row._asdict() for row in rows]}, all(row.ours is not None for row in rows))


_COMMANDS: dict[str, Callable[[Namespace], Report]] = {
    "design": _asking(delay.design),
    "analyze": _asking(delay.analyze),
    "max-delay": _asking(delay.max_delay),
    "benefit": _benefit,
    "boundaries": _boundaries,
    "trace": _trace,
    "simulate": _simulate,
    "verify": _verify,
    "paper": _paper,
}
