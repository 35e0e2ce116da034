"""Where the runs of `lmikit compare` take place."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress

from lmikit.errors import LmiError

_CONNECTING_SECONDS = 10


@contextmanager
def executor_for(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if jobs is not None and jobs < 1:
        raise LmiError(f"--jobs must be at least 1, not {jobs}")
    if scheduler is None and jobs in (None, 1):
        yield None
    else:
        with _threads(jobs) if scheduler is None else _cluster(scheduler) as executor:
            yield executor


@contextmanager
def _threads(count: int | None) -> Iterator[Executor]:
    """Each run has its own process anyway, so a thread only waits for it."""
    import psutil

    earlier = psutil.Process().children()
    with ThreadPoolExecutor(count) as pool:
        try:
            yield pool
        except BaseException:  # or leaving the pool would wait for the runs' time limit
            pool.shutdown(wait=False, cancel_futures=True)
            for worker in set(psutil.Process().children()) - set(earlier):
                with suppress(psutil.Error):
                    worker.kill()
            raise


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise LmiError("--scheduler needs Dask; install lmikit[dask]") from None
    try:
        client = Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LmiError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECTING_SECONDS)
        except TimeoutError:
            raise LmiError(f"the Dask scheduler at {address} has no workers") from None
        yield client.get_executor(pure=False)
