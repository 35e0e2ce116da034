"""The native solver's dual form, its path for large blocks, and its second-order cones."""

import time

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import lmikit as lk
from lmikit.conic.dual_form import dual_form
from lmikit.solvers.native import large_blocks
from lmikit.solvers.native.solver import Native
from lmikit.testing import strategies


def with_matrix_variable(seed, side=15):
    """It also has a free variable, bounded ones, inequalities, a norm and a second LMI."""
    random, m = np.random.default_rng(seed), lk.Model()
    X, free, bounded = m.symmetric("X", side), m.scalar("free"), m.full("bounded", 2, 1)
    m.add([X >> 0.1 * np.eye(side), lk.entries(bounded) >= -1, lk.trace(X) + lk.sum(bounded) <= side])
    m.add([X[k, k] == 1 + random.normal() * free / 10 for k in range(3)])
    m.add([lk.norm(X[0, 1:4]) <= 0.5, X[4:6, 4:6] << (2 + free) * np.eye(2)])
    m.minimize(lk.trace(random.normal(size=(side, side)) @ X) + free + bounded[0])
    return m


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_the_dual_form_gives_the_same_optimum_and_duals(seed):
    model = with_matrix_variable(seed)
    dual, plain = (model.solve("native", options={"dual_form": flag}) for flag in (True, False))
    assert "dual form" in dual.solver_status and (dual.status, len(dual.attempts)) == ("optimal", 1)
    assert dual.objective == pytest.approx(plain.objective, rel=1e-6)
    assert dual.dual("#3") == pytest.approx(plain.dual("#3"), rel=1e-3)


def test_the_dual_form_finds_rays_and_margins():
    statuses = []
    for least, goal in ((2.0, 1.0), (0.5, -1.0), (0.5, 0.0), (2.0, 0.0)):
        m = lk.Model()
        X = m.symmetric("X", 16)
        m.add([X >> 0 if goal else X > 0, X[0, 0] == 1, X[1, 1] == 1, X[0, 1] >= least])
        if goal:
            m.minimize(goal * X[2, 2])
        solution = m.solve("native")
        assert "dual form" in solution.attempts[0].solver_status
        statuses.append(solution.status)
    assert statuses == ["infeasible", "unbounded", "feasible", "infeasible"]


def test_the_max_cut_bound_of_an_odd_cycle_at_a_size_that_needs_the_dual_form():
    n, m = 201, lk.Model()
    X, adjacency = m.symmetric("X", n), np.roll(np.eye(n), 1, axis=0)
    m.add([X >> 0, lk.diag(X) == np.ones(n)])
    m.maximize((n - lk.trace(adjacency @ X)) / 2)
    assert len(dual_form(m.compile()).problem.c) == n
    solution = m.solve()
    assert (solution.status, solution.solver, len(solution.attempts)) == ("optimal", "native", 1)
    assert solution.objective == pytest.approx(n * (1 + np.cos(np.pi / n)) / 2, rel=1e-7)


@settings(max_examples=25)
@given(strategies.conic_problems())
def test_both_directions_agree_with_clarabel_at_the_first_attempt(problem):
    direction = "nt" if problem.cones.soc else "hkm"
    answer = lk.solve(problem, "native", options={"direction": direction})
    assert (answer.status, len(answer.attempts)) == ("optimal", 1)
    assert answer.objective == pytest.approx(lk.solve(problem, "clarabel").objective, rel=1e-6)


def test_a_long_second_order_cone_stays_one():
    A, b = (
        sp.random_array((20_000, 8), density=0.1, random_state=0),
        np.random.default_rng(0).normal(size=20_000),
    )
    m = lk.Model()
    m.minimize(lk.norm(A @ m.full("x", 8, 1) - b))
    assert Native().estimate(m.compile()).memory < 1e8
    assert m.solve("native").objective == pytest.approx(
        np.linalg.lstsq(A.toarray(), b)[1][0] ** 0.5, rel=1e-7
    )


@pytest.mark.parametrize("spread", [0.0, 1e-6, 1.0])
def test_lanczos_bounds_the_least_eigenvalue(spread):
    M = np.random.default_rng(0).normal(size=(150, 150))
    change = spread * (M + M.T) - np.eye(150)
    least, bound = np.linalg.eigvalsh(change)[0], large_blocks._lanczos(change, np.eye(150), 0.005)
    assert 1.02 * least <= bound <= 0.995 * least


def test_a_large_infeasible_block_is_still_recognised():
    m = lk.Model()
    X = m.symmetric("X", 50)
    m.add([X >> 0, lk.diag(X) == np.ones(50), X[0, 1] == 2])
    m.minimize(X[3, 4])
    assert m.solve("native").status == "infeasible"


def test_the_time_limit_returns_a_checked_point_if_there_is_one():
    class Late(Native):
        def estimate(self, problem):
            return lk.Estimate(seconds=1.0, memory=0.0)

        def solve(self, problem, request):
            if request.interior is None:  # the optimisation, and not the search for a point
                time.sleep(max(request.seconds_left(), 0))
            return super().solve(problem, request)

    m = lk.Model()
    P = m.symmetric("P", 3)
    m.add([P > np.eye(3), P < 2 * np.eye(3)])
    m.minimize(P[0, 1])
    solution = m.solve(Late(), time_limit=1.0)
    assert solution.status == "feasible" and "time limit" in solution.reason and solution.margin > 0
