"""What each status promises, in awkward cases."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, solve_continuous_lyapunov

import lmikit as lk

SOLVERS = ["native", "clarabel", "cvxopt", "scs"]
STABLE = np.array([[0.0, 1.0], [-2.0, -3.0]])
each_solver = pytest.mark.parametrize("solver", SOLVERS)


def lyapunov(A):
    model = lk.Model()
    P = model.symmetric("P", len(A))
    model.add(P > 0, "positive")
    model.add(A.T @ P + P @ A < 0, "decay")
    return model, P


@given(
    st.integers(0, 10**6),
    st.integers(1, 6),
    st.sampled_from([-0.5, -1e-3, 1e-3, 0.5]),
    st.sampled_from([1e-8, 1, 1e12]),
)
def test_stability_agrees_with_eigenvalues(seed, side, abscissa, scale):
    A = np.random.default_rng(seed).normal(size=(side, side))
    A = scale * (A - (np.linalg.eigvals(A).real.max() - abscissa) * np.eye(side))
    assert lyapunov(A)[0].solve().status == ("feasible" if abscissa < 0 else "infeasible")


@each_solver
@pytest.mark.parametrize("seed", range(4))
def test_a_marginal_system_in_disguise_is_never_certified(solver, seed):
    T = np.random.default_rng(seed).normal(size=(4, 4))
    A = T @ block_diag([[0, 2], [-2, 0]] if seed % 2 else [[0, 1], [0, 0]], STABLE) @ np.linalg.inv(T)
    assert not lyapunov(A)[0].solve(solver).is_feasible


@pytest.mark.parametrize("A", [np.diag([-1e-7, -1e7]), [[-1, 1e8], [0, -1]], [[0, 1], [-1, -1e-6]]])
def test_badly_scaled_stable_systems_are_certified(A):
    solution = lyapunov(np.array(A, dtype=float))[0].solve()
    assert solution.status == "feasible"
    assert lk.prove(solution)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e12])
def test_a_constant_term_does_not_fix_the_scale(scale):
    model, P = lyapunov(A := scale * STABLE)
    model.add(lk.block([[A.T @ P + P @ A, P @ np.ones((2, 1))], [lk.STAR, -np.eye(1)]]) < 0)
    assert lk.prove(model.solve())


def test_the_margin_is_the_least_eigenvalue():
    model, P = lyapunov(STABLE)
    solution = model.solve()
    value = solution[P]
    expected = {
        "positive": np.linalg.eigvalsh(value)[0],
        "decay": -np.linalg.eigvalsh(STABLE.T @ value + value @ STABLE)[-1],
    }
    assert solution.margins == pytest.approx(expected)
    assert solution.margin == pytest.approx(min(expected.values()))


@each_solver
@pytest.mark.parametrize(
    "other", [lambda x: x <= 0, lambda x: x == 0, lambda x: x < 0, lambda x: 1e-9 * x <= 0]
)
def test_a_strict_constraint_cannot_hide_in_a_tolerance(solver, other):
    for objective in (False, True):
        model = lk.Model()
        x = model.scalar("x")
        model.add(x > 0)
        model.add(other(x))
        if objective:
            model.maximize(x)
        assert model.solve(solver).status == "infeasible"


@each_solver
def test_an_optimum_on_the_boundary_is_strictly_inside(solver):
    model, P = lyapunov(STABLE)
    model.add(STABLE.T @ P + P @ STABLE < -np.eye(2))
    model.minimize(lk.trace(P))
    solution = model.solve(solver)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(
        np.trace(solve_continuous_lyapunov(STABLE.T, -np.eye(2))), rel=1e-5
    )
    assert lk.prove(solution)


@each_solver
def test_zero_is_no_solution_of_a_strict_problem(solver):
    for A, holds in ((STABLE, True), (-STABLE, False)):
        model, P = lyapunov(A)
        model.minimize(lk.trace(P))
        solution = model.solve(solver)
        assert solution.is_feasible == holds
        assert solution.margin > 0 if holds else solution.status == "infeasible"


@each_solver
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_lose_no_digits(solver, unit):
    model = lk.Model()
    x, y = model.scalar("x"), model.scalar("y")
    model.add(lk.block([[x, unit], [unit, y]]) >> 0)
    model.minimize(x + 4 * y)
    solution = model.solve(solver)
    assert (solution.status, solution.objective / unit) == ("optimal", pytest.approx(4, rel=1e-5))


@each_solver
def test_a_huge_bound_hides_nothing(solver):
    model = lk.Model()
    x = model.scalar("x")
    model.add(x >= 1)
    model.add(x <= 1e9)
    model.minimize(x)
    assert model.solve(solver).objective == pytest.approx(1, rel=1e-5)
    model.add(x <= 0.99)
    assert not model.solve(solver).is_feasible


@each_solver
def test_a_ray_without_a_feasible_point_is_not_unbounded(solver):
    model = lk.Model()
    x, y = model.scalar("x"), model.scalar("y")
    model.add(x >= 1)
    model.add(x <= 0)
    model.minimize(y)
    assert model.solve(solver).status == "infeasible"


@each_solver
def test_models_with_nothing_to_choose(solver):
    model = lk.Model()
    assert model.solve(solver).status == "feasible"
    a = model.parameter("a", 1.0)
    model.add(a * np.eye(2) > 0)
    assert model.solve(solver).status == "feasible"
    a.value = -1
    assert model.solve(solver).status == "infeasible"


def test_the_dual_of_an_infeasible_model_is_its_certificate():
    model = lk.Model()
    X = model.symmetric("X", 3)
    model.add(X >> np.eye(3), "above")
    model.add(lk.trace(X) <= 2, "below")
    solution = model.solve()
    assert solution.dual("above") == pytest.approx(solution.dual("below") * np.eye(3), abs=1e-6)
    assert solution.dual("below") > 0
    with pytest.raises(lk.LmiError, match="infeasible"):
        solution[X]


def parabola():
    model = lk.Model()
    x, y = model.scalar("x"), model.scalar("y")
    model.add(lk.block([[1, x], [x, y]]) >> 0)
    return model, x, y


@pytest.mark.parametrize("solver", ["auto", "native", "clarabel", "cvxopt"])
def test_a_distant_optimum_is_neither_infeasible_nor_unbounded(solver):
    model, x, y = parabola()
    model.add(x >= 1e5)
    model.minimize(y)
    assert model.solve(solver).objective == pytest.approx(1e10, rel=1e-5)
    model, x, y = parabola()
    model.minimize(1e-9 * y - x)
    solution = model.solve(solver)
    if solver == "auto" or solution.status != "unknown":
        assert solution.objective == pytest.approx(-2.5e8, rel=1e-5)


@given(st.integers(-8, 8))
def test_strict_feasibility_does_not_depend_on_the_size_of_a_constant(exponent):
    model = lk.Model()
    X, W = model.scalar("X"), model.scalar("W")
    model.add(2 * X > 10.0 ** (2 * exponent))
    model.add(lk.block([[W, X], [X, X]]) > 0)
    assert model.solve().status == "feasible"


@pytest.mark.parametrize("solver", ["auto", "native"])
@pytest.mark.parametrize("bound", [1e15, 1e25])
def test_huge_bounds_do_not_cast_doubt_on_a_plain_conflict(solver, bound):
    model = lk.Model()
    x, z = model.scalar("x"), model.scalar("z")
    for constraint in (x >= 1, x <= 0, x + z >= -bound, x + z >= -2 * bound, z <= bound):
        model.add(constraint)
    assert model.solve(solver).status == "infeasible"
