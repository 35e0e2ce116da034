"""BLAS threads during a solve. The caller's setting is back in force afterwards."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

_lock = threading.Lock()
_holders = 0
_callers: list[int] = []


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _set_threads(counts: list[int]) -> None:
    """threadpoolctl lets only one thread make changes, until that thread leaves its last `limit` block."""
    with _controller().select(internal_api=[]).limit(limits=None):
        for library, count in zip(_controller().lib_controllers, counts, strict=True):
            library.set_num_threads(count)


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """NumPy and SciPy each have a pool of spinning threads, and small calls alternate between them.

    The limit is process-wide, so concurrent solves share it and the last to finish lifts it.
    """
    global _holders
    with _lock:
        if not _holders:
            _callers[:] = [library.num_threads for library in _controller().lib_controllers]
            _set_threads([1] * len(_callers))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _set_threads(_callers)


@contextmanager
def callers_blas_threads(scipy_only: bool = False) -> Iterator[None]:
    """Inside `single_blas_thread`, for large calls that gain from the caller's threads."""
    with _lock:
        before = [library.num_threads for library in _controller().lib_controllers]
        if _holders and max(before, default=1) == 1:
            is_numpys = [
                "numpy" in Path(library.filepath).parent.name for library in _controller().lib_controllers
            ]
            _set_threads(
                [1 if scipy_only and skip else count for count, skip in zip(_callers, is_numpys, strict=True)]
            )
    try:
        yield
    finally:
        with _lock:
            if _holders and max(before, default=1) == 1:
                _set_threads(before)
