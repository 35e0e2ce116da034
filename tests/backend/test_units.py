"""Verdicts and optima do not depend on units or coordinates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_continuous_lyapunov, solve_discrete_are

import lmikit as lk


def lyapunov_cost(A, unit, strict, shift):
    """min trace P + t with A'P + PA + I ⪯ 0, P ⪰ 0 and t ≥ P₀₀. `unit(n)` rescales n things."""
    n, m = len(A), lk.Model()
    states, (own, first, second, third, cost) = np.diag(np.sqrt(unit(n))), unit(5)
    P, t = states @ m.symmetric("P", n) @ states - shift * (1 + np.eye(n)), own * m.scalar("t") + shift
    for factor, lmi in ((first, P), (second, -A.T @ P - P @ A - np.eye(n))):
        D = np.diag(unit(n))
        m.add(factor * (D @ lmi @ D) > 0 if strict else factor * (D @ lmi @ D) >> 0)
    m.add(third * t >= third * P[0, 0])
    m.minimize(cost * (lk.trace(P) + t))
    return m, cost


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    abscissa=st.sampled_from([-0.3, 0.3]),
    strict=st.booleans(),
    shift=st.sampled_from([0, 1e3, 1e6]),
)
def test_rescaling_and_shifting_change_neither_status_nor_optimum(seed, abscissa, strict, shift):
    random = np.random.default_rng(seed)
    A = random.normal(size=(3, 3))
    A += (abscissa - np.linalg.eigvals(A).real.max()) * np.eye(3)
    model, cost = lyapunov_cost(A, lambda count: 10 ** random.uniform(-8, 8, count), strict, shift)
    solution = model.solve()
    assert solution.status == ("optimal" if abscissa < 0 else "infeasible")
    if abscissa < 0:
        P = solve_continuous_lyapunov(A.T, -np.eye(3))
        assert solution.objective / cost == pytest.approx(P.trace() + P[0, 0], rel=2e-5)


@pytest.mark.parametrize("size", [1e3, 1e-4, 1e-6])
@pytest.mark.parametrize("strict", [False, True])
def test_an_mpc_step_is_the_lqr_at_any_distance_from_the_origin(size, strict):
    A, B, W, r = np.array([[1, 0.1], [0, 0.95]]), np.array([[0], [0.08]]), np.diag([1.0, 0.0]), 3e-5
    S, x, m = solve_discrete_are(A, B, W, [[r]]), np.array([[size], [0]]), lk.Model()
    Q, Y, g = m.symmetric("Q", 2), m.full("Y", 1, 2), m.scalar("g")
    after = lk.block([[A @ Q + B @ Y], [W @ Q], [r**0.5 * Y]])
    for lmi in ([[1, x.T], [x, Q]], [[Q, lk.STAR], [after, lk.block_diag(Q, g * np.eye(3))]]):
        m.add(lk.block(lmi) > 0 if strict else lk.block(lmi) >> 0)
    m.minimize(g)
    solution = m.solve()
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx((x.T @ S @ x).item(), rel=1e-4)


UNSTABLE = np.array([[0.0, 1.0], [2.0, -1.0]])


def test_an_unstable_plant_has_no_gain_bound():
    m = lk.Model()
    P, g, unit = m.symmetric("P", 2), m.scalar("g"), np.eye(2)
    m.add(P >> 0)
    channel = lk.block([[P @ unit[:, [1]], unit[:, [0]]]])
    m.add(lk.block([[UNSTABLE.T @ P + P @ UNSTABLE, channel], [lk.STAR, -g * unit]]) << 0)
    m.minimize(g)
    assert not m.solve().is_feasible


@pytest.mark.parametrize("least", [1e-6, 1e-8, 1e-10])
def test_a_small_margin_is_not_lost_in_the_tolerance(least):
    for A, is_stable in ((UNSTABLE, False), (UNSTABLE - 2 * np.eye(2), True)):
        m = lk.Model()
        P = m.symmetric("P", 2)
        for constraint in (P >> least * np.eye(2), P << 10 * np.eye(2), A.T @ P + P @ A << 0):
            m.add(constraint)
        assert m.solve().is_feasible == is_stable


def test_an_observable_chain_is_not_infeasible_for_its_huge_solution():
    A = np.diag([-0.005, -0.02, -0.05, -0.02, -0.02]) + np.diag([200, 1e-4, 0.5, 0.02], 1)
    m = lk.Model()
    P, Y = m.symmetric("P", 5), m.full("Y", 5, 1)
    half = P @ A - Y @ np.eye(1, 5) + 0.2 * P
    m.add(P >> np.eye(5))
    m.add(half + half.T << -np.eye(5))
    assert m.solve().status != "infeasible"


