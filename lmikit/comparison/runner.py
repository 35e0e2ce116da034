"""Every problem against every solver, with finished runs kept on disk."""

from __future__ import annotations

import hashlib
import math
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from lmikit.comparison.isolation import Job, run_job
from lmikit.comparison.rows import Comparison, Run
from lmikit.comparison.transfer import fingerprint, to_arrays
from lmikit.errors import FileFormatError, LmiError
from lmikit.io.files import format_of
from lmikit.limits import machine_memory
from lmikit.solvers.registry import available_solvers
from lmikit.solving.raw import as_conic


def compare(
    problems: Any,
    solvers: Sequence[str] | None = None,
    *,
    time_limit: float = 60.0,
    memory_limit: float | None = None,
    output: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[Run], object] | None = None,
) -> Comparison:
    """Run each problem with each solver, in a process of its own, so that a crash or hang is only a row.

    Parameters
    ----------
    problems
        Files and folders, or a mapping from names to files, models or conic problems.
    solvers
        Names; by default every installed one.
    time_limit, memory_limit
        Seconds and bytes for each run. The default memory limit is 80% of the machine's.
    output
        A JSON file that is rewritten after each run. Runs already in it are not repeated, if the problem's
        content and the limits are the same; its other runs are kept.
    executor
        Any `concurrent.futures` executor. Runs that share cores disturb each other's timings.
    progress
        Called with each finished run.

    Returns
    -------
    Comparison
    """
    names = _solver_names(solvers)
    for label, limit in (("time", time_limit), ("memory", 1.0 if memory_limit is None else memory_limit)):
        if not isinstance(limit, Real) or not 0 < limit < math.inf:
            raise LmiError(f"the {label} limit must be a positive number, not {limit!r}")
    templates = [
        _job(name, source, float(time_limit), memory_limit) for name, source in _named(problems).items()
    ]
    jobs = [replace(job, solver=solver) for job in templates for solver in names]
    saved = Comparison.load(output).runs if output is not None and Path(output).exists() else ()
    finished = {(run.problem, run.solver, run.key): run for run in saved}
    if output is not None:
        Comparison(saved).save_json(output)  # a path that cannot be written fails before the work
    for run in _execute([job for job in jobs if (job.name, job.solver, job.key) not in finished], executor):
        finished[run.problem, run.solver, run.key] = run
        if output is not None:
            Comparison(tuple(finished.values())).save_json(output)
        if progress:
            progress(run)
    return Comparison(tuple(finished[job.name, job.solver, job.key] for job in jobs))


def _solver_names(solvers: Sequence[str] | None) -> list[str]:
    known = available_solvers()
    chosen = known if solvers is None else solvers.split(",") if isinstance(solvers, str) else list(solvers)
    names = [name.strip().lower() if isinstance(name, str) else name for name in chosen]
    if unknown := [name for name in names if name not in ("auto", *known)] or [""] * (not names):
        raise LmiError(f"unknown solver {unknown[0]!r}; choose from auto, {', '.join(known)}")
    return list(dict.fromkeys(names))


def _named(problems: Any) -> Mapping[str, Any]:
    if isinstance(problems, Mapping):
        named = {str(name): source for name, source in problems.items()}
    else:
        is_one = isinstance(problems, str | os.PathLike) or not isinstance(problems, Iterable)
        paths: dict[Path, None] = {}
        named = {}
        for number, source in enumerate([problems] if is_one else problems, 1):
            if not isinstance(source, str | os.PathLike):
                named[f"problem {number}"] = source
            else:
                path = Path(source)
                paths |= dict.fromkeys(sorted(filter(format_of, path.iterdir())) if path.is_dir() else [path])
        counts = Counter(path.name for path in paths)
        named |= {path.name if counts[path.name] == 1 else str(path): path for path in paths}
    if not named:
        raise LmiError(
            "there are no problems to compare; a folder must hold .dat-s, .sdpa, .dat, .cbf or .mat files"
        )
    return named


def _job(name: str, source: Any, time_limit: float, memory_limit: float | None) -> Job:
    limits, memory = f"{time_limit:g} {memory_limit or 0:g}", memory_limit or 0.8 * machine_memory()
    if isinstance(source, str | os.PathLike):
        try:
            content = Path(source).read_bytes()
        except OSError as error:
            fault = f"cannot read {os.fspath(source)}: {error.strerror}"
            if not os.path.lexists(source):  # a mistyped name should not wait for the other runs
                raise FileFormatError(fault) from None
            return Job(name, "", f"unread {limits}", b"", "", time_limit, memory, fault=fault)
        kind = format_of(Path(source))
        return Job(
            name,
            "",
            f"{hashlib.sha256(content).hexdigest()[:16]} {limits}",
            content,
            f".{kind}" if kind else "",
            time_limit,
            memory,
        )
    started = time.perf_counter()
    conic = as_conic(source)
    seconds, arrays = time.perf_counter() - started, to_arrays(conic)
    return Job(name, "", f"{fingerprint(arrays)[:16]} {limits}", arrays, ".npz", time_limit, memory, seconds)


def _execute(jobs: list[Job], executor: Executor | None) -> Iterator[Run]:
    if executor is None:
        yield from map(run_job, jobs)
        return
    futures = [executor.submit(run_job, job) for job in jobs]
    try:
        yield from (future.result() for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()
