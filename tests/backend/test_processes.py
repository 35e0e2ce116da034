"""Helper processes in unusual surroundings, and what solvers print."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import clarabel
import numpy as np
import psutil
import pytest
import scs

import lmikit as lk
from lmikit.solvers.clarabel import Clarabel
from lmikit.solvers.isolation import solve_in_child
from lmikit.solvers.quiet import panic_filter
from lmikit.solvers.scs import Scs

SMALL = lk.ConicProblem.from_lmis([1.0], [-np.array([[2.0, 1], [1, 2]]), np.eye(2)])
PANIC = b"""
thread '<unnamed>' panicked at src/cone.rs:4:35:
Eigval error: Eigen(1)
stack backtrace:
   0: rust_begin_unwind
             at src/panicking.rs:6:5
note: Some details are omitted, run with `RUST_BACKTRACE=full` for a verbose backtrace.
"""


def in_a_thread(function):
    thread = threading.Thread(target=function)
    thread.start()
    thread.join()


@pytest.fixture
def launcher(tmp_path):
    """A program that starts Python as its own child."""
    if sys.platform == "win32":
        return sys.executable
    (path := tmp_path / "launcher").write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    path.chmod(0o755)
    return str(path)


def test_helpers_work_behind_a_launcher_with_odd_paths_and_a_greeting(launcher, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('hello', end='', flush=True)")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path, Path("source")])
    monkeypatch.setattr(sys, "executable", launcher)
    claims = []  # a new thread has no child yet
    in_a_thread(
        lambda: claims.extend(solve_in_child("clarabel", SMALL, lk.Request()).claim for _ in range(2))
    )
    assert claims == ["optimal", "optimal"]
    assert [run.status for run in lk.compare({"small": SMALL}, ["clarabel"]).runs] == ["optimal"]


def test_an_orphan_behind_a_launcher_ends(launcher, tmp_path):
    (tmp_path / "idle.py").write_text(
        "import os, sys, time\nfrom lmikit.solvers.processes import end_with\n"
        "end_with(int(sys.argv[1]))\nprint(os.getpid(), flush=True)\ntime.sleep(60)"
    )
    owner = psutil.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
    command = [launcher, tmp_path / "idle.py", str(owner.pid)]
    with owner, psutil.Popen(command, stdout=subprocess.PIPE) as between:
        try:
            between.stdout.readline()
            time.sleep(0.3)
            assert between.poll() is None
        finally:
            owner.kill()
        assert between.wait(timeout=20) == 1


@pytest.mark.parametrize("verbose", [False, True])
def test_a_panic_is_printed_only_if_asked_for(verbose, monkeypatch, capfd):
    def panic(*_):
        in_a_thread(lambda: os.write(2, b"before, "))
        os.write(2, PANIC)
        in_a_thread(lambda: os.write(2, b"after"))
        raise BaseException("Eigval error")

    monkeypatch.setattr(clarabel, "DefaultSolver", panic)
    with pytest.raises(BaseException, match="Eigval"):
        Clarabel().solve(SMALL, lk.Request({"verbose": verbose}))
    os.write(2, b".")
    assert capfd.readouterr().err == f"before, {PANIC.decode() * verbose}after."


def test_text_is_passed_on_while_solves_overlap(capfd):
    with panic_filter:
        with panic_filter:
            os.write(2, b"one" + PANIC)
        assert capfd.readouterr().err == "one"
        os.write(2, PANIC + b"two")
        panic_filter.pass_on()
        assert capfd.readouterr().err == "two"


def test_scs_warns_only_if_asked_and_other_threads_are_heard(monkeypatch, capsys):
    class Talkative(scs.SCS):
        def solve(self, **start):
            print("WARNING")  # as its C code does, through sys.stdout
            in_a_thread(lambda: print("other"))
            return super().solve(**start)

    monkeypatch.setattr(scs, "SCS", Talkative)
    stdout = sys.stdout
    Scs().solve(SMALL, lk.Request())
    assert capsys.readouterr().out == "other\n" and sys.stdout is stdout
    Scs().solve(SMALL, lk.Request({"verbose": True}))
    assert "WARNING" in capsys.readouterr().out


def test_a_solver_in_a_child_prints_only_if_asked(capfd):
    infeasible = lk.ConicProblem.from_lmis([1.0], [-np.eye(2), np.diag([1.0, -1.0])])
    solve_in_child("sdpa", infeasible, lk.Request())
    assert capfd.readouterr() == ("", "")
    solve_in_child("sdpa", infeasible, lk.Request({"print": "display"}))
    assert "sdpa" in capfd.readouterr().err.lower()
