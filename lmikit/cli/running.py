"""Output, errors and exit status of a command."""

from __future__ import annotations

import ctypes
import json
import math
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, NamedTuple

from lmikit.errors import LmiError, only_lmi_errors


class Report(NamedTuple):
    """A command's answer, for people and as JSON."""

    text: str
    fields: Any
    is_checked: bool = True


def strict_json(value: Any) -> Any:
    """The value with null for every NaN or infinity."""
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def require_writable(path: str, keep: str | None = None) -> None:
    """Fail before the work if the output cannot be written or would replace the input `keep`."""
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir():
        raise LmiError(
            f"cannot write {path}: {'it is a folder' if target.is_dir() else 'its folder does not exist'}"
        )
    if keep is not None and target.exists() and Path(keep).exists() and target.samefile(keep):
        raise LmiError(f"the output {path} would replace the input; choose another name")


@contextmanager
def _chatter_to_stderr() -> Iterator[None]:
    """Solvers print from C, past `sys.stdout`, so the file descriptor is redirected too."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, TypeError):
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def _ending_in_order() -> Iterator[None]:
    """SIGTERM then unwinds the command, which stops its workers and removes its temporary files."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM):
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def run_command(program: str, command: Callable[[], Report], as_json: bool) -> int:
    """Print the report. The status is 0 for a checked answer, 1 for none, 2 for bad input, 130 for Ctrl-C."""
    try:
        with _ending_in_order(), only_lmi_errors(), _chatter_to_stderr(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"{program}: warning: {message}", file=sys.stderr
            )
            report = command()
        text = json.dumps(strict_json(report.fields), allow_nan=False) if as_json else report.text
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 0 if report.is_checked else 1
    except (LmiError, OSError) as error:
        print(f"{program}: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 130
    return 0 if report.is_checked else 1
