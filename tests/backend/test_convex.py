"""Convex terms, against closed forms, NumPy's values and CVXPY's optima."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import lmikit as lk
from lmikit.modelling import logarithm

CONVEX = [
    (lk.norm, np.linalg.norm),
    (lambda X: lk.norm(X, 1), lambda X: np.linalg.norm(X, 1)),
    (lambda X: lk.norm(X, 2), lambda X: np.linalg.norm(X, 2)),
    (lambda X: lk.sum(abs(X)), lambda X: abs(X).sum()),
    (lambda X: abs(X[0, 1]), lambda X: abs(X[0, 1])),
    (lk.sum_squares, lambda X: (abs(X) ** 2).sum()),
    (lk.lambda_max, lambda X: np.linalg.eigvalsh(X)[-1]),
    (lambda X: lk.norm(X[:2], "nuc"), lambda X: np.linalg.norm(X[:2], "nuc")),
    (lambda X: lk.lambda_sum_largest(X, 2), lambda X: np.linalg.eigvalsh(X)[1:].sum()),
    (lk.tr_inv, lambda X: np.linalg.inv(X).trace().real),
    (lambda X: lk.matrix_frac(X[:, :2], X), lambda X: X[:2, :2].trace().real),
    (lambda X: lk.quad_form(X[0], np.ones((3, 3))), lambda X: abs(X[0].sum()) ** 2),
    (lambda X: -lk.lambda_min(X), lambda X: -np.linalg.eigvalsh(X)[0]),
    (lambda X: -lk.det_root(X), lambda X: -(np.linalg.det(X).real ** (1 / 3))),
    (lambda X: -lk.log_det(X), lambda X: -np.linalg.slogdet(X)[1]),
]


@settings(max_examples=50)
@given(st.sampled_from(CONVEX), st.sampled_from(CONVEX), st.integers(0, 99), st.booleans(), st.booleans())
def test_a_sum_of_terms_bounds_as_numpy_evaluates_it(first, second, seed, is_complex, strict):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, 3, 3))
    root, model = real + 1j * imaginary if is_complex else real, lk.Model()
    value = root @ root.conj().T + np.eye(3)
    X, t = (model.hermitian if is_complex else model.symmetric)("X", 3), model.scalar("t")
    total, expected = 2 * first[0](X) + second[0](X) / 3 + 1, 2 * first[1](value) + second[1](value) / 3 + 1
    model.add([X == value, total < t if strict else total <= t])
    model.minimize(t)
    solution = model.solve()
    assert solution.objective == pytest.approx(expected, rel=1e-4, abs=1e-4)
    assert solution[total] == pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert [model.check({"X": value, "t": expected + d}).is_feasible for d in (0.01, -0.01)] == [True, False]


DATA = np.random.default_rng(1).normal(size=(4, 4))
WEIGHT = DATA @ DATA.T


@pytest.mark.parametrize(
    "term",
    [
        lambda tool, X: tool.norm(X[:3] - DATA[:3], "nuc"),
        lambda tool, X: tool.norm(X - DATA, "inf"),
        lambda tool, X: tool.tr_inv(X + WEIGHT),
        lambda tool, X: tool.matrix_frac(DATA[:, :2] - X[:, :2], X),
        lambda tool, X: tool.matrix_frac(X[:, 0] - 1, WEIGHT),
        lambda tool, X: tool.quad_form(X[:, 0] - 1, WEIGHT),
        lambda tool, X: -tool.quad_form(X[:, 0] - 1, -DATA[:, :2] @ DATA[:, :2].T),
        lambda tool, X: tool.quad_form(DATA[0], X),
        lambda tool, X: tool.lambda_sum_largest(X + WEIGHT, 2),
        lambda tool, X: tool.lambda_sum_largest(X + WEIGHT, 1.5),
        lambda tool, X: tool.lambda_sum_largest(X + WEIGHT, 4),
        lambda tool, X: tool.norm(tool.partial_trace(X, (2, 2)) - DATA[:2, :2], "fro"),
        lambda tool, X: tool.lambda_max(tool.partial_transpose(X, (2, 2), 1) + WEIGHT),
    ],
)
def test_a_term_has_the_optimum_that_cvxpy_finds(term):
    model, Y = lk.Model(), cp.Variable((4, 4), symmetric=True)
    X = model.symmetric("X", 4)
    model.add([X >> 0, lk.diag(X) == 1])
    model.minimize(term(lk, X) + lk.trace(DATA @ X))
    theirs = cp.Problem(cp.Minimize(term(cp, Y) + cp.trace(DATA @ Y)), [Y >> 0, cp.diag(Y) == 1])
    solution = model.solve()
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(theirs.solve("CLARABEL"), rel=1e-5)


@pytest.mark.parametrize(
    ("P", "x", "expected"),
    [
        (np.diag([1e12, 1e-12]), [0, 1e6], 1),
        (np.diag([1, -1e-17]), [2, 5], 4),
        (np.zeros((2, 2)), [2, 5], 0),
        (np.array([[2, 1j], [-1j, 2]]), [1, 1j], 2),
    ],
)
def test_a_quadratic_form_keeps_small_weights_and_drops_round_off(P, x, expected):
    model = lk.Model()
    form = lk.quad_form(model.complex("x", 2, 1), P)
    assert model.check({"x": np.reshape(x, (2, 1))})[form] == pytest.approx(expected)


def test_a_fraction_is_finite_only_in_the_range_of_a_semidefinite_matrix():
    model = lk.Model()
    P = model.symmetric("P", 2)
    singular, indefinite = (model.check({"P": np.diag([2.0, last])}) for last in (0, -1))
    assert singular[lk.matrix_frac([4, 0], P)] == pytest.approx(8)
    assert singular[lk.tr_inv(P)] == indefinite[lk.matrix_frac([4, 0], P)] == np.inf


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e6])
def test_the_lasso_shrinks_each_entry(size):
    target, model = size * np.array([3.0, -0.2, -2.0]), lk.Model()
    x = model.full("x", 3, 1)
    model.minimize(lk.sum_squares(x - target) / 2 + size * lk.norm(x, 1))
    solution = model.solve()
    assert solution.status == "optimal"
    assert solution[x].ravel() / size == pytest.approx([2, 0, -1], abs=2e-3)
    assert solution.objective / size**2 == pytest.approx(4.02, rel=1e-5)


@pytest.mark.parametrize("size", [1e-9, 1e-2, 1.0, 30.0, 1e9])
def test_the_gaussian_likelihood_peaks_at_the_inverse(size):
    S, model = size * np.array([[2.0, 0.5], [0.5, 1.0]]), lk.Model()
    K = model.symmetric("K", 2)
    model.maximize(lk.log_det(K) - lk.trace(S @ K))
    solution = model.solve()
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(-np.linalg.slogdet(S)[1] - 2, rel=1e-5)


@pytest.mark.parametrize("level", [-40.0, 0.0, 60.0])
@pytest.mark.parametrize("is_variable", [False, True])
def test_a_bound_on_log_det(level, is_variable):
    model = lk.Model()
    K, t = model.symmetric("K", 3), model.scalar("t")
    model.add([lk.log_det(K) >= (t if is_variable else level), t >= level])
    model.minimize(lk.trace(K))
    solution = model.solve()
    assert (solution.status, solution.objective) == (
        "optimal",
        pytest.approx(3 * np.exp(level / 3), rel=1e-4),
    )
    model.add(K << 0.9 * np.exp(level / 3) * np.eye(3), "cap")
    assert model.solve().status == "infeasible" and "cap" in model.conflict()


def test_log_det_that_grows_without_end_is_not_optimal():
    model = lk.Model()
    x, y = model.scalar("x"), model.scalar("y")
    model.add(y <= 1)
    model.maximize(lk.log_det(x) + y)
    assert model.solve("clarabel").status in ("feasible", "unbounded")


def test_two_logarithms_with_weights():
    model = lk.Model()
    x, y = model.scalar("x"), model.scalar("y")
    model.add(x + y <= 1000, "budget")
    model.maximize(lk.log_det(x) + 3 * lk.log_det(y) - y / 100)
    best = brentq(lambda y: 3 / y - 0.01 - 1 / (1000 - y), 1, 999)
    solution = model.solve()
    assert (solution[y], solution.dual("budget")) == pytest.approx((best, 1 / (1000 - best)), rel=1e-3)


def test_the_quadrature_lies_below_the_logarithm_and_meets_it_within_reach():
    nodes, weights = logarithm.quadrature()
    logs, power = np.linspace(-20, 20, 4001), 2**logarithm._ROOTS
    z = np.exp(logs / power)[:, None]
    errors = logs - power * ((z - 1) / (1 + nodes * (z - 1))) @ weights
    near = abs(logs) <= logarithm.REACH
    assert (
        errors.min() > -1e-13 and max(errors[near].max(), abs(np.gradient(errors, logs))[near].max()) < 1e-8
    )


def test_a_proof_covers_the_terms_and_not_only_their_stand_ins():
    model = lk.Model()
    x = model.full("x", 2, 1)
    model.add(lk.norm(x - [3, 4]) + lk.norm(x, 1) < 5.5)
    solution = model.solve()
    assert lk.prove(solution)
    solution.x[:2] = 100.0
    assert not lk.prove(solution)


@pytest.mark.parametrize(
    ("misuse", "why"),
    [
        (lambda m, X: m.maximize(lk.norm(X)), "a norm is convex, so minimise"),
        (lambda m, X: m.minimize(lk.norm(X) + lk.lambda_min(X)), "lambda_min is concave, so maximise"),
        (lambda m, X: lk.lambda_max(X) >= 1, "lower bound on it is not convex"),
        (lambda m, X: lk.norm(X) <= lk.norm(X, 1), "lower bound on it is not convex"),
        (lambda m, X: lk.log_det(X) <= 1, "upper bound on it is not convex"),
        (lambda m, X: lk.norm(X) == 1, "equality"),
        (lambda m, X: m.maximize(lk.tr_inv(X)), "tr_inv is convex"),
        (lambda m, X: lk.quad_form(X[0], np.diag([1, -1])), "both signs"),
        (lambda m, X: lk.quad_form(X[0], np.tri(2)), "must be symmetric"),
        (lambda m, X: lk.quad_form(X[0], X), "only numbers"),
        (lambda m, X: lk.quad_form(X, np.eye(2)), "takes a vector"),
        (lambda m, X: lk.matrix_frac(X, np.eye(3)), "needs 3 rows"),
        (lambda m, X: lk.matrix_frac(X, -np.eye(2)), "positive definite"),
        (lambda m, X: lk.lambda_sum_largest(X, 0), "positive number"),
        (lambda m, X: abs(X) >= 1, "not convex"),
        (lambda m, X: lk.norm(X) ** 3, "square of one norm"),
        (lambda m, X: m.parameter("p") * lk.norm(X), "sign is known"),
        (lambda m, X: lk.block([[lk.norm(X), 0], [0, 1]]), "not affine"),
        (lambda m, X: m.minimize(lk.lambda_max(np.triu(np.ones((2, 2))) @ X) + 1), "not symmetric"),
    ],
)
def test_what_is_not_convex_says_why(misuse, why):
    model = lk.Model()
    with pytest.raises(lk.LmiError, match=why):
        misuse(model, model.symmetric("X", 2))
