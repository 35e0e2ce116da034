"""Very sparse LMIs, solved in their cliques."""

import numpy as np
import pytest
import scipy.sparse as sp

import lmikit as lk
from lmikit.conic.chordal import decomposition

SIDE = 70


def pattern(kind):
    random = np.random.default_rng(0)
    rows = np.arange(1, SIDE)
    columns = {"band": rows - 1, "arrow": 0 * rows, "tree": random.integers(0, rows)}[kind]
    rows, columns = np.append(rows, [5, 40, 69]), np.append(columns, [2, 20, 1])  # cycles, which cause fill
    half = sp.csr_array((random.normal(size=len(rows)), (rows, columns)), (SIDE, SIDE))
    return (half + half.T).toarray()


@pytest.mark.parametrize("kind", ["band", "arrow", "tree"])
def test_the_cliques_give_the_largest_eigenvalue_and_its_vector(kind):
    M, m = pattern(kind), lk.Model()
    t = m.scalar("t")
    m.add([t * np.eye(SIDE) >> M, t * np.eye(3) >> -np.ones((3, 3)), t <= 100])
    m.minimize(t)
    problem = m.compile()
    split = decomposition(problem)
    inner = lk.solve(split.problem)
    y = split.original_y(inner.y)
    assert max(split.problem.cones.psd) <= 5
    assert inner.objective == pytest.approx(np.linalg.eigvalsh(M)[-1], rel=1e-6)
    assert abs(problem.A.T @ y + problem.c).max() < 1e-5 and problem.cones.margins(y).min() > -1e-10
    assert -problem.b @ y == pytest.approx(inner.objective, rel=1e-5)
    assert m.solve().objective == pytest.approx(inner.objective, rel=1e-6)


def test_an_optimum_that_is_not_attained():
    count, m = 32, lk.Model()
    a, b, t = m.full("a", count, 1), m.full("b", count, 1), m.scalar("t")
    inner = [[lk.diag(4 * a - b - 2 * np.ones((count, 1))), lk.diag(2 * a)], [lk.STAR, lk.diag(a + b)]]
    m.add(lk.block([[t, lk.vstack([2 * a, a]).T], [lk.STAR, lk.block(inner)]]) >> 0)
    m.maximize((lk.sum(a) - t) / 2)
    found = m.solve()
    assert found.status == "optimal" and found.objective == pytest.approx(-count, rel=1e-5)


def test_dense_and_infeasible_blocks_are_left_whole():
    m = lk.Model()
    t = m.scalar("t")
    m.add([t * np.eye(SIDE) >> pattern("band"), t <= -10])
    assert m.solve().status == "infeasible"
    assert decomposition(lk.ConicProblem.from_lmis([1.0], [np.ones((SIDE, SIDE)), np.eye(SIDE)])) is None
