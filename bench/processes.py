"""Whole commands, timed from outside."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

DESIGN = [Path(sys.executable).with_name("lmikit-delay"), "design", "--json"]
BASELINE = [sys.executable, Path(__file__).with_name("baseline.py")]


class Finished(NamedTuple):
    answer: dict | None  # None at a limit
    seconds: float
    megabytes: float


def run(*command, seconds=600, megabytes=12_000):
    started, peak = time.perf_counter(), 0.0
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss / 1e6)
            if time.perf_counter() - started > seconds or peak > megabytes:
                process.kill()
            time.sleep(0.01)
        output.seek(0)
        text = output.read()
    return Finished(json.loads(text) if text else None, time.perf_counter() - started, peak)
