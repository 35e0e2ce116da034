"""CVXPY with lmikit as its solver, and lmikit's parameters, against CVXPY with Clarabel."""

from statistics import geometric_mean

import cvxpy as cp
import numpy as np
import pytest
from test_rivals import sum_of_squares

import lmikit as lk


def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)


def stable(side):
    return normal(side, side) / side**0.5 - 1.5 * np.eye(side)


def max_cut():
    X = cp.Variable((70, 70), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(normal(70, 70) @ X)), [X >> 0, cp.diag(X) == 1])


def lovasz_theta():
    X, (i, j) = cp.Variable((50, 50), symmetric=True), np.nonzero(np.triu(normal(50, 50) > 0.8, 1))
    return cp.Problem(cp.Maximize(cp.sum(X)), [X >> 0, cp.trace(X) == 1, X[i, j] == 0])


def lyapunov():
    A, P = stable(35), cp.Variable((35, 35), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0, A.T @ P + P @ A << -np.eye(35)])


def bounded_real():
    A, (B, C), P, gamma = stable(30), normal(2, 30, 2), cp.Variable((30, 30), symmetric=True), cp.Variable()
    lmi = cp.bmat([[A.T @ P + P @ A + C @ C.T, P @ B], [B.T @ P, -gamma * np.eye(2)]])
    return cp.Problem(cp.Minimize(gamma), [P >> 0, lmi << 0])


def largest_eigenvalue():
    x, matrices = cp.Variable(20), [M + M.T for M in normal(21, 60, 60)]
    return cp.Problem(cp.Minimize(cp.lambda_max(matrices[-1] + sum(x[k] * matrices[k] for k in range(20)))))


def nearest_correlation():
    X = cp.Variable((40, 40), symmetric=True)
    return cp.Problem(cp.Minimize(cp.norm(X - normal(40, 40), "fro")), [X >> 0, cp.diag(X) == 1])


def gram_matrix():
    return sum_of_squares(cp, 5, 3)


def test_seven_kinds_of_sdp(race, report):
    kinds = [
        max_cut,
        lovasz_theta,
        lyapunov,
        bounded_real,
        largest_eigenvalue,
        nearest_correlation,
        gram_matrix,
    ]
    solvers, values = {"lmikit": lk.cvxpy_solver(), "clarabel": "CLARABEL"}, {}

    def solve(kind, name):
        problem = kind()
        values[kind, name] = problem.solve(solver=solvers[name])
        assert name == "clarabel" or problem.status == "optimal"

    seconds = race({key: lambda key=key: solve(*key) for key in [(k, s) for k in kinds for s in solvers]}, 2)
    ratios = {kind: seconds[kind, "clarabel"] / seconds[kind, "lmikit"] for kind in kinds}
    for kind in kinds:
        report(f"| {kind.__name__} | {seconds[kind, 'lmikit']:.2f} | {ratios[kind]:.1f} |")
        assert values[kind, "lmikit"] == pytest.approx(values[kind, "clarabel"], rel=1e-5)
    report(f"CVXPY with lmikit: {geometric_mean(ratios.values()):.1f}x CVXPY with Clarabel")
    assert geometric_mean(ratios.values()) >= 2


def arrow():
    """A dual bound for 50 separable pieces. It is −50, and is not attained."""
    a, b, t = cp.Variable(50), cp.Variable(50), cp.Variable((1, 1))
    pieces = cp.bmat([[cp.diag(4 * a - b - 2), cp.diag(2 * a)], [cp.diag(2 * a), cp.diag(a + b)]])
    edge = cp.hstack([2 * a, a])[:, None]
    return cp.Problem(cp.Maximize((cp.sum(a) - t) / 2), [cp.bmat([[t, edge.T], [edge, pieces]]) >> 0])


