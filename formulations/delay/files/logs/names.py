"""What a column's name says that it holds."""

from __future__ import annotations

import re

from formulations.delay.files.units import UNITS

PLAIN_DELAY = {"delay", "delays", "latency", "tau", "τ", "lag", "rtt"}
_DELAY = PLAIN_DELAY | {"ping", "owd", "latencies", "roundtrip", "resptime", "pingtime"}
PLAIN_TIME = {"time", "t", "timestamp", "elapsed"}
_TIME = PLAIN_TIME | {"datetime", "ts", "epoch", "unix", "stamp", "utc"}
_SPREAD = {"jitter", "mdev", "std", "stdev", "stddev", "dev", "deviation", "var", "variance", "variation"}
_SPREAD |= {"ipdv", "pdv"}
_AMOUNT = {"bytes", "size", "packets", "count", "rate", "loss", "lost", "power", "status", "ttl"}
_SEND = {"send", "sent", "tx", "transmit", "transmitted", "departure", "pub", "publish", "published"}
_RECEIVE = {"recv", "receive", "received", "rcv", "rcvd", "rx", "arrival", "arrived", "sub", "subscribe"}
_SEQUENCE = {"seq", "sequence", "seqno", "seqnum", "seqnr"}
_COUNTER = {"index", "idx", "sample", "packet", "pkt", "no", "nr", "id", "n", "k", "i", "number", "num"}
_COUNTER |= {"frame", "counter", "count"}


def words(name: str) -> list[str]:
    """The words of a name in lower case, as "delay" and "ms" for "DelayMs"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def role(name: str) -> str:
    """One of "delay", "time", "send", "receive", "sequence", "counter", "spread" and "other"."""
    found = set(words(name))
    if found & _SPREAD:
        return "spread"
    if found & _SEQUENCE:
        return "sequence"
    if found and found <= _COUNTER:
        return "counter"
    if found & PLAIN_DELAY or {"round", "trip"} <= found or {"response", "time"} <= found:
        return "delay"
    if found & _AMOUNT and not found & _TIME:
        return "other"
    for name_of_role, verbs in (("send", _SEND), ("receive", _RECEIVE)):
        if found & verbs and (found & (_TIME | UNITS.keys()) or found <= verbs | {"at"}):  # not "tx_queue"
            return name_of_role
    if found & _DELAY and not found & {"timestamp", "id", "host", "target"}:
        return "delay"
    return "time" if found & _TIME else "other"


def written_unit(name: str, minutes: bool = True) -> str | None:
    """The unit in a name. Without `minutes`, "min" outside brackets is a minimum, as in "rtt_min"."""
    found = [word for word in words(name) if word in UNITS]
    if words(name) == ["h"]:  # the usual symbol for a delay
        return None
    if len(found) > 1 or not (minutes or re.search(r"[(\[]min", name.lower())):
        found = [word for word in found if word != "min"]
    return UNITS[found[-1]] if found else None
