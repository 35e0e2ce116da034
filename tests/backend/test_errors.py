"""Bad input names its cause."""

import numpy as np
import pytest
import scipy.sparse as sp

import lmikit as lk

A = np.array([[0.0, 1.0], [-2.0, -3.0]])
EYE = np.eye(2)

CASES = {
    "inner sizes differ": lambda m, P, a: np.ones((2, 3)) @ P,
    r"shapes \(2, 2\) and \(3, 3\)": lambda m, P, a: P + np.eye(3),
    "product of two variables, 'P' and 'Y'": lambda m, P, a: P @ m.full("Y", 2, 2),
    "product of two variables": lambda m, P, a: m.scalar("g") * P,
    "'Q' belongs to another model": lambda m, P, a: m.add(P + lk.Model().symmetric("Q", 2) > 0),
    "'b' belongs to another model": lambda m, P, a: m.add(lk.exp(lk.Model().parameter("b")) * P > 0),
    "NaN or infinite": lambda m, P, a: P @ (np.nan * A),
    "must be finite": lambda m, P, a: P + sp.csr_array(np.diag([np.inf, 1])),
    "contains NaN": lambda m, P, a: float("nan") * P,
    "finite real number": lambda m, P, a: setattr(a, "value", np.inf),
    "'bad' is not symmetric": lambda m, P, a: m.add(A.T @ P < 0, name="bad"),
    r"block \[0\]\[1\] is not the transpose of block \[1\]\[0\]": lambda m, P, a: m.add(
        lk.block([[P, P @ A], [P @ A, P]]) > 0
    ),
    r"block \[1\]\[1\] is not its own": lambda m, P, a: m.add(lk.block([[P, 0], [0, A]]) < 0),
    "not symmetric: entry": lambda m, P, a: m.add(1e12 * EYE + P + 1e-6 * a * P @ A > 0),
    "not Hermitian": lambda m, P, a: m.add(1j * m.hermitian("H", 2) > 0),
    "use >> or <<": lambda m, P, a: P >= 0,
    "may only be 0": lambda m, P, a: P > 1,
    "must be square, not of shape \\(2, 1\\)": lambda m, P, a: P[:, 0] >> 0,
    "a bound on a vector must be real": lambda m, P, a: m.complex("z", 2, 1) >= 0,
    "multiply the scalar by np.eye": lambda m, P, a: P + a,
    "not axis=; apply it to each column": lambda m, P, a: lk.norm(P, 2, axis=0),
    "np.linalg.norm takes only .* each column": lambda m, P, a: np.linalg.norm(P, axis=0),
    r"norm takes only \(matrix, order\), not ord=": lambda m, P, a: lk.norm(P, ord=2),
    "too many positional": lambda m, P, a: lk.norm(P, 2, 0),
    "not keepdims=; leave it out": lambda m, P, a: lk.sum(P, keepdims=True),
    "not where=; index with the mask": lambda m, P, a: P.sum(where=A > 0),
    "not nonneg=; add a constraint": lambda m, P, a: m.full("x", 2, 1, nonneg=True),
    "not verbose=; .*options=": lambda m, P, a: m.solve(verbose=True),
    "whose product is the side 2": lambda m, P, a: lk.partial_trace(P, [2, 2]),
    "one of the 2 subsystems": lambda m, P, a: lk.partial_transpose(P, [2, 1], 2),
    "no truth value": lambda m, P, a: 0 < P < EYE,
    "must be square": lambda m, P, a: m.full("Y", 2, 3) > 0,
    "use @": lambda m, P, a: A * P,
    "another block in its row": lambda m, P, a: lk.block([[P, np.ones((3, 1))]]),
    "no opposite block": lambda m, P, a: lk.block([[P, lk.STAR], [lk.STAR, P]]),
    "holds only zeros": lambda m, P, a: lk.block([[P, 0], [0, 0]]),
    "already taken": lambda m, P, a: m.scalar("P"),
    "positive integers": lambda m, P, a: m.symmetric("Q", 2.5),
    "objective must be a scalar": lambda m, P, a: m.minimize(P),
    "concave": lambda m, P, a: m.minimize(lk.log_det(P)),
    "not convex": lambda m, P, a: lk.norm(P) >= 1,
    "with no variable": lambda m, P, a: 1 / P[0, 0],
    "takes one constraint": lambda m, P, a: m.add(A > 0),
    "unknown solver 'mosek'": lambda m, P, a: m.solve("mosek"),
    "time limit": lambda m, P, a: m.solve(time_limit=-1),
    "group them by solver": lambda m, P, a: m.solve(options={"max_iters": 3}),
    "infinite at a = 0": lambda m, P, a: (m.add(P / a > 0), m.compile()),
    "exactly one of": lambda m, P, a: lk.bisect(m, maximize=P),
    "is empty": lambda m, P, a: lk.bisect(m, maximize=a, lower=2, upper=1),
    "tol must be": lambda m, P, a: lk.bisect(m, maximize=a, tol=0),
    "lacks the structure": lambda m, P, a: m.check({"P": A}),
    "the cones take 3 rows": lambda m, P, a: lk.ConicProblem([1], [[1], [1]], [0, 0], lk.Cones(psd=[2])),
    "b contains NaN": lambda m, P, a: lk.ConicProblem([1], [[1]], [np.nan], lk.Cones(nonneg=1)),
    "F_1 of LMI 0 is not real and symmetric": lambda m, P, a: lk.ConicProblem.from_lmis([1], [EYE, A]),
    "whole numbers": lambda m, P, a: lk.Cones(psd=(0,)),
}


@pytest.mark.parametrize("message", CASES)
def test_the_error_names_the_cause(message):
    model = lk.Model()
    with pytest.raises(lk.LmiError, match=message):
        CASES[message](model, model.symmetric("P", 2), model.parameter("a"))


def test_round_off_is_not_asymmetry():
    T = np.random.default_rng(0).normal(size=(6, 6))
    Q = np.linalg.inv(T @ np.diag(np.arange(1.0, 7)) @ T.T)
    assert not np.array_equal(Q, Q.T)
    model = lk.Model()
    model.add(model.symmetric("P", 6) > Q)
    assert model.solve().status == "feasible"


def test_a_solve_beyond_the_machines_memory_is_refused():
    count = 2_000_000
    problem = lk.ConicProblem(np.ones(count), -sp.eye_array(count), np.zeros(count), lk.Cones(nonneg=count))
    with pytest.raises(lk.TooLargeError, match=r"native would need about .* GB"):
        lk.solve(problem, "native")
