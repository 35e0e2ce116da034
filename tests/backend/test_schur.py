"""The Schur kernel against the naive formula tr(F_i W F_j W)."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lmikit as lk
from lmikit.conic.cones import triangle
from lmikit.conic.margin import margin_problem
from lmikit.conic.presolve import reduce_to_full_rank
from lmikit.conic.scaling import equilibrate
from lmikit.solvers.schur import from_columns, from_terms
from lmikit.solvers.schur.cholesky import Cholesky, elimination_fronts
from lmikit.solvers.schur.from_entries import EntryKernel
from lmikit.solvers.schur.kernel import SchurKernel
from lmikit.solvers.schur.second_order import SecondOrderCones, SecondOrderScaling
from lmikit.testing import strategies


def formed_and_naive(problem):
    random, cones, A = np.random.default_rng(0), problem.cones, problem.A.toarray()
    weights = random.uniform(0.5, 2, cones.nonneg)
    factors = [random.normal(size=(len(g.blocks), g.side, g.side)) for g in cones.groups]
    naive = A[cones.nonneg_rows].T @ np.diag(weights) @ A[cones.nonneg_rows]
    conic = None
    if cones.soc:
        algebra = SecondOrderCones(cones.soc)
        s, y = (5 * algebra.identity + random.uniform(-1, 1, sum(cones.soc)) for _ in range(2))
        conic = SecondOrderScaling(algebra, s, y)
        assert_allclose(conic.scale(conic.scale(s)), y, atol=1e-12)
        scaled = np.array([conic.scale(column) for column in A[cones.soc_starts[0] : cones.psd_starts[0]].T])
        naive += scaled @ scaled.T
    for group, batch in zip(cones.groups, factors, strict=True):
        for rows, factor in zip(group.rows, batch, strict=True):
            scaled = (factor @ triangle(group.side).unpack(A[rows].T) @ factor.T).reshape(A.shape[1], -1)
            naive += scaled @ scaled.T
    return SchurKernel(problem, fewest_for_terms=0).form(weights, factors, conic), naive


def assert_matches(problem):
    formed, naive = formed_and_naive(problem)
    assert_allclose(np.tril(formed), np.tril(naive), atol=1e-10 * (1 + abs(naive).max()))


@settings(max_examples=70)
@given(strategies.block_lmis(), st.sampled_from(["plain", "scaled", "reduced"]))
def test_the_structured_schur_matrix_equals_the_naive_one(case, treatment):
    case.model.add(case.expression > 0)
    case.model.add(1e3 * lk.kron(np.diag([1.0, 1e-2]), case.expression) >> 0)
    case.model.scalar("idle")
    problem = case.model.compile()
    if treatment != "plain":
        problem = margin_problem(equilibrate(problem).apply(problem)).problem
    assert_matches(reduce_to_full_rank(problem).problem if treatment == "reduced" else problem)


@given(strategies.conic_problems())
def test_the_sparse_route_equals_the_naive_one(problem):
    assert_matches(problem)


@pytest.mark.parametrize("density", [0.0005, 0.01, 0.3])
def test_large_sparse_blocks_in_chunks(density, monkeypatch):
    monkeypatch.setattr(from_columns, "_CHUNK", 20_000)
    cones = lk.Cones(nonneg=3, psd=(40, 40, 25))
    A = sp.random_array((cones.rows, 30), density=density, random_state=1)
    assert_matches(lk.ConicProblem(np.zeros(30), A, np.zeros(cones.rows), cones))


@pytest.mark.parametrize(("side", "density"), [(12, 0.5), (40, 0.0005), (40, 0.02), (95, 0.0002), (95, 0.05)])
def test_two_different_matrices_in_the_product(side, density):
    cones, random = lk.Cones(psd=(side,)), np.random.default_rng(0)
    A = sp.random_array((cones.rows, 60), density=density, random_state=1, format="csr")
    U, V = (M @ M.T for M in random.normal(size=(2, side, side)))
    F, H = triangle(side).unpack(A.toarray().T), np.zeros((60, 60))
    from_columns.ColumnKernel(A, cones.groups[0], np.arange(60)).add_to(H, U[None], V[None])
    assert_allclose(H, F.reshape(60, -1) @ (U @ F @ V).reshape(60, -1).T, atol=1e-9 * abs(H).max())


@pytest.mark.parametrize("density", [0.001, 0.004])
def test_variables_with_few_entries(density):
    side, random = 40, np.random.default_rng(0)
    A = sp.random_array((side * (side + 1) // 2, 200), density=density, random_state=1, format="csc")
    U, V = (M @ M.T for M in random.normal(size=(2, side, side)))
    F, H = triangle(side).unpack(A.toarray().T), np.zeros((200, 200))
    EntryKernel(A, triangle(side)).add_to(H, U, V)
    truth = F.reshape(200, -1) @ (U @ F @ V).reshape(200, -1).T
    assert_allclose(np.tril(H), np.tril(truth), atol=1e-9 * abs(H).max())


def test_large_variables_in_chunks(monkeypatch):
    monkeypatch.setattr(from_terms, "_CHUNK", 1500)
    A, model = np.random.default_rng(0).normal(size=(9, 9)), lk.Model()
    P, X, S = model.symmetric("P", 9), model.full("X", 9, 4), model.skew("S", 9)
    model.add(lk.block([[A.T @ P + P @ A + A @ S - S @ A.T, A @ X], [lk.STAR, P[:4, :4]]]) > 0)
    assert_matches(model.compile())


def chain(links, side=12):
    model = lk.Model()
    P = [model.symmetric(f"P{k}", side) for k in range(links)]
    for k in range(links):
        model.add(P[k] >> np.eye(side))
        model.add(P[k] >> P[k - 1] / 2 + 2 * np.eye(side))
    model.minimize(sum(map(lk.trace, P)))
    return model


def test_the_block_sparse_factor_solves_like_a_dense_one():
    problem = chain(30).compile()
    fronts = elimination_fronts(problem)
    assert len(fronts) > 10
    formed, naive = formed_and_naive(problem)
    factor, right = Cholesky(fronts), np.arange(len(naive), dtype=float)
    factor.factor(formed)
    assert_allclose(naive @ factor.solve(right), right, atol=1e-3)
    assert chain(30).solve("native").objective == pytest.approx(30 * 12 * 4)


def test_a_singular_matrix_is_regularised():
    vector = np.array([1.0, 2.0, 3.0])
    factor = Cholesky([])
    factor.factor(np.outer(vector, vector))
    assert vector @ factor.solve(vector) == pytest.approx(1)
