"""The conformance suite on every solver, and what surrounds a solve."""

import io
import signal

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

import lmikit as lk
from lmikit.solvers.native.solver import Native
from lmikit.testing import SolverConformance

SOLVERS = ["native", "clarabel", "cvxopt", "scs"]


class TestAuto(SolverConformance):
    solver = "auto"


class TestNative(SolverConformance):
    solver = "native"


class TestClarabel(SolverConformance):
    solver = "clarabel"


class TestCvxopt(SolverConformance):
    solver = "cvxopt"


class TestScs(SolverConformance):
    solver = "scs"


class TestSdpa(SolverConformance):
    solver = "sdpa"


def lyapunov(side, seed=0):
    A = np.random.default_rng(seed).normal(size=(side, side))
    A -= (np.linalg.eigvals(A).real.max() + 0.01) * np.eye(side)
    model = lk.Model()
    P = model.symmetric("P", side)
    model.add(A.T @ P + P @ A << -np.eye(side))
    model.add(P >> np.eye(side))
    model.minimize(lk.trace(P))
    return model


class Scripted:
    name = "scripted"

    def __init__(self, answer):
        self.solve = lambda problem, request: answer(problem)


class Panic(BaseException):
    pass


def raising(error):
    def answer(problem):
        raise error

    return answer


def detuned(problem):
    honest = Native().solve(problem, lk.Request())
    return lk.RawResult("optimal", "Solved", 1.01 * honest.x, honest.y)


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        (lambda p: lk.RawResult("optimal", "Solved", np.zeros(len(p.c)), np.zeros(len(p.b))), "unknown"),
        (lambda p: lk.RawResult("optimal", "Solved", np.full(len(p.c), np.nan), np.ones(2)), "unknown"),
        (lambda p: lk.RawResult("infeasible", "Infeasible", None, p.cones.identity), "unknown"),
        (lambda p: lk.RawResult("unbounded", "Unbounded", -p.c), "unknown"),
        (detuned, "feasible"),
        (raising(ZeroDivisionError()), "unknown"),
        (raising(Panic("index out of bounds")), "unknown"),
    ],
)
def test_a_solvers_word_decides_nothing(answer, status):
    solution = lyapunov(4).solve(Scripted(answer))
    assert (solution.status, solution.solver, len(solution.attempts)) == (status, "scripted", 1)
    assert solution.reason


def test_only_auto_moves_to_another_solver():
    model = lyapunov(12)
    named = model.solve("native", options={"max_iterations": 1})
    assert {attempt.solver for attempt in named.attempts} == {"native"}
    assert named.status != "optimal"
    automatic = model.solve(options={"native": {"max_iterations": 1}})
    assert (automatic.status, automatic.attempts[0].solver) == ("optimal", "native")
    assert automatic.solver != "native"


def test_auto_gives_a_large_sparse_problem_to_a_sparse_solver():
    count = 20_000
    answer = lk.solve(
        lk.ConicProblem(np.ones(count), -sp.eye_array(count), -np.ones(count), lk.Cones(nonneg=count))
    )
    assert (answer.solver, answer.objective) == ("clarabel", pytest.approx(count))


@pytest.mark.parametrize(
    ("solver", "option"),
    list(zip(SOLVERS, ["max_iterations", "max_iter", "maxiters", "max_iters"], strict=True)),
)
def test_options_pass_through_and_misspelt_ones_are_errors(solver, option):
    assert {attempt.iterations for attempt in lyapunov(5).solve(solver, options={option: 2}).attempts} == {2}
    with pytest.raises(lk.LmiError, match="max_itres"):
        lyapunov(5).solve(solver, options={"max_itres": 2})


@pytest.mark.parametrize("kktsolver", ["schur", "qr", "chol", "ldl"])
def test_cvxopt_agrees_with_each_kkt_solver(kktsolver):
    model = lyapunov(10)
    assert model.solve("cvxopt", options={"kktsolver": kktsolver}).objective == pytest.approx(
        model.solve().objective, rel=1e-5
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_time_limit_stops_the_solver(solver):
    solution = lyapunov(15).solve(solver, time_limit=1e-4)
    assert "time limit" in solution.reason
    assert solution.iterations < lyapunov(15).solve(solver, time_limit=2).iterations


@pytest.mark.parametrize("solver", SOLVERS)
def test_ctrl_c_raises_keyboard_interrupt(solver, python):
    output = python(f"""
import os, signal, threading, numpy as np, lmikit as lk
signal.signal(signal.SIGINT, signal.default_int_handler)
A = np.random.default_rng(0).normal(size=(30, 30))
A -= (np.linalg.eigvals(A).real.max() + 1e-3) * np.eye(30)
m = lk.Model(); P = m.symmetric("P", 30)
m.add(A.T @ P + P @ A << -np.eye(30)); m.minimize(lk.trace(P))
m.solve("{solver}", time_limit=1e-3)
ctrl_c = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
try:
    ctrl_c.start()
    while ctrl_c.is_alive():
        m.solve("{solver}")
except KeyboardInterrupt:
    print("interrupted")
""")
    assert output.strip().endswith("interrupted")


@pytest.mark.parametrize("log_line", ["problem:", "status:"], ids=["in set-up", "after the last iteration"])
def test_ctrl_c_is_raised_where_scs_catches_and_ignores_it(log_line, monkeypatch):
    class Log(io.StringIO):
        """SCS writes its log from inside its C code, which times the signal exactly."""

        def write(self, text):
            if log_line in text:
                signal.raise_signal(signal.SIGINT)
            return super().write(text)

    monkeypatch.setattr("sys.stdout", Log())
    with pytest.raises(KeyboardInterrupt):
        lyapunov(3).solve("scs", options={"verbose": True})
    assert lyapunov(3).solve("scs").status == "optimal"


def test_the_callers_blas_threads_are_restored():
    lyapunov(3).solve("native")
    with threadpool_limits(2):
        before = threadpool_info()
        lyapunov(3).solve("native")
        assert threadpool_info() == before


def test_solvers_and_plotting_are_imported_lazily(python):
    loaded = python("import sys, formulations.delay, formulations.classic; print(*sys.modules)").split()
    assert not {"scs", "clarabel", "cvxopt", "sdpap", "matplotlib", "flint", "hypothesis", "cvxpy"} & set(
        loaded
    )


def test_exported_data_solve_in_the_solvers_own_hands():
    import clarabel
    import cvxopt.solvers
    import scs

    model = lyapunov(4)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    optima = [
        scs.solve(**lk.export(model, "scs"), verbose=False, eps_abs=1e-8, eps_rel=1e-8)["info"]["pobj"],
        clarabel.DefaultSolver(*lk.export(model, "clarabel").values(), settings).solve().obj_val,
        cvxopt.solvers.conelp(**lk.export(model, "cvxopt"), options={"show_progress": False})[
            "primal objective"
        ],
    ]
    assert optima == pytest.approx([model.solve().objective] * 3, rel=1e-4)
