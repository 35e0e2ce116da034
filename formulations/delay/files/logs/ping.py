"""What ping, fping and irtt print."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from formulations.delay.files.logs import scales
from formulations.delay.files.logs.cells import Column
from formulations.delay.files.logs.packets import Packets, send_times
from formulations.delay.files.logs.request import Request, option
from formulations.delay.files.logs.sequence import unwrapped
from formulations.delay.files.logs.stamps import stamp_seconds
from formulations.delay.files.units import PER_SECOND, UNITS

_IRTT_DELAY = r"=(-?\d+(?:\.\d+)?)([nµμum]?s)\b"
_DELAYS = {
    "irtt": re.compile(rf" rtt{_IRTT_DELAY}"),
    "fping": re.compile(r" bytes, (\d+(?:\.\d+)?) (ms)"),
    "ping": re.compile(r"[=<](\d+(?:[.,]\d+)?) ?(ms|мс)"),  # Windows translates the word "time"
}
_NUMBER = re.compile(r"seq[= ](\d+)|_req=(\d+)")
_FPING_NUMBER = re.compile(r" : \[(\d+)\]")
_FPING_LIST = re.compile(r"(\S+) +: ((?:[\d.]+|-)(?: (?:[\d.]+|-))+) *")
_STAMP = re.compile(r"\[?(\d{9,10}(?:\.\d+)?\b|(?:[\d./-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: [AP]M)?)")
_START = re.compile(r"\bPING6?\b|\[Connecting\]")
_SUMMARY = re.compile(r"(\d+) packets transmitted(?:.*time (\d+)ms)?|packets sent/received: (\d+)")
_FAILURE = re.compile(
    r"timed out|timeout|unreachable|failure|failed|expired|zeitüberschreitung|nicht erreichbar|délai d|"
    r"impossible de joindre|tiempo de espera|inaccesible|richiesta scaduta|esgotado",
    re.IGNORECASE,
)
_DEFAULT_INTERVAL = 1.0  # seconds, in all three tools


@dataclass
class _Run:
    """One run of the tool. Only Windows leaves its packets unnumbered."""

    first: int | None = None  # the number that the tool starts with
    sent: int | None = None
    seconds: float | None = None
    numbers: list[int] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    stamps: list[str] = field(default_factory=list)

    def count(self) -> np.ndarray:
        """The packets' numbers from 0, then those of the first and last packet sent, perhaps unanswered."""
        numbers = unwrapped(np.array(self.numbers, dtype=np.int64))
        numbers -= numbers.min() if self.first is None else min(self.first, numbers.min())
        last = numbers.max() if self.sent is None or self.first is None else self.sent - 1
        return np.append(numbers, [0, max(last, 0)])


def tool_of(lines: list[str]) -> str | None:
    """Which of "ping", "fping" and "irtt" printed these lines, if any did."""
    sample = list(islice((line[:500] for line in lines if line.strip()), 1000))
    if sample and re.fullmatch(r"[^\d,;\t]+([,;\t][^\d,;\t]+)+", sample[0]):  # a table that quotes replies
        return None
    for line in sample:
        if "seq=" in line and _DELAYS["irtt"].search(line):
            return "irtt"
        if _FPING_NUMBER.search(line) or _FPING_LIST.fullmatch(line):
            return "fping"
        if re.search(r"icmp_seq[= ]\d|^Pinging ", line) or (
            _DELAYS["ping"].search(line) and re.search(r"ttl=|seq=|reply from", line, re.IGNORECASE)
        ):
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
    _require_one_host(lines, tool, request)
    pattern = re.compile(rf" {name}{_IRTT_DELAY}") if tool == "irtt" else _DELAYS[tool]
    runs = [run for run in _runs(lines, tool, pattern) if run.numbers] or _fping_list(lines)
    if not runs:
        request.fail(f"it is {tool} output with no replies")
    counts = [run.count() for run in runs]
    starts = np.cumsum([0] + [count.max() + 1 for count in counts[:-1]])
    numbers = np.concatenate([start + count for start, count in zip(starts, counts, strict=True)])
    delays = np.concatenate([[*run.delays, math.nan, math.nan] for run in runs])
    if (delays < 0).any():
        request.fail(f"{name} is negative, so the two clocks differ; read rtt")
    stamps = [stamp for run in runs for stamp in (*run.stamps, "", "")]
    source = f"{tool} output, delays from {name}{'' if tool == 'irtt' else ' in ms'}"
    if not any(stamps):
        return Packets(None, delays, numbers, source, _interval(runs[0], tool, request))
    column = Column(stamps, list(range(1, len(stamps) + 1)), "time")
    is_clock = ":" in next(filter(None, stamps))
    times = stamp_seconds(column, request, True) if is_clock else column.numbers(request, True)[0]
    if np.isnan(times[np.isfinite(delays)]).any():
        request.fail("some replies have a time stamp and some have none; read the runs one by one")
    times, how = send_times(times, delays, numbers)
    return Packets(times, delays, numbers, f"{source}, times from its {how}")