def chain(states, pole, coupling):
    return pole * np.eye(states) + coupling * np.eye(states, k=1)


@pytest.mark.parametrize(("states", "pole"), [(10, 0.9), (20, 0.9), (10, 0.99)])
def test_a_chain_of_weakly_coupled_states_is_stable(states, pole):
    m, A = lk.Model(), chain(states, pole, 0.01)
    P = m.symmetric("P", states)
    m.add(lk.block([[P, A @ P], [lk.STAR, P]]) > 0)
    assert m.solve().status == "feasible"


def test_a_chain_is_stable_in_units_that_make_its_couplings_strong():
    m, A = lk.Model(), chain(6, 0.99, 1.0)
    P = m.symmetric("P", 6)
    m.add(lk.block([[P, A @ P], [lk.STAR, P]]) > 0)
    assert m.solve().status == "feasible"


def test_the_gain_of_a_weakly_coupled_chain():
    m, A, identity = lk.Model(), chain(12, 0.9, 1e-4), np.eye(12)
    P, square = m.symmetric("P", 12), m.scalar("square")
    m.add([P > 0, lk.block([[A.T @ P @ A - P + identity, A.T @ P], [lk.STAR, P - square * identity]]) < 0])
    m.minimize(square)
    solution = m.solve()
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(np.linalg.norm(np.linalg.inv(identity - A), 2) ** 2, rel=1e-5)


def test_constraints_whose_solutions_are_huge_are_not_infeasible():
    m, A = lk.Model(), chain(10, -1.0, 10.0)
    P = m.symmetric("P", 10)
    m.add([P >> 0, A.T @ P + P @ A << -np.eye(10)])
    assert m.solve().status == "feasible"
    m = lk.Model()
    x = m.full("x", 20, 1)
    m.add([lk.entries(x) >= 1, lk.entries(x[1:] - 10 * x[:-1]) >= 1])
    assert m.solve().status == "feasible"


def test_an_optimum_far_below_its_unit_keeps_its_digits():
    m = lk.Model()
    x, u = m.full("x", 41, 1), m.full("u", 40, 1)
    m.add([x[0] == 1, x[1:] == 0.5 * x[:-1] + u, lk.entries(u) >= 0, lk.entries(u) <= 0.1])
    m.minimize(x[40])
    assert m.solve().objective == pytest.approx(0.5**40, rel=1e-4, abs=0)
    m = lk.Model()
    x = m.full("x", 7, 1)
    m.add([x[0] >= 2, *(x[i + 1] >= x[i] ** 2 for i in range(6))])
    m.minimize(x[6])
    assert m.solve().objective == pytest.approx(2.0**64, rel=1e-4)


def test_the_gap_counts_the_constant_of_the_objective():
    m = lk.Model()
    x = m.scalar("x")
    m.minimize(x**2 - 2e3 * x + 1e6 + 1)
    assert m.solve().objective == pytest.approx(1.0, rel=1e-5)


def test_a_faint_cost_on_an_unopposed_variable_is_unbounded():
    m = lk.Model()
    x, u = m.scalar("x"), m.scalar("u")
    m.add([x >= 1, x <= 2, u >= 1e-8 * x])
    m.minimize(x - 1e-18 * u)
    assert m.solve().status == "unbounded"


def test_log_det_is_evaluated_whatever_the_units_of_its_rows():
    m, units = lk.Model(), np.diag([1e7, 1.0, 1e-7])
    X, S = m.symmetric("X", 3), np.array([[2, 1, 0.5], [1, 2, 1], [0.5, 1, 2]])
    m.maximize(lk.log_det(X) - lk.trace(units @ S @ units @ X))
    assert m.solve().objective == pytest.approx(-np.linalg.slogdet(S)[1] - 3, rel=1e-6)


def test_a_point_on_an_identity_bound_needs_no_second_run():
    m = lk.Model()
    P = m.symmetric("P", 3)
    A = np.random.default_rng(0).normal(size=(3, 3)) - 2 * np.sqrt(3) * np.eye(3)
    m.add([P >> np.eye(3), A.T @ P + P @ A << -np.eye(3)])
    m.minimize(lk.trace(P))
    solution = m.solve("clarabel")
    assert solution.objective == pytest.approx(3) and len(solution.attempts) == 1
