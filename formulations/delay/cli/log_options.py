"""The options that describe a log, for every command that reads one."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

LOG_OPTIONS: dict[str, dict] = {
    "--unit": {"help": "of the log's columns, unless its header says: s, ms, us, ns, min or h"},
    "--time-unit": {"help": "of the log's times"},
    "--time-column": {"metavar": "NAME|NUMBER", "help": "the log's send times; columns count from 1"},
    "--delay-column": {"metavar": "NAME|NUMBER", "help": "the log's delays, or its receive times"},
    "--period": {"metavar": "SECONDS", "help": "the time between the log's packets, as 0.02 or 20ms"},
    "--lost": {"metavar": "VALUE", "help": "marks a lost packet, as do an empty cell, NaN, -1 and timeout"},
}
LOG_FLAGS = " ".join(LOG_OPTIONS)


def log_options(arguments: Namespace) -> dict[str, Any]:
    """The log options that were given, as keywords of `read_trace`."""
    names = (flag.removeprefix("--").replace("-", "_") for flag in LOG_OPTIONS)
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name, None) is not None}
