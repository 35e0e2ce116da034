"""The limits on time and memory, which long loops anywhere in lmikit look at."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from lmikit.errors import TooLargeError

_GRACE = 0.25  # seconds, in which a solver can stop by itself and hand over its point
_SMALL = 5e7  # bytes that are not worth asking the system about

_deadline: ContextVar[float | None] = ContextVar("deadline", default=None)


class OutOfTime(Exception):
    """The time limit passed in the middle of a step."""


@contextmanager
def until(deadline: float | None) -> Iterator[None]:
    """The deadline for `check_time`, on the clock of time.monotonic."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time(coming: float = 0.0) -> None:
    """Raises OutOfTime if the limit has passed, or will in a step of `coming` seconds that cannot stop."""
    deadline = _deadline.get()
    if deadline is not None and time.monotonic() + coming > deadline + _GRACE:
        raise OutOfTime


def machine_memory() -> float:
    """Tell how much memory this process may use.

    Returns
    -------
    float
        Bytes: the least of the machine's memory, the container's limit, and what the process's own limits on
        its address space and data leave.
    """
    return min([_physical_memory(), *_left_by_process_limits()])


def require_memory(needed: float, what: str, remedy: str = "use a smaller problem") -> None:
    if needed > _SMALL and needed > (available := machine_memory()):
        raise TooLargeError(
            f"{what} would need about {needed / 1e9:.3g} GB, "
            f"and this process may use {available / 1e9:.3g} GB; {remedy}"
        )


@cache
def _physical_memory() -> float:
    if not hasattr(os, "sysconf"):
        import psutil

        return float(psutil.virtual_memory().total)
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _control_group_files():
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return float(min(limits))


def _control_group_files() -> Iterator[Path]:
    """The memory limits of this process's control group, and of those above it."""
    groups = {Path("/")}
    with suppress(OSError):
        groups |= {
            Path(line.split(":", 2)[-1]) for line in Path("/proc/self/cgroup").read_text().splitlines()
        }
    for group in {above for own in groups for above in (own, *own.parents)}:
        yield Path(f"/sys/fs/cgroup{group}/memory.max")
        yield Path(f"/sys/fs/cgroup/memory{group}/memory.limit_in_bytes")


def _left_by_process_limits() -> Iterator[float]:
    try:
        import resource
    except ImportError:
        return
    for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            import psutil

            yield float(max(limit - getattr(psutil.Process().memory_info(), field, 0), 0))
