"""The counts that end a run of ping, fping or irtt. They are found by their layout, in any language."""

from __future__ import annotations

import re
from dataclasses import dataclass

FPING_LIST = re.compile(r"\S+(?: \(\S+\))? +:((?: (?:[0-9]+(?:\.[0-9]+)?(?:e\+[0-9]+)?|-))+) *")
_SENT_AND_RECEIVED = re.compile(r"(?:xmt/rcv/%\w+ =|packets sent/received:) ([0-9]{1,15})/([0-9]{1,15})")
_WINDOWS_COUNTS = re.compile(r"[^=]*" + r"= ?([0-9]{1,15})(?![0-9])[^=]*" * 3)
_SHARE = re.compile(r"(?<![0-9])[0-9]+(?:[.,][0-9]+)? ?%|%[0-9]+|(?=, \w+ [0-9]+ ?ms)")
_COUNT = re.compile(r"(?<![\w.:/+])[0-9]{1,15}(?![0-9:/]|\.[0-9])", re.ASCII)
_MILLISECONDS = re.compile(r"(?<![0-9.])([0-9]{1,15}) ?[^\s\d]+ *$")


@dataclass(frozen=True)
class Summary:
    """The packets that a tool says it sent and received."""

    sent: int
    received: int
    duration: float | None = None  # in seconds; only Linux's ping gives it


def numbered_summary(line: str) -> Summary | None:
    """The summary on this line, from a tool that numbers its packets."""
    if found := FPING_LIST.fullmatch(line):
        cells = found[1].split()
        return Summary(len(cells), len(cells) - cells.count("-"))
    if found := _SENT_AND_RECEIVED.search(line):
        return Summary(int(found[1]), int(found[2]))
    # Ping gives both counts, then those of errors with a plus sign, then the share lost and the time taken.
    if "=" in line or not (share := _SHARE.search(line)):
        return None
    counts = [int(count) for count in _COUNT.findall(line, 0, share.start())[-2:]]
    if len(counts) < 2 or counts[0] < max(counts[1], 1):
        return None
    taken = _MILLISECONDS.search(line, share.end())
    return Summary(counts[0], counts[1], int(taken[1]) / 1000 if taken else None)


def windows_summary(line: str) -> Summary | None:
    """The summary on this line, if it has three counts that add up: sent, received and lost."""
    if not (found := _WINDOWS_COUNTS.fullmatch(line)):
        return None
    sent, received, lost = map(int, found.groups())
    # The line of minimum, maximum and mean looks alike, but adds up only if all are zero.
    return Summary(sent, received) if sent == received + lost > 0 else None
