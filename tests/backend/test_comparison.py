"""Comparisons, third-party solvers and executors."""

import csv
import json
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import pytest
from matplotlib.figure import Figure

import lmikit as lk
from lmikit.cli.main import main
from lmikit.comparison.transfer import from_arrays, to_arrays

PLUGIN = """
import os, subprocess, sys, time
from dataclasses import replace
import numpy as np
from lmikit.solvers.native.solver import Native

class Wrapped:
    name = "wrapped"
    def solve(self, problem, request):
        raw = Native().solve(problem, request)
        return replace(raw, iterations=np.int64(raw.iterations))

class Crash(Wrapped):
    def solve(self, problem, request):
        os._exit(7)

class Hang(Wrapped):
    def solve(self, problem, request):
        time.sleep(60)

class Hog(Wrapped):
    def solve(self, problem, request):
        held = "import time; held = bytes([1]) * 480_000_000; time.sleep(20)"
        subprocess.run([sys.executable, "-c", held])
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """An installed package that declares four solvers."""
    (tmp_path / "guest.py").write_text(PLUGIN)
    (info := tmp_path / "guest-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: guest\nVersion: 1\n")
    points = "".join(f"{name.lower()} = guest:{name}\n" for name in ("Wrapped", "Crash", "Hang", "Hog"))
    (info / "entry_points.txt").write_text(f"[lmikit.solvers]\n{points}")
    monkeypatch.syspath_prepend(tmp_path)


def least_trace(side=3):
    model = lk.Model()
    P, shift = model.symmetric("P", side), model.parameter("shift", 1.0)
    A = np.triu(np.ones((side, side)), 1) - shift * np.eye(side)
    model.add(P > 0)
    model.add(A.T @ P + P @ A << -np.eye(side))
    model.minimize(lk.trace(P))
    return model


def test_a_solver_from_another_package(plugin):
    assert "wrapped" in lk.available_solvers()
    assert least_trace().solve("wrapped").objective == pytest.approx(least_trace().solve().objective)


def test_a_crash_and_a_hog_are_rows(plugin):
    with ThreadPoolExecutor(2) as pool:
        runs = lk.compare(
            {"p": least_trace()}, ["crash", "hog", "wrapped"], memory_limit=3e8, executor=pool
        ).runs
    assert [run.outcome for run in runs] == ["crashed", "memory limit", "finished"]
    assert [run.status for run in runs] == ["unknown", "unknown", "optimal"]
    assert "exit status 7" in runs[0].note
    assert (runs[2].claim, runs[2].iterations > 0, 1e7 < runs[2].peak_memory < 3e8) == ("optimal", True, True)


def test_a_hang_is_a_row_and_the_comparison_goes_on(plugin):
    runs = lk.compare({"p": least_trace()}, ["hang", "crash"], time_limit=0.1).runs
    assert [(run.outcome, run.status) for run in runs] == [("time limit", "unknown"), ("crashed", "unknown")]


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_a_worker_ends_with_its_comparison(plugin, tmp_path, end):
    lk.write(lk.ConicProblem.from_lmis([1], [-np.eye(2), np.eye(2)]), tmp_path / "p.cbf")
    start = "import sys; from lmikit.cli.main import main; sys.exit(main())"
    parent = psutil.Popen(
        [sys.executable, "-c", start, "compare", tmp_path / "p.cbf", "--solvers", "hang"],
        env={**os.environ, "PYTHONPATH": str(tmp_path), "TMPDIR": str(tmp_path)},
    )
    while not list(tmp_path.glob("lmikit-*/report.json")):
        assert parent.poll() is None
        time.sleep(0.02)
    (worker,) = parent.children()
    getattr(parent, end)()
    parent.wait()
    deadline = time.monotonic() + 20
    with suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.02)


def test_a_constraint_finds_its_dual_in_a_solution_from_another_process():
    model = least_trace()
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        (solution,) = lk.sweep(model, model.parameters["shift"], [1.0], executor=pool)
    assert solution.dual(model.constraints["#2"]) == pytest.approx(model.solve().dual("#2"))


def test_an_interrupted_comparison_resumes(tmp_path):
    output, model, seen = tmp_path / "runs.json", least_trace(), []

    def interrupt(run):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lk.compare({"p": model}, ["native", "scs"], output=output, progress=interrupt)
    (first,) = lk.Comparison.load(output).runs
    assert lk.compare({"p": model}, ["native", "scs"], output=output, progress=seen.append).runs[0] == first
    model.parameters["shift"].value = 2.0  # another problem under the same name
    lk.compare({"p": model}, ["native"], output=output, progress=seen.append)
    assert [run.solver for run in seen] == ["scs", "native"]


def test_another_file_is_never_overwritten(tmp_path):
    (tmp_path / "notes.json").write_text('{"mine": 1}')
    with pytest.raises(lk.LmiError, match="cannot be read as a comparison"):
        lk.compare({"p": least_trace()}, ["native"], output=tmp_path / "notes.json")
    assert (tmp_path / "notes.json").read_text() == '{"mine": 1}'


def test_workers_get_the_terms():
    problem = least_trace(10).compile()
    copy = from_arrays(to_arrays(problem))
    assert len(copy.structure.products) == len(problem.structure.products)
    assert lk.solve(copy, "native").objective == lk.solve(problem, "native").objective


def test_the_command_writes_every_format(tmp_path, command):
    lk.write(lk.ConicProblem.from_lmis([1], [-np.diag([1.0, 2.0]), np.eye(2)]), tmp_path / "=1+$x$.cbf")
    (tmp_path / "broken.dat-s").write_text("1\n")
    (tmp_path / "gone;=2.cbf").symlink_to("nowhere")
    outputs = ["--csv", tmp_path / "r.csv", "--plot", tmp_path / "r.svg", "--json"]
    status, output, _ = command(main, "compare", tmp_path, "--solvers", "native", *outputs)
    good, bad, gone = json.loads(output)["runs"]
    assert gone["outcome"] == "bad input" and '"gone;\'=2.cbf"' in (tmp_path / "r.csv").read_text()
    assert (status, good["objective"], bad["outcome"]) == (0, pytest.approx(2), "bad input")
    assert "broken.dat-s, line 1" in bad["note"]
    assert next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))["problem"] == "'=1+$x$.cbf"
    assert "<svg" in (tmp_path / "r.svg").read_text()


def test_version_1_still_opens_and_plots():
    comparison = lk.Comparison.load(Path(__file__).parents[1] / "data" / "comparison-v1.json")
    assert [(run.solver, run.status) for run in comparison.runs] == [
        ("native", "optimal"),
        ("scs", "optimal"),
    ]
    assert "optimal" in comparison.table()
    lines = comparison.plot_profile(Figure().subplots()).lines
    assert [line.get_ydata()[-1] for line in lines] == [1, 1]
    assert min(line.get_xdata()[1] for line in lines) == 1


def test_a_dask_cluster_gives_the_serial_results(tmp_path, command):
    from distributed import Client, LocalCluster

    model, values = least_trace(), [-1.0, 0.5, 2.0]

    def results(executor):
        solutions = lk.sweep(model, model.parameters["shift"], values, executor=executor)
        runs = lk.compare({"p": model}, ["native", "clarabel"], executor=executor).runs
        return [(s.status, s.is_feasible and s[model.variables["P"]].tolist()) for s in solutions], [
            (run.solver, run.status, run.objective, run.iterations) for run in runs
        ]

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        distributed = results(client.get_executor())
        lk.write(lk.ConicProblem.from_lmis([1], [-np.eye(2), np.eye(2)]), tmp_path / "p.cbf")
        where = ["--solvers", "native", "--scheduler", cluster.scheduler_address]
        assert "optimal" in command(main, "compare", tmp_path / "p.cbf", *where)[1]
    assert distributed == results(None)
    assert [status for status, _ in distributed[0]] == ["infeasible", "optimal", "optimal"]
