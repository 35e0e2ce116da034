"""The local search over parameters, against Riccati equations and closed forms."""

import itertools
import sys

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

import lmikit as lk
from lmikit.search import landscape
from lmikit.solving.session import Session

A, B = np.array([[0.0, 1.0], [2.0, -1.0]]), np.array([[0.0], [1.0]])


def regulator(start):
    m = lk.Model()
    P, K = m.symmetric("P", 2), m.matrix_parameter("K", np.array([start], dtype=float))
    m.add([P > 0, (A + B @ K).T @ P + P @ (A + B @ K) + np.eye(2) + K.T @ K < 0])
    m.minimize(lk.trace(P))
    return m, K


def assert_holds(best):
    K, P = best.values["K"], best.solution["P"]
    assert np.linalg.eigvalsh(P).min() > 0
    assert np.linalg.eigvalsh((A + B @ K).T @ P + P @ (A + B @ K) + np.eye(2) + K.T @ K).max() < 0


@pytest.mark.parametrize("start", [[0, 0], [5, 3]])
def test_it_reaches_the_riccati_cost(start, capfd):
    m, K = regulator(start)
    best = lk.tune(m, K)
    assert_holds(best)
    assert best.status == "feasible" and best.solution.status == "feasible" and "local" in best.reason
    assert best.objective == pytest.approx(solve_continuous_are(A, B, np.eye(2), 1).trace(), rel=1e-3)
    assert np.array_equal(K.value, [start]) and capfd.readouterr() == ("", "")


def test_it_maximises_along_the_edge_of_the_feasible_set():
    m = lk.Model()
    a, b, x = m.parameter("a", 0.1), m.parameter("b", 0.5), m.scalar("x")
    m.add([x <= a * b, x + a * a + b * b <= 3, x >= 0])
    m.maximize(x)
    best = lk.tune(m, a, b)
    assert best.objective == pytest.approx(1, rel=1e-2) and best.objective <= 1 + 1e-6


def test_a_model_with_no_objective_stops_at_feasibility():
    m = lk.Model()
    P, K = m.symmetric("P", 2), m.matrix_parameter("K", np.zeros((1, 2)))
    m.add([P > 0, (A + B @ K).T @ P + P @ (A + B @ K) < 0])
    best = lk.tune(m, K)
    assert best.objective is None and np.linalg.eigvals(A + B @ best.values["K"]).real.max() < 0


def test_a_failed_search_is_unknown():
    m = lk.Model()
    x, k = m.scalar("x"), m.parameter("k", 0.5)
    m.add([x >= 1 + k * k, x <= 0])
    best = lk.tune(m, k)
    assert not best and best.status == "unknown" and best.values is None


@pytest.mark.parametrize("status", ["limit", "interrupted"])
def test_a_stopped_search_keeps_its_best_solution(status, monkeypatch):
    calls, solve = itertools.count(), landscape.solve_snapshot

    def stopping(*arguments):
        if next(calls) == 3:
            if status == "interrupted":
                raise KeyboardInterrupt
            monkeypatch.setattr(Session, "out_of_time", True)
        return solve(*arguments)

    monkeypatch.setattr(landscape, "solve_snapshot", stopping)
    best = lk.tune(*regulator([-20, -20]))
    assert best.status == status and best.solves <= 4
    assert_holds(best)


def test_progress_shows_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    lk.tune(*regulator([-4, -2]), tol=0.1)
    assert "objective" in capsys.readouterr().err


def test_bad_input_is_named():
    m, K = regulator([0, 0])
    for arguments, settings, words in [
        ((m, m.parameter("idle", 1.0)), {}, "'idle' appears in no constraint"),
        ((m, m.variables["P"]), {}, "moves parameters"),
        ((m,), {}, "moves parameters"),
        ((K, m), {}, "Model first"),
        ((m, K), {"starts": 0}, "starts must be"),
        ((m, K), {"time_limit": -1}, "time limit"),
    ]:
        with pytest.raises(lk.LmiError, match=words):
            lk.tune(*arguments, **settings)


def test_descend_follows_a_kink_to_the_minimum():
    def valley(x):
        side = np.sign(x[1] - x[0] ** 2)
        return 8 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2, np.array(
            [2 * x[0] - 2 - 16 * side * x[0], 8 * side]
        )

    assert lk.descend(valley, [-1, 2], tol=1e-10)[0] == pytest.approx([1, 1], abs=1e-3)
