"""The process of `solve_in_child`: tasks come on standard input, and results go to standard output."""

from __future__ import annotations

import os
import pickle
import signal
import sys
from contextlib import suppress
from typing import Any

from lmikit.errors import LmiError
from lmikit.solvers.isolation import READY
from lmikit.solvers.processes import end_with
from lmikit.solvers.protocol import RawResult
from lmikit.solvers.registry import get_solver


def main(owner: str) -> None:
    end_with(int(owner))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # solvers print from C
    results.write(b"\n" + READY)
    results.flush()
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
    main(*sys.argv[1:])
