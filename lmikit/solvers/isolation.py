"""Running a built-in solver in a process of its own, where it could not be stopped or might end Python.

Each thread keeps one such process, and replaces it once it has died or been stopped.
"""

from __future__ import annotations

import os
import pickle
import queue
import threading
import weakref
from contextlib import suppress
from dataclasses import replace
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from lmikit.conic.problem import ConicProblem
from lmikit.solvers.processes import start_module, stop
from lmikit.solvers.protocol import RawResult, Request
from lmikit.solvers.quiet import asks_for_output

READY = b"lmikit is ready\n"  # ends whatever Python or a launcher printed before the pickles
LONG_STRETCH = 0.7  # seconds in which a solver would heed neither the time limit nor Ctrl-C
_GRACE = 0.5  # seconds past the deadline, for the solver to stop by itself

_own = threading.local()


class _Child:
    def __init__(self, is_heard: bool) -> None:
        self.owner, self.is_heard = os.getpid(), is_heard
        self.process = start_module(
            "lmikit.solvers.child", stdin=PIPE, stdout=PIPE, stderr=None if is_heard else DEVNULL
        )
        self.stop = weakref.finalize(self, _stop, self.process, self.owner)
        self._is_ready = False

    def ask(self, task: Any, replies: queue.SimpleQueue) -> None:
        """The pickles pass only between this process and its own child."""
        assert self.process.stdin is not None and self.process.stdout is not None
        try:
            self._is_ready = self._is_ready or READY in self.process.stdout  # reads up to that line
            pickle.dump(task, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
            replies.put(pickle.load(self.process.stdout))
        except (OSError, EOFError, ValueError, pickle.PickleError):
            replies.put(None)


def _stop(process: Popen, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        stop(process)


def solve_in_child(name: str, problem: ConicProblem, request: Request) -> RawResult:
    """Calls that solver's `solve_here`."""
    child, is_heard = getattr(_own, "child", None), asks_for_output(request.options)
    if (
        child is None
        or child.owner != os.getpid()
        or child.process.poll() is not None
        or child.is_heard != is_heard
    ):
        child = _own.child = _Child(is_heard)
    task = (
        name,
        replace(problem, structure=None),
        Request(dict(request.options), request.deadline, request.previous),
    )
    replies: queue.SimpleQueue = queue.SimpleQueue()
    reply = None
    try:
        threading.Thread(target=child.ask, args=(task, replies), daemon=True).start()
        while request.seconds_left() > -_GRACE:
            with suppress(queue.Empty):
                reply = replies.get(timeout=0.05)
                break
        else:
            return RawResult("unknown", "time limit")
    finally:
        if reply is None:
            child.stop()
    if isinstance(reply, Exception):
        raise reply
    return RawResult("unknown", "it ended its own process") if reply is None else reply
