"""Running one worker under a time and a memory limit."""

from __future__ import annotations

import json
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lmikit.comparison.rows import Run
from lmikit.solvers.processes import start_module, stop

_START_UP_SECONDS = 30.0  # for imports, on top of the time limit, which reading the problem also gets
_POLL_SECONDS = 0.05


@dataclass(frozen=True, eq=False)
class Job:
    """It carries the problem itself, a file's bytes or arrays, so a remote worker needs no shared disk."""

    name: str
    solver: str
    key: str
    content: bytes | dict[str, np.ndarray]
    suffix: str
    time_limit: float
    memory_limit: float
    build_seconds: float | None = None
    fault: str = ""  # why the file could not be read


def run_job(job: Job) -> Run:
    if job.fault:
        return Run(job.name, job.solver, job.key, "bad input", note=job.fault)
    with tempfile.TemporaryDirectory(prefix="lmikit-") as folder:
        path, report, log = (Path(folder, name) for name in (f"problem{job.suffix}", "report.json", "log"))
        if isinstance(job.content, bytes):
            path.write_bytes(job.content)
        else:
            np.savez(path, allow_pickle=False, **job.content)
        arguments = (str(path), job.solver, repr(job.time_limit), str(report))
        with open(log, "wb") as output:
            process = start_module(
                "lmikit.comparison.worker", *arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        stopped, peak = _supervise(process, job, report)
        row: dict[str, Any] = json.loads(report.read_text()) if report.exists() else {}
        if "outcome" not in row:
            last_words = log.read_text(errors="replace").strip().splitlines()[-1:]
            if not stopped and last_words == ["KeyboardInterrupt"]:
                raise KeyboardInterrupt  # Ctrl-C reached the worker: that is no result to keep
            row |= {
                "outcome": stopped or "crashed",
                "note": "" if stopped else " ".join([f"exit status {process.returncode}", *last_words]),
            }
    row["note"] = row["note"].replace(str(path), job.name)
    row["peak_memory"] = max(row.get("peak_memory") or 0, peak) or None
    if job.build_seconds is not None:
        row["build_seconds"] = job.build_seconds
    return Run(job.name, job.solver, job.key, **row)


def _supervise(process: subprocess.Popen, job: Job, report: Path) -> tuple[str, int]:
    """Wait, and kill the worker at a limit. Returns the limit met, if any, and the most memory seen.

    Resident memory is polled, because a limit on address space trips on what BLAS merely reserves.
    """
    import psutil

    watched, peak, is_solving = psutil.Process(process.pid), 0, False
    deadline = time.monotonic() + _START_UP_SECONDS + job.time_limit
    try:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [watched, *watched.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            if not is_solving and report.exists():  # a little grace lets the solver stop by itself
                is_solving, deadline = True, time.monotonic() + 1.2 * job.time_limit + 1.0
            if peak > job.memory_limit or time.monotonic() > deadline:
                return "memory limit" if peak > job.memory_limit else "time limit", peak
            time.sleep(_POLL_SECONDS)
        return "", peak
    finally:
        stop(process)
