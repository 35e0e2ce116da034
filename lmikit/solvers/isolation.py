"""Running a built-in solver in a process of its own, where it could not be stopped or might end Python.

Each thread keeps one such process, and replaces it once it has died or been stopped.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import weakref
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lmikit.conic.problem import ConicProblem
from lmikit.solvers.protocol import RawResult, Request

LONG_STRETCH = 0.7  # seconds in which a solver would heed neither the time limit nor Ctrl-C
_GRACE = 0.5  # seconds past the deadline, for the solver to stop by itself

_own = threading.local()


def python_module(name: str) -> tuple[list[str], dict[str, str]]:
    """A command and its environment. The module imports what we can, and nothing from the working folder."""
    return [sys.executable, "-P", "-m", name], {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
    }


class _Child:
    def __init__(self) -> None:
        command, environment = python_module("lmikit.solvers.child")
        self.owner = os.getpid()
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )
        self.stop = weakref.finalize(self, _stop, self.process, self.owner)

    def ask(self, task: Any, replies: queue.SimpleQueue) -> None:
        """The pickles pass only between this process and its own child."""
        assert self.process.stdin is not None and self.process.stdout is not None
        try:
            pickle.dump(task, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
            replies.put(pickle.load(self.process.stdout))
        except (OSError, EOFError, ValueError, pickle.PickleError):
            replies.put(None)


def _stop(process: subprocess.Popen, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        process.kill()
        with suppress(OSError), process:
            pass  # leaving the block closes the pipes and waits


def solve_in_child(name: str, problem: ConicProblem, request: Request) -> RawResult:
    """Calls that solver's `solve_here`."""
    child = getattr(_own, "child", None)
    if child is None or child.owner != os.getpid() or child.process.poll() is not None:
        child = _own.child = _Child()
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