def long_horizon():
    """Fifty steps of an unstable plant whose inputs saturate."""
    random, x, u = np.random.RandomState(2), cp.Variable((8, 51)), cp.Variable((2, 50))
    A, B, start = np.eye(8) + random.randn(8, 8) / 5, random.randn(8, 2), 5 * random.randn(8)
    dynamics = [x[:, 0] == start, x[:, 1:] == A @ x[:, :-1] + B @ u, cp.abs(u) <= 1]
    return cp.Problem(cp.Minimize(cp.sum_squares(x[:, 1:]) + cp.sum_squares(u)), dynamics)


def redundant_equalities():
    """Five copies of a qubit's state that swaps leave alone."""
    X, root, indices = cp.Variable((32, 32), symmetric=True), normal(2, 2), np.arange(32).reshape([2] * 5)
    swaps = [np.eye(32)[indices.swapaxes(k, k + 1).ravel()] for k in range(4)]
    marginal = cp.partial_trace(X, [2, 16], 1) == root @ root.T / (root**2).sum()
    return cp.Problem(cp.Minimize(0), [X >> 0, marginal, *(S @ X @ S == X for S in swaps)])


@pytest.mark.parametrize("build", [arrow, long_horizon, redundant_equalities])
def test_sparse_problems(build, race, report):
    values, solvers = {}, {"lmikit": lk.cvxpy_solver(), "Clarabel": "CLARABEL"}
    runs = {name: lambda n=name: values.update({n: build().solve(solver=solvers[n])}) for name in solvers}
    seconds = race(runs, rounds=5)
    ratio = seconds["lmikit"] / seconds["Clarabel"]
    report(f"{build.__name__}: {seconds['lmikit']:.2f} s, {ratio:.1f} times Clarabel's time; {values}")
    assert values["lmikit"] == pytest.approx(values["Clarabel"], rel=1e-3) and ratio <= 5


def mpc_lmis(block, Q, Y, cost, x):
    """Four states, one bounded input and four vertices."""
    B, one, zeros = 0.1 * normal(4, 1), np.ones((1, 1)), np.zeros((4, 5))
    yield block([[one, x.T], [x, Q]])
    yield block([[25 * one, Y], [Y.T, Q]])
    for change in normal(4, 4, 4):
        after, costed = (np.eye(4) + 0.1 * stable(4) + 0.01 * change) @ Q + B @ Y, block([[Q], [Y]])
        yield block([[Q, after.T, costed.T], [after, Q, zeros], [costed, zeros.T, cost * np.eye(5)]])


def test_a_robust_mpc_step(race, report):
    m, state = lk.Model(), cp.Parameter((4, 1))
    ours, cost = m.matrix_parameter("x", np.ones(4)), m.scalar("cost")
    m.add([lmi >> 0 for lmi in mpc_lmis(lk.block, m.symmetric("Q", 4), m.full("Y", 1, 4), cost, ours)])
    m.minimize(cost)
    lmis = mpc_lmis(
        cp.bmat, cp.Variable((4, 4), symmetric=True), cp.Variable((1, 4)), cost := cp.Variable(), state
    )
    problem, costs = cp.Problem(cp.Minimize(cost), [lmi >> 0 for lmi in lmis]), {}

    def steps(parameter, solve):
        for k, x in enumerate(normal(10, 4, 1)):
            parameter.value = x
            assert costs.setdefault(k, value := solve()) == pytest.approx(value, rel=1e-4)

    runs = {"lmikit": lambda: steps(ours, lambda: m.solve().objective)}
    seconds = race(runs | {"cvxpy": lambda: steps(state, lambda: problem.solve("CLARABEL"))}, rounds=5)
    solution = m.solve()
    in_solver = sum(attempt.seconds for attempt in solution.attempts) / solution.seconds
    report(
        f"robust MPC step: {100 * seconds['lmikit']:.1f} ms, "
        f"{seconds['cvxpy'] / seconds['lmikit']:.2f}x CVXPY; "
        f"{in_solver:.0%} of it in {solution.solver} and its check"
    )
