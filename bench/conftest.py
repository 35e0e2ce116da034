"""Each benchmark times lmikit beside its rival in the same run, and reports the ratio."""

import compileall
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest

LINES = []


def pytest_addoption(parser):
    parser.addoption("--sdplib", type=Path, help="a folder of SDPLIB's .dat-s files, with their optima.csv")
    parser.addoption("--compleib", type=Path, help="a folder of COMPleib's plants, as JSON files")
    parser.addoption("--figures", type=Path, help="a folder for the plots")


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    for line in LINES:
        terminalreporter.write_line(line)


def from_history(commit, folder):
    """The command `lmikit-delay` of a release."""
    project = Path(__file__).parents[1]
    archive = subprocess.run(["git", "archive", commit], cwd=project, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip("this checkout lacks the history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return command_from(folder)


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    return from_history("320f813", tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="session")
def last_released(tmp_path_factory):
    return from_history("8c3052c", tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="session")
def current():
    """The same command of this checkout, started in the same way."""
    return command_from(Path(__file__).parents[1])


def command_from(folder):
    for package in ("lmikit", "formulations"):
        compileall.compile_dir(folder / package, quiet=1)  # as an installer does
    script = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["scripts"]["lmikit-delay"]
    start = f"from {script.removesuffix(':main')} import main; sys.exit(main())"
    return [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(folder)!r}); {start}"]


@pytest.fixture
def compleib(pytestconfig):
    folder = pytestconfig.getoption("--compleib")
    if folder is None:
        pytest.skip("give --compleib FOLDER")
    return folder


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
