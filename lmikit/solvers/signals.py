"""What a program's signal handlers raise during a solve must reach the program."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_NAMES = (
    "SIGINT",
    "SIGTERM",
    "SIGALRM",
    "SIGHUP",
    "SIGUSR1",
    "SIGUSR2",
    "SIGVTALRM",
    "SIGPROF",
    "SIGXCPU",
    "SIGQUIT",
)
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@contextmanager
def relaying_signals(defer: bool = False) -> Iterator[list[BaseException]]:
    """Raises again at the end what a handler raised, since solvers catch exceptions. Yields those so far.

    With `defer` it is raised only then, for a solver whose callback would swallow it.
    """
    raised: list[BaseException] = []

    def recording(handler: Callable[..., Any]) -> Callable[..., None]:
        def handle(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except BaseException as error:
                raised.append(error)
                if not defer:
                    raise

        return handle

    in_main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: handler for number in _SIGNALS if in_main and callable(handler := signal.getsignal(number))
    }
    wrappers = {number: recording(handler) for number, handler in handlers.items()}
    try:
        for number, wrapper in wrappers.items():
            signal.signal(number, wrapper)
        yield raised
    finally:
        for number, wrapper in wrappers.items():
            if signal.getsignal(number) is wrapper:  # unless the handler has put another in its place
                signal.signal(number, handlers[number])
    if raised:
        raise raised[0]
