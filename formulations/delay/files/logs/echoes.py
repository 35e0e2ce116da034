"""The requests and replies of a ping among a capture's frames."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from formulations.delay.files.logs import scales
from formulations.delay.files.logs.packets import Packets
from formulations.delay.files.logs.request import Request
from formulations.delay.files.logs.sequence import unwrapped

_INFO = re.compile(r"Echo \(ping\) (request|reply) +id=(\w+), seq=(\d{1,5})")
_KINDS = {"8": "request", "128": "request", "0": "reply", "129": "reply", "": ""}


class Echo(NamedTuple):
    """A frame of a ping. Its kind is "request" or "reply", or empty if the export does not say."""

    row: int
    kind: str
    identifier: str
    number: int


def from_info(infos: list[str]) -> list[Echo]:
    """The echoes that Wireshark's column Info describes."""
    found = enumerate(map(_INFO.search, infos))
    return [Echo(row, echo[1], echo[2], int(echo[3])) for row, echo in found if echo]


def from_fields(types: list[str], identifiers: list[str], numbers: list[str]) -> list[Echo]:
    """The echoes in columns of ICMP's fields. An error that quotes a request has another type."""
    return [
        Echo(row, _KINDS[code], identifier, int(found[0]))
        for row, (code, identifier, number) in enumerate(zip(types, identifiers, numbers, strict=True))
        if code in _KINDS and (found := re.match(r"[0-9]{1,5}\b", number))
    ]


def require_one_ping(echoes: list[Echo], request: Request) -> None:
    """Refuse echoes with several identifiers, as their numbers are unrelated."""
    if len(identifiers := {echo.identifier for echo in echoes}) > 1:
        request.fail(f"it mixes {len(identifiers)} runs of ping; filter on icmp.ident before exporting")


def paired(times: np.ndarray, echoes: list[Echo], source: str) -> Packets:
    """A packet for each request, whose delay is the time until its reply."""
    sent: list[float] = []
    received: list[float] = []
    waiting: dict[int, int] = {}
    for row, kind, _, number in echoes:
        if kind == "request":
            waiting[number] = len(sent)
            sent.append(times[row])
            received.append(math.nan)
        elif number in waiting:
            received[waiting.pop(number)] = times[row]
    return Packets(np.array(sent), scales.difference(np.array(received), np.array(sent)), None, source)


def numbered(times: np.ndarray, delays: np.ndarray, echoes: list[Echo], source: str) -> Packets:
    """Packets from frames of which the replies have a delay. A number with no reply is a loss."""
    rows = [echo.row for echo in echoes]
    sent, delays = times[rows] - np.nan_to_num(delays[rows]), delays[rows]
    # In the order of sending, a reply lies beside its request, and cannot look like a counter's restart.
    order = np.argsort(sent, kind="stable")
    numbers = unwrapped(np.array([echo.number for echo in echoes])[order])
    return Packets(sent[order], delays[order], numbers, f"{source} less the delay")
