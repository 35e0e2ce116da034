"""BLAS threads during a solve. The caller's setting is back in force afterwards."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_holders = 0
_limiter: Any = None


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """NumPy and SciPy each have a pool of spinning threads, and small calls alternate between them.

    The limit is process-wide, so concurrent solves share it and the last to finish lifts it.
    """
    global _holders, _limiter
    with _lock:
        if not _holders:
            _limiter = _controller().limit(limits=1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limiter.restore_original_limits()


@contextmanager
def callers_blas_threads() -> Iterator[None]:
    """Inside `single_blas_thread`, for one large call that gains from the caller's threads."""
    with _lock:
        if _holders:
            _limiter.restore_original_limits()
    try:
        yield
    finally:
        with _lock:
            if _holders:
                _controller().limit(limits=1)
