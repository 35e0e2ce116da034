"""A search's settings from the command line, with its progress bar."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import lmikit as lk

_SETTINGS = ("alpha", "method", "time_scale", "max_gain", "redesign", "solver", "tol", "time_limit", "search")


@contextmanager
def search_settings(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """The search's settings, with a progress bar if standard error is a terminal."""
    settings = {
        key: value for key, value in vars(arguments).items() if key in _SETTINGS and value is not None
    }
    if not sys.stderr.isatty():
        yield settings
        return
    from tqdm import tqdm

    # The number of solves is not known ahead, so the bar's end keeps a little way in front.
    layout = "{desc} |{bar:24}| {n} solves, {elapsed}{postfix}"
    with tqdm(desc=arguments.command, total=6, leave=False, bar_format=layout, mininterval=0) as bar:

        def advance(step: lk.Step) -> None:
            bar.total = max(bar.total, bar.n + 3)
            bar.set_postfix_str(f"{step.value:.5g} is {step.status}", refresh=False)
            bar.update()

        yield {**settings, "progress": advance}
