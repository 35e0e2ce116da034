"""Verdicts and optima do not depend on where the origin is, and rays can be proved."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import lmikit as lk
from lmikit.testing.strategies import conic_problems, origins, shifted


def planted(problem, status):
    """The problem, or one with a ray planted along the cone's centre."""
    A, b, c, centre = problem.A.toarray(), problem.b, problem.c, problem.cones.identity
    if status == "infeasible":
        A = A - np.outer(centre, centre @ A) / (centre @ centre)
        return replace(problem, A=A, b=b - centre * (b @ centre + 0.3) / (centre @ centre))
    if status == "unbounded":
        return replace(
            problem,
            A=np.c_[A, -centre] @ (1 + np.eye(len(c) + 1)),
            c=np.append(c, -1) @ (1 + np.eye(len(c) + 1)),
        )
    return problem


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
@settings(max_examples=15)
@given(problem=conic_problems(), data=st.data())
def test_a_shift_changes_neither_status_nor_optimum(status, problem, data):
    problem = planted(problem, status)
    near, far = (lk.solve(each) for each in (problem, shifted(problem, data.draw(origins(len(problem.c))))))
    assert near.status == far.status == status
    assert status != "optimal" or far.objective == pytest.approx(near.objective, rel=2e-5)


@pytest.mark.parametrize("shift", [1e4, 1e8])
@pytest.mark.parametrize(("width", "status"), [(1, "feasible"), (-1, "infeasible")])
def test_strict_constraints_far_away(shift, width, status):
    m = lk.Model()
    x, y = m.scalar("x") - shift, m.scalar("y") + 3 * shift
    m.add([lk.block([[x, y], [y, width - x]]) > 0])
    assert m.solve().status == status


def test_the_smallest_circle_in_map_coordinates():
    m = lk.Model()
    c, t = m.full("c", 2, 1), m.scalar("t")
    m.add(
        [
            p @ p - 2 * p @ c <= t
            for p in np.array([[0, 0], [60, 0], [0, 80], [20, 20]]) + np.array([4.5e5, 5.4e6])
        ]
    )
    m.minimize(lk.sum_squares(c) + t)
    assert m.solve().objective == pytest.approx(2500, abs=0.1)


@pytest.mark.parametrize("gap", [1, 1e-3])
@pytest.mark.parametrize("has_far_bound", [False, True])
def test_a_contradiction_in_epoch_seconds(gap, has_far_bound):
    m = lk.Model()
    x = m.scalar("x")
    m.add([x >= 1.7e9 + gap * (1 + 9 * has_far_bound), x <= 1.7e9, *[x >= 0] * has_far_bound])
    m.minimize(x)
    assert m.solve().status == "infeasible"


@pytest.mark.parametrize(
    ("centre", "least", "status"), [(1, 0, "optimal"), (1e4, 1, "optimal"), (1e7, 1, "feasible")]
)
def test_an_optimum_that_doubles_cannot_settle_is_not_claimed(centre, least, status):
    m = lk.Model()
    x = m.scalar("x")
    m.minimize(x**2 - 2 * centre * x + centre**2 + least)
    solution = m.solve()
    assert solution.status == status
    assert (
        solution.objective == pytest.approx(least, abs=1e-5)
        if status == "optimal"
        else "gap" in solution.reason
    )


@pytest.mark.parametrize("solver", ["auto", "clarabel", "native"])
def test_predictive_control_of_an_unstable_plant(solver):
    random, steps, m = np.random.default_rng(1), 30, lk.Model()
    A = 1.25 * np.linalg.qr(random.normal(size=(4, 4)))[0]
    B, x0 = random.normal(size=(4, 1)), 30 * random.normal(size=(4, 1))
    x, u = m.full("x", 4, steps + 1), m.full("u", 1, steps)
    m.add([x[:, :1] == x0, x[:, 1:] == A @ x[:, :-1] + B @ u, lk.entries(u) <= 1, lk.entries(u) >= -1])
    m.minimize(lk.sum_squares(x[:, 1:]) + lk.sum_squares(u))
    powers = [np.linalg.matrix_power(A, k) for k in range(steps + 1)]
    response = np.block([[powers[i - j] @ B * (j <= i) for j in range(steps)] for i in range(steps)])
    free = np.append(np.array(powers[1:]) @ x0, np.zeros(steps))
    best = lsq_linear(np.vstack([response, np.eye(steps)]), -free, (-1, 1), method="bvls")
    solution = m.solve(solver)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(2 * best.cost, rel=1e-5))


CONFLICTS = [
    lambda x, y, X: [x >= 1, x <= 0, y >= 0],
    lambda x, y, X: [x + y >= 1, x + y <= 0.5],
    lambda x, y, X: [x > 0, x <= 0],
    lambda x, y, X: [X >> np.eye(2), lk.trace(X) == 1.9],
    lambda x, y, X: [X > 0, np.array([[0.1, 1], [-1, 0.2]]).T @ X + X @ np.array([[0.1, 1], [-1, 0.2]]) < 0],
    lambda x, y, X: [lk.norm(lk.block([[x], [y]])) <= 1, x + y >= 1.5],
    lambda x, y, X: [x >= 1.7e9 + 1, x <= 1.7e9],
]


@pytest.mark.parametrize("constraints", CONFLICTS)
def test_a_conflict_is_proved(constraints):
    m = lk.Model()
    m.add(constraints(m.scalar("x"), m.scalar("y"), m.symmetric("X", 2)))
    solution = m.solve()
    assert solution.status == "infeasible" and len(lk.prove(solution).proved) == 2


def test_a_ray_for_a_feasible_model_is_never_proved():
    m = lk.Model()
    x, y, slope = m.scalar("x"), m.scalar("y"), m.parameter("slope", 1.0)
    m.add([x - y >= 1, x - slope * y <= 0])
    solution = m.solve()
    assert lk.prove(solution) and "whose entries are below" in solution.reason
    assert not lk.prove(replace(solution, parameters={"slope": 1 + 1e-15}))  # feasible from y = 1e15 on


def test_a_direction_of_descent_is_proved():
    m = lk.Model()
    x, y = m.scalar("x"), m.scalar("y")
    m.add([x >= y, x <= 2 * y + 1])
    m.maximize(x)
    solution = m.solve()
    assert solution.status == "unbounded" and lk.prove(solution)
    assert not lk.prove(replace(solution, x=np.array([1.0, 2.0])))
