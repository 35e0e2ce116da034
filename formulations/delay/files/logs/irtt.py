"""The JSON that irtt saves."""

from __future__ import annotations

import json
import math

import numpy as np

from formulations.delay.files.logs.packets import Packets
from formulations.delay.files.logs.request import Request, option

_DELAYS = {"rtt": "rtt", "send": "send", "sd": "send", "receive": "receive", "rd": "receive"}


def is_json(lines: list[str]) -> bool:
    """Whether the lines start as a JSON object does."""
    return next(filter(str.strip, lines), "").lstrip().startswith("{")


def read_json(lines: list[str], request: Request) -> Packets:
    """Read the round trips. Their times and delays are in nanoseconds."""
    name = _DELAYS.get(str(request.delay_column or "rtt"))
    if name is None:
        request.fail(f"irtt has the delays rtt, send and receive; give one as {option('delay_column')}")
    try:
        trips = json.loads("\n".join(lines))["round_trips"]
        stamps = [trip["timestamps"]["client"]["send"] for trip in trips]
        clock = "monotonic" if all("monotonic" in stamp for stamp in stamps) else "wall"
        times = np.array([stamp[clock] - stamps[0][clock] for stamp in stamps], dtype=float)
        is_lost = [str(trip.get("lost", "false")).lower() != "false" for trip in trips]
        delays = np.array(
            [math.nan if lost else trip["delay"][name] for trip, lost in zip(trips, is_lost, strict=True)],
            dtype=float,
        )
    except KeyError as error:
        request.fail(f"the only JSON logs that are read are irtt's, and this one lacks {error}")
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        request.fail(f"it is not JSON as irtt saves it: {error}")
    if (delays < 0).any():
        request.fail(f"the delay {name!r} is negative, so the two clocks differ; read rtt")
    source = f"irtt JSON, delays from {name!r} in ns, times from the client's send stamps in ns"
    return Packets(times / 1e9, delays / 1e9, None, source)
