"""The `trace` command, and the logs that other commands take."""

from __future__ import annotations

from argparse import Namespace

import lmikit as lk
from formulations import delay
from formulations.delay.files.specs import load_spec_with_trace
from lmikit.cli import Report


def spec_and_trace(arguments: Namespace) -> tuple[delay.DelayProblem, delay.DelayTrace | None]:
    problem, trace = load_spec_with_trace(arguments.spec)
    if arguments.trace is not None:
        return problem, delay.read_trace(arguments.trace, arguments.unit, arguments.time_unit)
    if arguments.unit or arguments.time_unit:
        raise lk.LmiError("--unit and --time-unit describe the file given by --trace")
    return problem, trace


def trace(arguments: Namespace) -> Report:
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
