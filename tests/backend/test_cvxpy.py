"""lmikit as a solver for CVXPY, under CVXPY's own standard tests."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests.solver_test_helpers import (
    StandardTestInfeasibleProblems,
    StandardTestLPs,
    StandardTestSDPs,
    StandardTestSOCPs,
)

import lmikit as lk

STANDARD = {
    name: getattr(suite, name)
    for suite in (StandardTestLPs, StandardTestSOCPs, StandardTestSDPs)
    for name in dir(suite)
    if name.startswith("test_") and "_mi_" not in name
}


@pytest.mark.parametrize("solver", ["auto", "native"])
@pytest.mark.parametrize("name", STANDARD)
def test_standard(name, solver):
    STANDARD[name](solver=lk.cvxpy_solver(solver))


@pytest.mark.parametrize("name", ["test_lp_ineq_constraints", "test_lp_eq_constraints", "test_soc"])
def test_standard_infeasible(name):
    getattr(StandardTestInfeasibleProblems, name)(solver=lk.cvxpy_solver())


def test_the_ray_of_an_lmi_skips_the_rows_of_bounds():
    t = cp.Variable(bounds=[-5, 5])
    lmi = t * np.diag([1.0, -1.0]) - np.eye(2) >> 0
    problem = cp.Problem(cp.Minimize(cp.square(t)), [lmi])
    problem.solve(solver=lk.cvxpy_solver())
    ray = lmi.dual_value
    assert problem.status == "infeasible" and np.linalg.eigvalsh(ray)[0] >= 0
    assert 5 * abs(ray[0, 0] - ray[1, 1]) < ray.trace()


def largest_eigenvalue(side=6):
    C, X = np.random.default_rng(0).normal(size=(side, side)), cp.Variable((side, side), symmetric=True)
    return cp.Problem(cp.Maximize(cp.trace(C @ X)), [X >> 0, cp.trace(X) == 1]), np.linalg.eigvalsh(C + C.T)[
        -1
    ] / 2


def test_duals_and_statistics():
    problem, optimum = largest_eigenvalue(30)
    assert problem.solve(solver=lk.cvxpy_solver(), time_limit=60) == pytest.approx(optimum, rel=1e-6)
    assert problem.constraints[1].dual_value == pytest.approx(optimum, rel=1e-6)
    assert problem.solver_stats.extra_stats.residuals.gap < 1e-5


def test_options_pass_and_an_unchecked_answer_is_never_optimal():
    problem, _ = largest_eigenvalue()
    with pytest.raises(cp.SolverError, match="no checked answer"):
        problem.solve(solver=lk.cvxpy_solver("scs"), max_iters=2)
    with pytest.raises(lk.LmiError, match="did you mean"):
        problem.solve(solver=lk.cvxpy_solver("native"), max_iteration=2)


def test_cvxpy_refuses_the_cones_that_we_lack():
    x, whole = cp.Variable(), cp.Variable(integer=True)
    for problem in (cp.Problem(cp.Minimize(cp.exp(x) - x)), cp.Problem(cp.Minimize(whole), [whole >= 0.5])):
        with pytest.raises(cp.SolverError):
            problem.solve(solver=lk.cvxpy_solver())


def test_cvxpy_stays_optional(python):
    code = "import sys, lmikit\nassert 'cvxpy' not in sys.modules\nsys.modules['cvxpy'] = None\n"
    assert "lmikit[cvxpy]" in python(
        code + "try: lmikit.cvxpy_solver()\nexcept lmikit.LmiError as e: print(e)"
    )


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e7])
def test_squares_and_their_duals_at_any_size(size):
    random, x = np.random.default_rng(0), cp.Variable(3)
    A, b = random.normal(size=(20, 3)), size * random.normal(size=20)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), [fixed := x[0] == size])
    problem.solve(solver=lk.cvxpy_solver())
    rest = np.linalg.lstsq(A[:, 1:], b - size * A[:, 0])[0]
    error = A @ np.append(size, rest) - b
    assert problem.status == "optimal" and problem.value == pytest.approx(error @ error, rel=1e-5, abs=0)
    assert fixed.dual_value == pytest.approx(-2 * A[:, 0] @ error, rel=1e-3, abs=0)
