"""Each benchmark times lmikit beside its rival in the same run, and reports the ratio."""

import time
from pathlib import Path

import pytest

LINES = []


def pytest_addoption(parser):
    parser.addoption("--sdplib", type=Path, help="a folder of SDPLIB's .dat-s files, with their optima.csv")
    parser.addoption("--figures", type=Path, help="a folder for the plots")


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    for line in LINES:
        terminalreporter.write_line(line)


@pytest.fixture
def report(benchmark):
    """Adds a line to the summary, and to the saved benchmark."""

    def add(line):
        LINES.append(line)
        benchmark.extra_info.setdefault("ratios", []).append(line)

    return add


@pytest.fixture
def race(benchmark):
    """The least seconds of each function. They take turns, so that a slow spell of the machine hits all."""

    def run(functions, rounds):
        times = {name: [] for name in functions}

        def one_round():
            for name, function in functions.items():
                started = time.perf_counter()
                function()
                times[name].append(time.perf_counter() - started)

        benchmark.pedantic(one_round, rounds=rounds)
        return {name: min(seconds) for name, seconds in times.items()}

    return run