def _runs(lines: list[str], tool: str, delay_pattern: re.Pattern[str]) -> list[_Run]:
    runs = [_Run(first=None)]
    number_pattern = _FPING_NUMBER if tool == "fping" else _NUMBER
    is_numbered = any(map(number_pattern.search, lines))
    for line in lines:
        run, number, delay = runs[-1], number_pattern.search(line), delay_pattern.search(line)
        if number or (not is_numbered and (delay or _FAILURE.search(line))):
            if "DUP" in line or "duplicate" in line:
                continue
            stamp = _STAMP.match(line)
            run.numbers.append(int((number[1] or number[2])[:15]) if number else len(run.numbers))
            run.stamps.append(stamp[1] if stamp else "")
            if delay:
                run.delays.append(float(delay[1].replace(",", ".")) / PER_SECOND[UNITS.get(delay[2], "ms")])
            else:
                run.delays.append(math.nan)
        elif _START.search(line):
            # Linux counts from 1, and is known by its two packet sizes: "56(84) bytes", or IPv6's header.
            runs.append(_Run(first=1 if re.search(r"\d\(\d+\) bytes|\) \d+ data bytes", line) else 0))
        elif summary := _SUMMARY.search(line):
            run.sent = int((summary[1] or summary[3])[:15])
            run.seconds = float(summary[2]) / 1000 if summary[2] else None
    return runs


def _fping_list(lines: list[str]) -> list[_Run]:
    """With -C and -q, fping prints one line of delays, with a dash for each loss."""
    cells = [cell for found in map(_FPING_LIST.fullmatch, lines) if found for cell in found[2].split()]
    delays = [float(cell) / 1000 if re.fullmatch(r"\d+(\.\d+)?", cell) else math.nan for cell in cells]
    return [_Run(numbers=list(range(len(cells))), delays=delays)] if cells else []


def _require_one_host(lines: list[str], tool: str, request: Request) -> None:
    if tool == "fping":
        heads = (line.partition(" : ")[0].split() for line in lines if " : " in line)
        hosts = {head[-1] for head in heads if head}
    else:
        hosts = {
            line.split()[1] for line in lines if line.startswith(("PING ", "Pinging ")) and line[8:].strip()
        }
    if len(hosts) > 1:
        request.fail(f"it mixes the hosts {', '.join(sorted(hosts)[:5])}; give each host a log of its own")


def _interval(run: _Run, tool: str, request: Request) -> float:
    if request.period is not None:
        return request.period
    interval, origin = _DEFAULT_INTERVAL, f"{tool}'s default"
    if run.seconds and run.sent and run.sent > 1 and abs(run.seconds / (run.sent - 1) - interval) > 0.05:
        interval, origin = float(f"{run.seconds / (run.sent - 1):.3g}"), "from its summary line"
    request.warn(
        f"it has no time stamps, so packets are taken as {interval:g} s apart ({origin}); "
        f"if they were not, give {option('period')}"
    )
    return interval
