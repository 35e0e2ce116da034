"""Starting and ending helper processes. A launcher may stand between, as in every venv on Windows."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1


def start_module(name: str, *arguments: str, **streams: Any) -> subprocess.Popen:
    """The module gets our pid first. It imports what we can, but not from the working folder."""
    folders = [entry for entry in sys.path if isinstance(entry, str) and entry]  # imports skip other types
    if (home := str(Path(__file__).parents[2])) not in folders:  # so that it runs this very lmikit
        folders.insert(0, home)
    command = [sys.executable, "-P", "-m", name, str(os.getpid()), *arguments]
    return subprocess.Popen(command, env={**os.environ, "PYTHONPATH": os.pathsep.join(folders)}, **streams)


def stop(process: subprocess.Popen) -> None:
    """Ends the process, and those that it started."""
    if process.poll() is None:
        _kill_descendants(process.pid)
        process.kill()
    with suppress(OSError), process:
        pass  # leaving the block closes the pipes and waits


def end_with(owner: int) -> None:
    """Ends this process and those that it started, soon after its owner ends, however that ends."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            watched = psutil.Process(owner)
            while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        _kill_descendants(os.getpid())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    if sys.platform == "linux":  # a solver that holds the interpreter's lock would stop the watch
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _kill_descendants(pid: int) -> None:
    import psutil

    with suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()
