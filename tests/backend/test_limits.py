"""Limits on time and memory, threads, signals, and solvers that would end the process."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lmikit as lk
from lmikit import limits
from lmikit.solvers.native.solver import Native
from lmikit.solvers.schur import cholesky
from lmikit.solvers.threads import _controller, _set_threads, single_blas_thread

SMALL = lk.ConicProblem.from_lmis([1.0], [-np.array([[2.0, 1], [1, 2]]), np.eye(2)])


def congruence(side):
    V, m = np.random.default_rng(0).normal(size=(side, side)), lk.Model()
    m.add(V @ m.symmetric("G", side) @ V.T >> np.eye(side))
    return m


def test_compiling_beyond_the_memory_is_refused_first(monkeypatch):
    monkeypatch.setattr(limits, "_physical_memory", lambda: 8e9)
    with pytest.raises(lk.TooLargeError, match="compiling"):
        congruence(300).solve()


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_the_process_limit_counts(python):
    code = "import resource, lmikit; resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2); "
    assert float(python(code + "print(lmikit.machine_memory())")) < 3e9


def test_the_time_limit_stops_compiling(monkeypatch):
    monkeypatch.setattr(limits, "_GRACE", 0.0)
    solution = congruence(40).solve(time_limit=1e-6)
    assert solution.status == "unknown" and "time limit" in solution.reason and not solution.attempts


def test_a_large_factorisation_goes_by_tiles_and_can_be_stopped(monkeypatch):
    monkeypatch.setattr(cholesky, "_LARGEST_AT_ONCE", 16)
    monkeypatch.setattr(cholesky, "_TILE", 7)
    root = np.random.default_rng(0).normal(size=(30, 40))
    H, factor = root @ root.T, cholesky.Cholesky([])
    factor.factor(H)
    assert factor.solve(H[0]) == pytest.approx(np.eye(30)[0], abs=1e-10)
    with limits.until(0.0), pytest.raises(limits.OutOfTime):
        factor.factor(H)


def test_overflow_is_an_lmi_error():
    with pytest.raises(lk.LmiError, match="floating point"), lk.only_lmi_errors():
        np.linalg.cholesky(-np.eye(2))


def test_a_solver_that_calls_exit_is_a_failed_attempt():
    class Quitter:
        name = "quitter"

        def solve(self, problem, request):
            sys.exit(0)

    assert "SystemExit" in lk.solve(SMALL, Quitter()).solver_status


def test_sdpa_runs_apart_and_takes_integers_for_floats():
    counts = [
        lk.solve(SMALL, "sdpa", options={"lambdaStar": start}).iterations for start in (10**6, 1e6, 1e2)
    ]
    assert counts[0] == counts[1] != counts[2]


def test_scs_has_one_time_limit_for_all_its_legs():
    A, m = 3 * np.eye(30, k=1) - np.eye(30), lk.Model()
    X = m.symmetric("X", 30)
    m.add(X > 0)
    m.add(A.T @ X + X @ A < 0)
    first = m.solve("scs", time_limit=20, options={"time_limit_secs": 0.05, "max_iters": 10**7}).attempts[0]
    assert first.iterations < 10**5


def test_what_a_signal_handler_raises_reaches_the_program():
    class Signalled(Native):
        def solve(self, problem, request):
            os.kill(os.getpid(), signal.SIGTERM)
            return super().solve(problem, request)

    def handler(*_):
        raise TimeoutError

    before = signal.signal(signal.SIGTERM, handler)
    try:
        with pytest.raises(TimeoutError):
            lk.solve(SMALL, Signalled())
    finally:
        signal.signal(signal.SIGTERM, before)


def test_blas_threads_are_limited_and_restored_from_any_thread():
    def counts():
        return [library.num_threads for library in _controller().lib_controllers]

    def inside():
        with single_blas_thread():
            return max(counts())

    original = counts()
    _set_threads([2] * len(original))
    try:
        before = counts()
        with ThreadPoolExecutor(1) as pool:
            assert inside() == pool.submit(inside).result() == 1 and counts() == before
    finally:
        _set_threads(original)
