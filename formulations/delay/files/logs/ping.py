"""What ping, fping and irtt print."""

from __future__ import annotations

import re
from itertools import islice

import numpy as np

from formulations.delay.files.logs import scales
from formulations.delay.files.logs.cells import Column
from formulations.delay.files.logs.packets import Packets, send_times
from formulations.delay.files.logs.request import Request, option
from formulations.delay.files.logs.runs import FPING_LIST, PING_DELAY, Run, read_runs
from formulations.delay.files.logs.stamps import stamp_seconds

_DEFAULT_INTERVAL = 1.0  # seconds, in all three tools


def tool_of(lines: list[str]) -> str | None:
    """Which of "ping", "fping" and "irtt" printed these lines, if any did."""
    sample = list(islice((line[:500] for line in lines if line.strip()), 1000))
    if sample and re.fullmatch(r"[^\d,;\t]+([,;\t][^\d,;\t]+)+", sample[0]):  # a table that quotes replies
        return None
    if sample and all(map(FPING_LIST.match, sample)):
        return "fping"
    for line in sample:
        if re.search(r"seq=\d+ rtt=[\d.]+\w?s\b", line):
            return "irtt"
        if re.search(r" : \[\d+\], ", line):
            return "fping"
        is_reply = re.search(PING_DELAY, line) and re.search(r"ttl=|seq=|reply from", line, re.IGNORECASE)
        if is_reply or re.search(r"icmp_[sr]eq[= ]\d+( [A-Za-z]|$)|^Pinging .* bytes of data", line):
            return "ping"
    return None


def read_output(lines: list[str], tool: str, request: Request) -> Packets:
    """Read the packets of one host from a tool's output."""
    name = str(request.delay_column or "rtt")
    if request.time_column is not None or name not in (("rtt", "sd", "rd") if tool == "irtt" else ("rtt",)):
        request.fail(
            f"it is {tool} output, with no columns to choose; only irtt has the delays rtt, sd and rd"
        )
    if tool != "irtt":
        scales.delay_unit("ms", name, request)
    text = "\n".join(lines)
    _require_one_host(text, tool, request)
    runs = read_runs(text, tool, name, request)
    if not runs:
        request.fail(f"it is {tool} output with no replies")
    starts = np.cumsum([0] + [run.numbers.max() + 1 for run in runs[:-1]])
    numbers = np.concatenate([start + run.numbers for start, run in zip(starts, runs, strict=True)])
    delays = np.concatenate([run.delays for run in runs])
    if request.lost is not None:
        request.warn(f"{tool} reports its own losses, so the stated mark of a lost packet is not used")
    if (delays < 0).any():
        request.fail(f"{name} is negative, so the two clocks differ; read rtt")
    stamps = [stamp for run in runs for stamp in run.stamps]
    source = f"{tool} output, delays from {name}{'' if tool == 'irtt' else ' in ms'}"
    if not any(stamps):
        return Packets(None, delays, numbers, source, _interval(runs[0], tool, request))
    if ":" in "".join(stamps):
        times = stamp_seconds(
            Column(stamps, list(range(1, len(stamps) + 1)), "time"), request, may_be_lost=True
        )
    else:
        times = np.array([float(stamp or "nan") for stamp in stamps])
    if np.isnan(times[np.isfinite(delays)]).any():
        request.fail("some replies have a time stamp and some have none; read the runs one by one")
    times, how = send_times(times, delays, numbers)
    return Packets(times, delays, numbers, f"{source}, times from its {how}")


def _require_one_host(text: str, tool: str, request: Request) -> None:
    if tool == "fping":
        heads = (line.partition(" : ")[0].split() for line in text.split("\n") if " : " in line)
        hosts = {head[-1] for head in heads if head}
    else:
        hosts = set(re.findall(r"P(?:ING|inging) ([^\s(]+)", text))
    if len(hosts) > 1:
        request.fail(f"it mixes the hosts {', '.join(sorted(hosts)[:5])}; give each host a log of its own")


def _interval(run: Run, tool: str, request: Request) -> float:
    if request.period is not None:
        return request.period
    interval, origin = _DEFAULT_INTERVAL, f"{tool}'s default"
    if run.interval and abs(run.interval - interval) > 0.05:
        interval, origin = float(f"{run.interval:.3g}"), "from its summary line"
    request.warn(
        f"it has no time stamps, so packets are taken as {interval:g} s apart ({origin}); "
        f"if they were not, give {option('period')}"
    )
    return interval
