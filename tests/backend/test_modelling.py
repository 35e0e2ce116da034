"""Variable structures, bounds, objectives and diagnostics, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, eigh

import lmikit as lk

RANDOM = np.random.default_rng(0)
M = RANDOM.normal(size=(4, 4))
COMPLEX = M + 1j * RANDOM.normal(size=(4, 4))
MASK = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1, 0, 0], [1, 0, 0, 1]])
each_solver = pytest.mark.parametrize("solver", ["native", "clarabel", "cvxopt", "scs"])


@pytest.mark.parametrize(
    ("make", "target", "nearest"),
    [
        (lambda m: m.skew("X", 4), M, (M - M.T) / 2),
        (lambda m: m.diagonal("X", 4), M, np.diag(np.diag(M))),
        (lambda m: m.block_diagonal("X", [1, 3]), M, block_diag(1, np.ones((3, 3))) * (M + M.T) / 2),
        (lambda m: m.block_diagonal("X", [2, 2], symmetric=False), M, block_diag(M[:2, :2], M[2:, 2:])),
        (lambda m: m.patterned("X", np.tril(MASK)), M, np.tril(MASK) * M),
        (lambda m: m.patterned("X", MASK, symmetric=True), M, MASK * (M + M.T) / 2),
        (lambda m: m.hermitian("X", 4), COMPLEX, (COMPLEX + COMPLEX.conj().T) / 2),
    ],
)
def test_the_nearest_matrix_of_each_structure(make, target, nearest):
    model = lk.Model()
    X, distance = make(model), model.scalar("distance")
    model.add(lk.norm(X - target) <= distance)
    model.minimize(distance)
    assert_allclose(model.solve()[X], nearest, atol=1e-3)


@each_solver
@pytest.mark.parametrize("order", [2, "fro"])
@pytest.mark.parametrize("matrix", [M[:3], COMPLEX])
def test_norm_bounds(solver, order, matrix):
    for bound in (lambda norm, t: t >= norm, lambda norm, t: norm < t):
        model = lk.Model()
        t = model.scalar("t")
        model.add(bound(lk.norm(matrix, order), t))
        model.minimize(t)
        assert model.solve(solver).objective == pytest.approx(np.linalg.norm(matrix, order), rel=1e-5)


def test_elementwise_bounds():
    model = lk.Model()
    X = model.full("X", 4, 4)
    model.add(lk.entries(X) >= -1, "floor")
    model.add(abs(M) >= lk.entries(X))
    model.maximize(lk.trace(M.T @ X))
    solution = model.solve()
    assert_allclose(solution[X], np.where(M > 0, M, -1), atol=1e-5)
    assert_allclose(solution.dual("floor"), np.maximum(-M, 0), atol=1e-5)


@each_solver
def test_hermitian_variables_and_their_duals(solver):
    C, model = COMPLEX + COMPLEX.conj().T, lk.Model()
    X = model.hermitian("X", 4)
    model.add(X >> 0, "psd")
    model.add(lk.trace(X) == 1)
    model.minimize(lk.trace(C @ X).real)
    solution, (values, vectors) = model.solve(solver), np.linalg.eigh(C)
    assert_allclose(solution[X], np.outer(vectors[:, 0], vectors[:, 0].conj()), atol=1e-4)
    assert_allclose(solution.dual("psd"), C - values[0] * np.eye(4), atol=1e-3)


def test_star_conjugates():
    model = lk.Model()
    t = model.scalar("t")
    model.add(lk.block([[t, 3 + 4j], [lk.STAR, t]]) >> 0)
    model.minimize(t)
    assert model.solve()[t] == pytest.approx(5)


@each_solver
@pytest.mark.parametrize("side", [1, 2, 4])
@pytest.mark.parametrize("hermitian", [False, True])
def test_determinant_objectives(solver, side, hermitian):
    root = (COMPLEX if hermitian else M)[:side]
    cap, model = root @ root.conj().T + np.eye(side), lk.Model()
    X = (model.hermitian if hermitian else model.symmetric)("X", side)
    model.add(X << cap, "cap")
    model.minimize(-lk.log_det(X))
    solution = model.solve(solver)
    assert (solution.status, solution.objective) == (
        "optimal",
        pytest.approx(-np.linalg.slogdet(cap)[1], abs=1e-4),
    )
    assert_allclose(solution.dual("cap"), np.linalg.inv(cap), atol=2e-3)
    model.maximize(lk.det_root(X))
    assert model.solve(solver).objective == pytest.approx(np.linalg.det(cap).real ** (1 / side), rel=1e-4)


def test_generalised_eigenvalues():
    A, B, model = M + M.T, M @ M.T + np.eye(4), lk.Model()
    assert lk.gevp(model, A, B).value == pytest.approx(eigh(A, B)[0][-1], abs=1e-3)
    P = model.symmetric("P", 4)
    assert lk.gevp(model, M.T @ P + P @ M, 2 * P).value == pytest.approx(
        np.linalg.eigvals(M).real.max(), abs=1e-3
    )
    assert not model.constraints


def test_a_conflict_is_small_and_named():
    model = lk.Model()
    P, x = model.symmetric("P", 2), model.scalar("x")
    constraints = {
        "idle": x >= 0,
        "large": P > np.eye(2),
        "loose": P << 9 * np.eye(2),
        "link": lk.trace(P) <= x,
        "also": P[0, 1] == 0,
    }
    for name, constraint in constraints.items():
        model.add(constraint, name)
    assert model.conflict() == []
    model.add(x <= 1, "small")
    assert model.conflict() == ["large", "link", "small"]


def test_models_and_solutions_print_their_parts():
    model = lk.Model()
    P = model.symmetric("P", 2)
    model.add(P > np.eye(2), "floor")
    model.minimize(lk.trace(P))
    assert "2×2 symmetric variable P" in str(model)
    assert "floor: 2×2 strict LMI in P" in str(model)
    assert str(model.solve()).startswith("optimal, objective 2")
    assert model.solve().table().splitlines()[1].split()[0] == "floor"


def test_a_solution_outlives_changes_to_its_model():
    model = lk.Model()
    x, a = model.scalar("x"), model.parameter("a", 2.0)
    model.add(x == a)
    solution = model.solve()
    a.value = 5.0
    model.add(model.scalar("later") >= x)
    assert (solution[a * x], list(solution.margins)) == (pytest.approx(4), ["#1"])
