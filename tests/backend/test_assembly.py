"""Compiled data against dense NumPy."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lmikit as lk
from lmikit.testing import strategies


def packed(matrix):
    side = len(matrix)
    return [matrix[i, j] * (1 if i == j else np.sqrt(2)) for j in range(side) for i in range(j, side)]


def slack(model, x):
    conic = model.compile()
    return conic.b - conic.A @ x


@settings(max_examples=200)
@given(strategies.expressions())
def test_expression_trees_compile_to_their_dense_value(case):
    case.model.add(lk.entries(case.expression) >= 0)
    assert_allclose(slack(case.model, case.x), case.expected.ravel("F"), atol=1e-9)
    assert_allclose(case.model.check(case.values)[case.expression], case.expected, atol=1e-9)


@settings(max_examples=120)
@given(strategies.block_lmis())
def test_block_layouts_compile_to_their_dense_value(case):
    case.model.add(case.expression >> 0)
    case.model.minimize(lk.trace(case.expression))
    assert_allclose(slack(case.model, case.x), packed(case.expected), atol=1e-9)
    assert case.model.compile().objective(case.x) == pytest.approx(np.trace(case.expected), abs=1e-9)


@given(strategies.block_lmis(), st.floats(0.1, 3))
def test_a_parameter_update_equals_a_fresh_compile(case, value):
    case.model.add(case.expression > 0)
    before = case.model.compile()
    case.model.parameters["p"].value = value
    updated = case.model.compile()
    case.model.add(case.model.parameters["p"] >= 0)  # forces a new compilation, with one more row on top
    fresh = case.model.compile()
    assert_array_equal(updated.A.indices, before.A.indices)
    assert_allclose(
        updated.A.toarray(),
        fresh.A.toarray()[-len(updated.b) :] if updated.cones.psd else fresh.A.toarray()[:-1],
        atol=1e-12,
    )
    assert_allclose(updated.b, fresh.b[1:] if updated.cones.psd else fresh.b[:-1], atol=1e-12)


def test_a_zero_parameter_keeps_the_pattern():
    model = lk.Model()
    P, a = model.symmetric("P", 3), model.parameter("a", 0.0)
    model.add(a * P >> np.eye(3))
    at_zero = model.compile()
    a.value = 2.0
    assert (at_zero.A.nnz, at_zero.A.count_nonzero(), model.compile().A.count_nonzero()) == (6, 0, 6)


def test_large_sparse_operands_match_dense():
    side, random = 90, np.random.default_rng(0)
    A = sp.random_array((side, side), density=0.03, random_state=random, format="csc")
    model = lk.Model()
    P, D, t = model.symmetric("P", side), model.diagonal("D", side), model.scalar("t")
    corner = lk.kron(sp.eye_array(3), P[:30, 5:35]) + lk.trace(A @ P) * A
    model.add(lk.block([[A.T @ P + P @ A + A @ D @ A.T, corner], [lk.STAR, t * sp.eye_array(side)]]) >> 0)
    p, d, a = random.normal(size=(side, side)), np.diag(random.normal(size=side)), A.toarray()
    p += p.T
    c = np.kron(np.eye(3), p[:30, 5:35]) + np.trace(a @ p) * a
    expected = np.block([[a.T @ p + p @ a + a @ d @ a.T, c], [c.T, 2 * np.eye(side)]])
    assert_allclose(
        slack(model, np.r_[p[np.triu_indices(side)], d.diagonal(), 2]), packed(expected), atol=1e-10
    )


def test_memory_follows_the_nonzeros_at_ten_times_the_usual_size():
    def bytes_per_nonzero(side):
        A = sp.diags_array([1.0, -3.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
        tracemalloc.start()
        model = lk.Model()
        P = model.symmetric("P", side)
        model.add(P > 0)
        model.add(A.T @ P + P @ A < 0)
        nonzeros = model.compile().A.nnz
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / nonzeros

    assert bytes_per_nonzero(600) < min(200, 1.5 * bytes_per_nonzero(60))


def test_constants_are_copied():
    A, model = np.eye(2), lk.Model()
    model.add(model.symmetric("P", 2) >> A)
    A[0, 0] = 7
    assert_allclose(model.compile().b, [-1, 0, -1])


def unpack_as_solver(solver, vector, cones):
    """The matrices in a solver's own layout, read as its manual says."""
    position, matrices = (
        len(vector) - sum(n * n if solver in ("cvxopt", "sdpa") else n * (n + 1) // 2 for n in cones),
        [],
    )
    for side in cones:
        matrix = np.zeros((side, side))
        for j in range(side):
            for i in {"scs": range(j, side), "clarabel": range(j + 1)}.get(solver, range(side)):
                is_scaled = i != j and solver in ("scs", "clarabel")
                matrix[i, j] = matrix[j, i] = vector[position] / (np.sqrt(2) if is_scaled else 1)
                position += 1
        matrices.append(matrix)
    return matrices


@pytest.mark.parametrize("solver", ["scs", "clarabel", "cvxopt", "sdpa"])
@settings(max_examples=15)
@given(data=st.data())
def test_packing_keeps_inner_products(solver, data):
    sides = data.draw(strategies.cones()).psd
    first, second = ([data.draw(strategies.symmetric_matrices(side)) for side in sides] for _ in range(2))

    def exported(matrices):
        data = lk.export(lk.ConicProblem.from_lmis([1], *[(m, np.eye(len(m))) for m in matrices]), solver)
        vector = (
            data["data"]["b"]
            if solver == "scs"
            else data[{"clarabel": "b", "cvxopt": "h", "sdpa": "c"}[solver]]
        )
        return np.ravel(vector.toarray() if sp.issparse(vector) else vector)

    assert exported(first) @ exported(second) == pytest.approx(
        sum(np.sum(a * b) for a, b in zip(first, second, strict=True))
    )
    for found, matrix in zip(unpack_as_solver(solver, exported(first), sides), first, strict=True):
        assert_allclose(found, matrix)


@pytest.mark.parametrize("solver", ["native", "scs", "clarabel", "cvxopt", "sdpa"])
@settings(max_examples=8)
@given(strategies.conic_problems())
def test_duals_come_back_in_our_layout(solver, problem):
    answer = lk.solve(problem, solver)
    assert answer.status == "optimal"
    assert_allclose(problem.A.T @ answer.y, -problem.c, atol=1e-5)
    assert -problem.b @ answer.y == pytest.approx(problem.c @ answer.x, rel=1e-4)
    assert min(np.linalg.eigvalsh(m)[0] for m in unpack_as_solver("scs", answer.y, problem.cones.psd)) > -1e-9
