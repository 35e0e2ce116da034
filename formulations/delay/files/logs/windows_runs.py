"""Runs of Windows' ping. It numbers no packets, but prints one line for each: a reply, or a message."""

from __future__ import annotations

import re
from enum import IntEnum
from itertools import pairwise

import numpy as np

from formulations.delay.files.logs.runs import Line, Run, delays_of, disagreement
from formulations.delay.files.logs.sequence import MOST_MISSING
from formulations.delay.files.logs.summaries import Summary, windows_summary

# These only spare a warning: a message in other words counts as a loss too.
_FAILURE = re.compile(
    r"timed out|timeout|unreachable|failure|failed|expired|zeitüberschreitung|nicht erreichbar|délai d|"
    r"impossible de joindre|tiempo de espera|inaccesible|richiesta scaduta|esgotado",
    re.IGNORECASE,
)
# Headings, statistics, a prompt or a route, and keys such as "Control-C".
_NO_PACKET = re.compile(r"[:：]$|[=>]|^\(.*%|^\^C|^\w+[-+]\w+$|^#")
_HOST = re.compile(r"[\w.-]+(?= ?\[)|(?:\w+[.:]+)+\w+", re.ASCII)


class _Evidence(IntEnum):
    """How surely a line stands for a packet."""

    NONE = 0
    NOTE = 1  # any other text, such as a remark that was typed into the log
    MESSAGE = 2  # a sentence, or text in another script or code page
    SURE = 3


def windows_runs(lines: list[Line]) -> list[Run]:
    """The runs that have packets. One starts at a header: a heading with a number, above a packet."""
    lines = [(stamp, "", delay, unit, rest.strip(" \t-]|")) for stamp, _, delay, unit, rest in lines]
    lines = [line for line in lines if line[2] or re.search(r"[^\d\s.:]", line[4])]
    evidence = [_evidence(line) for line in lines]
    starts = [
        k
        for k, (_, _, delay, _, text) in enumerate(lines[:-1])
        if not delay and text.endswith((":", "：")) and re.search(r"\d", text) and evidence[k + 1]
    ]
    runs = []
    for part, (start, end) in enumerate(pairwise([0, *starts, len(lines)])):
        has_header = part > 0
        # Above the first header, text is a title unless there are packets beside it.
        if has_header or _Evidence.SURE in evidence[start:end]:
            found = _HOST.search(lines[start][4]) if has_header else None
            runs.append(_run(lines[start:end], evidence[start:end], found[0] if found else None))
    return [run for run in runs if len(run.numbers)]


def _evidence(line: Line) -> _Evidence:
    _, _, delay, _, text = line
    if delay:
        return _Evidence.SURE
    if _NO_PACKET.search(text):
        return _Evidence.NONE
    if _FAILURE.search(text):
        return _Evidence.SURE
    return _Evidence.MESSAGE if text.endswith(".") or not text.isascii() else _Evidence.NOTE


def _run(lines: list[Line], evidence: list[_Evidence], host: str | None) -> Run:
    # Ctrl+Break prints the counts so far and goes on, so the last summary covers all that is above it.
    summaries = [(k, summary) for k, line in enumerate(lines) if (summary := windows_summary(line[4]))]
    end, summary = summaries[-1] if summaries else (0, None)
    packets, doubt = _counted(lines[:end], evidence[:end], summary) if summary else ([], "")
    if not summary or _Evidence.SURE in evidence[end:]:
        later, later_doubt = _uncounted(lines[end:], evidence[end:])
        packets, doubt = packets + later, doubt or later_doubt
    stamps = [line[0] for line in packets]
    return Run(np.arange(len(packets)), delays_of(packets), stamps, host, doubt=doubt)


def _at_least(least: _Evidence, lines: list[Line], evidence: list[_Evidence]) -> list[Line]:
    return [line for line, own in zip(lines, evidence, strict=True) if own >= least]


def _counted(lines: list[Line], evidence: list[_Evidence], summary: Summary) -> tuple[list[Line], str]:
    """The packets above a summary, whose count settles which doubtful lines are packets."""
    readings = [
        _at_least(least, lines, evidence) for least in (_Evidence.MESSAGE, _Evidence.SURE, _Evidence.NOTE)
    ]
    packets = next((reading for reading in readings if len(reading) == summary.sent), readings[0])
    delivered = sum(bool(line[2]) for line in packets)
    # Windows counts a router's "unreachable" as received. Such a line has the router's address.
    from_routers = sum(not line[2] and bool(re.search(r"\d", line[4])) for line in packets)
    has_all_replies = delivered <= summary.received <= delivered + from_routers
    unlisted = summary.sent - len(packets)
    if has_all_replies and not unlisted:
        return packets, ""
    doubt = disagreement(summary, len(packets), delivered)
    if has_all_replies and 0 < unlisted <= MOST_MISSING:
        return packets + [("", "", "", "", "")] * unlisted, f"{doubt}. The rest count as lost, in one burst"
    return packets, doubt


def _uncounted(lines: list[Line], evidence: list[_Evidence]) -> tuple[list[Line], str]:
    """The packets that no summary covers."""
    doubts = [
        f"lines such as {lines[evidence.index(kind)][4][:60]!r} {verdict}"
        for kind, verdict in (
            (_Evidence.MESSAGE, "are counted as lost packets, with no summary to confirm it"),
            (_Evidence.NOTE, "are not understood, and are not counted as lost packets"),
        )
        if kind in evidence
    ]
    return _at_least(_Evidence.MESSAGE, lines, evidence), "; ".join(doubts)
