"""A search's settings from the command line, with its estimates and its progress bar."""

from __future__ import annotations

import logging
import sys
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import lmikit as lk
from formulations.delay.synthesis.clock import LOG
from formulations.delay.synthesis.options import Options

_TICK = 0.5  # seconds


@contextmanager
def search_settings(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """The keyword arguments of a question. There is a progress bar if standard error is a terminal."""
    names = {field.name for field in fields(Options)}
    settings = {key: value for key, value in vars(arguments).items() if key in names and value is not None}
    if not sys.stderr.isatty():
        with _estimates_to(lambda message: print(message, file=sys.stderr)):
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

        with _ticking(bar.refresh), _estimates_to(lambda message: bar.write(message, file=sys.stderr)):
            yield {**settings, "progress": advance}


@contextmanager
def _ticking(tick: Callable[[], object]) -> Iterator[None]:
    """Keeps the bar's clock running through a long solve."""
    stop = threading.Event()

    def run() -> None:
        while not stop.wait(_TICK):
            tick()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def _estimates_to(write: Callable[[str], object]) -> Iterator[None]:
    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            write(record.getMessage())

    handler, level = Handler(), LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)
