"""Hiding what a failing solver prints unasked, while other threads keep their output."""

from __future__ import annotations

import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import IO, Any

_PANIC = re.compile(
    rb"\n?thread '.*' (\(\d+\) )?panicked at .*\n.*\n( +(left|right): .*\n)*"
    rb"|stack backtrace:\n( +(\d+:|at) .*\n)*"
    rb"|note: .*RUST_BACKTRACE.*\n"
)
_lock = threading.RLock()


def asks_for_output(options: Mapping[str, Any]) -> bool:
    """In any built-in solver's own words."""
    return any(options.get(name, "no") not in ("no", False) for name in ("verbose", "show_progress", "print"))


class _PanicFilter:
    """Rust writes a panic straight to descriptor 2, which all threads share.

    So while any thread is inside, that descriptor leads to a file, whose other text is passed on.
    """

    def __init__(self) -> None:
        self._users = 0
        self._stderr: IO[bytes] | None = None
        self._held: IO[bytes] | None = None

    def __enter__(self) -> None:
        with _lock, suppress(OSError):  # with no standard error or no temporary folder, nothing is hidden
            self._users += 1
            if self._stderr is None:
                self._stderr = os.fdopen(os.dup(2), "wb")
                self._redirect()

    def __exit__(self, *_: object) -> None:
        with _lock, suppress(OSError):
            self._users -= 1
            self._redirect()

    def pass_on(self) -> None:
        """For a long solve to call now and then, so that others' text is not late."""
        with _lock, suppress(OSError):
            if self._held is not None and os.fstat(self._held.fileno()).st_size:
                self._redirect()

    def _redirect(self) -> None:
        """To a new file, or back if no thread is inside. Then the old file is complete, and is read."""
        stderr, old = self._stderr, self._held
        if stderr is None:
            return
        self._held = tempfile.TemporaryFile("a+b") if self._users else None  # noqa: SIM115
        self._stderr = stderr if self._users else None
        os.dup2((self._held or stderr).fileno(), 2)
        if backtrace := os.environ.get("RUST_BACKTRACE"):  # its many small writes would mix with others' text
            os.putenv("RUST_BACKTRACE", "0" if self._users else backtrace)
        if old is not None:
            with old:
                old.seek(0)
                stderr.write(_PANIC.sub(b"", old.read()))
                stderr.flush()
        if not self._users:
            stderr.close()


class _MutedOutput:
    """Stands for `sys.stdout`, and drops what some threads write."""

    def __init__(self) -> None:
        self._stream: Any = None
        self._threads: set[int] = set()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() in self._threads else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def for_this_thread(self) -> Iterator[None]:
        with _lock:
            if not self._threads and sys.stdout not in (self, None):
                self._stream, sys.stdout = sys.stdout, self
            self._threads.add(threading.get_ident())
        try:
            yield
        finally:
            with _lock:
                self._threads.discard(threading.get_ident())
                if not self._threads and sys.stdout is self:
                    sys.stdout = self._stream


panic_filter = _PanicFilter()
muted_output = _MutedOutput()
