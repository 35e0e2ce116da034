"""The process of `solve_in_child`: tasks come on standard input, and results go to standard output."""

from __future__ import annotations

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from lmikit.errors import LmiError
from lmikit.solvers.protocol import RawResult
from lmikit.solvers.registry import get_solver

_PR_SET_PDEATHSIG = 1


def end_with_parent(parent: int) -> None:
    """Ends this process and those that it started, soon after its parent ends, however that ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        import psutil

        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    if sys.platform == "linux":  # a solver that holds the interpreter's lock would stop the watch
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def main() -> None:
    end_with_parent(os.getppid())
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # solvers print from C
    with suppress(EOFError):
        while True:
            name, problem, request = pickle.load(sys.stdin.buffer)
            solver: Any = get_solver(name)
            try:
                reply = solver.solve_here(problem, request)
            except (LmiError, MemoryError) as error:
                reply = error
            except BaseException as error:
                reply = RawResult("unknown", f"failed with {type(error).__name__}: {error}")
            pickle.dump(reply, results, pickle.HIGHEST_PROTOCOL)
            results.flush()


if __name__ == "__main__":
    main()
