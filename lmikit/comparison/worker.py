"""One run of a comparison, as a process of its own: OWNER FILE SOLVER TIME_LIMIT REPORT."""

from __future__ import annotations

import json
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lmikit.comparison.transfer import from_arrays
from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError, TooLargeError
from lmikit.io.atomic import write_atomically
from lmikit.io.files import read
from lmikit.solvers.processes import end_with
from lmikit.solving.raw import solve


def _peak_memory() -> int | None:
    """Linux's own high-water mark. getrusage would include that of the parent process."""
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return None


def _run(path: str, solver: str, time_limit: float, report: str) -> dict[str, Any]:
    started = time.perf_counter()
    if path.endswith(".npz"):
        with np.load(path, allow_pickle=False) as arrays:
            problem = from_arrays(arrays)
    else:
        problem = read(path)
    row: dict[str, Any] = {"build_seconds": time.perf_counter() - started}
    if solver in ("auto", "native", "clarabel", "cvxopt", "scs", "sdpa"):  # so that imports are not timed
        solve(ConicProblem.from_lmis([1.0], [np.eye(2), np.diag([1.0, -1.0])]), solver)
    write_atomically(report, json.dumps(row))  # tells the parent that the solve's clock has started
    answer = solve(problem, solver, time_limit=time_limit)
    is_late = answer.seconds >= time_limit and (
        answer.reason.startswith("the time limit") or answer.status == "unknown"
    )
    return row | {
        "outcome": "time limit" if is_late else "finished",
        "status": str(answer.status),
        "claim": "; ".join(attempt.claim for attempt in answer.attempts),
        "solver_status": "; ".join(a.solver_status for a in answer.attempts),
        "objective": answer.objective,
        "solve_seconds": answer.seconds,
        "iterations": answer.iterations,
        "note": answer.reason,
        **{
            f"{name}_residual": value if value < np.inf else None
            for name, value in asdict(answer.residuals).items()
        },
    }


def main(owner: str, path: str, solver: str, time_limit: str, report: str) -> None:
    end_with(int(owner))
    try:
        row = _run(path, solver, float(time_limit), report)
    except (TooLargeError, MemoryError) as error:
        row = {"outcome": "memory limit", "note": str(error)}
    except LmiError as error:
        row = {"outcome": "bad input", "note": str(error)}
    write_atomically(report, json.dumps(row | {"peak_memory": _peak_memory()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
