"""What ping, fping and irtt print."""

from __future__ import annotations

import re
from itertools import islice

import numpy as np

from formulations.delay.files.logs import scales
from formulations.delay.files.logs.cells import Column
from formulations.delay.files.logs.numbered_runs import numbered_runs
from formulations.delay.files.logs.packets import Packets, send_times
from formulations.delay.files.logs.request import Request, option
from formulations.delay.files.logs.runs import Run, parsed_lines
from formulations.delay.files.logs.stamps import stamp_seconds
from formulations.delay.files.logs.summaries import FPING_LIST
from formulations.delay.files.logs.windows_runs import windows_runs
from formulations.delay.files.logs.wording import ENGLISH, ping_wording

_DEFAULT_INTERVAL = 1.0  # seconds, in all three tools
_SAMPLE_LINES = 1000
_COUNT = r"([0-9]{1,15})"
# Beside its list of delays, fping prints errors, and with -s a count on each line.
_FPING_ASIDE = re.compile(r" *[\d.]+ [A-Za-z][A-Za-z ()]+$|.*(ICMP|fping|duplicate for|error while)")


def tool_of(lines: list[str]) -> str | None:
    """Which of "ping", "fping" and "irtt" printed these lines, if any did."""
    sample = list(islice(filter(str.strip, lines), _SAMPLE_LINES))
    lists = [line for line in sample if FPING_LIST.fullmatch(line)]
    if lists and all(line in lists or _FPING_ASIDE.match(line) for line in sample):
        return "fping"
    sample = [line[:500] for line in sample]
    if sample and re.fullmatch(r"[^\d,;\t]+([,;\t][^\d,;\t]+)+", sample[0]):  # a table that quotes replies
        return None
    for line in sample:
        if re.search(r"seq=\d+ rtt=[\d.]+\w?s\b", line):
            return "irtt"
        if re.search(r" : (\[\d+\], |xmt/rcv/)", line):
            return "fping"
        if re.search(r"icmp_[sr]eq[= ]\d+( [A-Za-z]|$)|^Pinging .* bytes of data|^PING .*\d ?\(\d+\)", line):
            return "ping"
    return "ping" if ping_wording(sample) else None


def read_output(lines: list[str], tool: str, request: Request) -> Packets:
    """Read the packets of one host from a tool's output."""
    name = str(request.delay_column or "rtt")
    if request.time_column is not None or name not in (("rtt", "sd", "rd") if tool == "irtt" else ("rtt",)):
        request.fail(
            f"it is {tool} output, with no columns to choose; only irtt has the delays rtt, sd and rd"
        )
    if tool != "irtt":
        scales.delay_unit("ms", name, request)
    runs = _runs(lines, tool, name, request)
    _require_one_host(lines, runs, tool, request)
    if not any(np.isfinite(run.delays).any() for run in runs):
        request.fail(f"it is {tool} output with no replies; a summary alone does not give each delay")
    if doubts := [run.doubt for run in runs if run.doubt]:
        request.warn(doubts[0] + (f" ({len(doubts)} runs are in doubt)" if len(doubts) > 1 else ""))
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


def _runs(lines: list[str], tool: str, delay: str, request: Request) -> list[Run]:
    text = "\n".join(lines)
    if tool == "irtt":
        packet = rf".*seq={_COUNT}.* {delay}=(-?[0-9]+(?:\.[0-9]+)?)([nµμum]?s)\b"
    elif tool == "fping":
        packet = rf".* : \[{_COUNT}\](?:.* bytes, ([0-9]+(?:\.[0-9]+)?) (ms)|)"
    else:
        # A long outage may come first, so the sample goes on with lines that have a reply's fields.
        with_fields = (line for line in lines[_SAMPLE_LINES:] if line.count("=") + line.count("<") > 1)
        sample = [*lines[:_SAMPLE_LINES], *islice(with_fields, _SAMPLE_LINES)]
        wording = ping_wording([line[:500] for line in sample]) or ENGLISH
        if wording.counter is None:
            # A reply has an address and one delay, unlike "Minimum = 12ms, Maximum = 48ms, ...".
            reply = rf"()(?=.*(?:[:：]|TTL))(?>.*?{wording.delay})(?!.*= ?[0-9]+ ?(?P=unit))"
            return windows_runs(parsed_lines(text, reply))
        packet = rf".*{wording.counter}{_COUNT}(?:.*{wording.delay}|)"
    return numbered_runs(parsed_lines(text, packet), tool, request)


def _require_one_host(lines: list[str], runs: list[Run], tool: str, request: Request) -> None:
    if tool == "fping":
        heads = (line.partition(" : ")[0].split() for line in lines if " : " in line)
        hosts = {head[-1] for head in heads if head}
    else:
        hosts = {run.host for run in runs if run.host}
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
