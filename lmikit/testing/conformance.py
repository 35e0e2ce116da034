"""What every solver must get right. The expected values are closed forms, or planted optima."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_equal

import lmikit as lk
from lmikit.conic.cones import triangle

_STABLE = np.array(
    [[-1.0, 2.0, 0.0, 0.5], [0.0, -2.0, 1.0, 0.0], [0.0, 0.0, -0.5, 3.0], [0.0, 0.0, 0.0, -3.0]]
)


def _symmetric(side: int, seed: int) -> np.ndarray:
    matrix = np.random.default_rng(seed).normal(size=(side, side))
    return matrix + matrix.T


def _planted(seed: int) -> tuple[lk.ConicProblem, float]:
    """A problem with every kind of cone, built around a known optimal pair."""
    generator = np.random.default_rng(seed)
    slack, dual = (
        [[0.0, 0.0], [1.0, 0.0, 2.0], [5.0, 3.0, 4.0]],
        [[1.0, -2.0], [0.0, 1.0, 0.0], [1.0, -0.6, -0.8]],
    )
    for side in (4, 5, 4):
        basis = np.linalg.qr(generator.normal(size=(side, side)))[0]
        slack.append(triangle(side).pack(basis[:, :2] @ basis[:, :2].T).tolist())
        dual.append(triangle(side).pack(basis[:, 2:] @ basis[:, 2:].T).tolist())
    s, y = np.concatenate(slack), np.concatenate(dual)
    A, x = generator.normal(size=(len(s), 22)), generator.normal(size=22)
    return lk.ConicProblem(-A.T @ y, A, A @ x + s, lk.Cones(2, 3, (3,), (4, 5, 4))), float(-y @ A @ x)


class SolverConformance:
    """Subclass it in a pytest file, and set `solver` to a name or a `Solver`:

    class TestMySolver(SolverConformance):
        solver = "mysolver"
    """

    solver: Any

    def _solved(self, model: lk.Model, status: str, objective: float | None = None) -> lk.Solution:
        solution = model.solve(self.solver)
        assert_equal(str(solution.status), status, err_msg=repr(solution))
        if objective is not None:
            assert_allclose(solution.objective or 0.0, objective, rtol=2e-5, atol=1e-6)
        return solution

    def _lyapunov(self, A: np.ndarray) -> lk.Model:
        model = lk.Model()
        P = model.symmetric("P", len(A))
        model.add(P > 0)
        model.add(A.T @ P + P @ A + model.parameter("alpha") * 2 * P < 0)
        return model

    def test_linear_program(self) -> None:
        model = lk.Model()
        x, y = model.scalar("x"), model.scalar("y")
        for name, constraint in {"a": x + 2 * y <= 4, "b": 3 * x + y <= 6, "x": x >= 0, "y": y >= 0}.items():
            model.add(constraint, name)
        model.maximize(x + y + 1)
        solution = self._solved(model, "optimal", 3.8)
        assert_allclose([solution.dual("a"), solution.dual("b")], [0.4, 0.2], atol=1e-5)

    def test_dense_blocks_and_their_duals(self) -> None:
        model, matrices = lk.Model(), {"first": _symmetric(5, 1), "second": _symmetric(4, 2)}
        for name, matrix in matrices.items():
            model.add(model.scalar(name) * np.eye(len(matrix)) >> matrix, name)
        model.minimize(sum(model.variables.values()))
        solution = self._solved(model, "optimal", sum(np.linalg.eigvalsh(m)[-1] for m in matrices.values()))
        for name, matrix in matrices.items():
            vector = np.linalg.eigh(matrix)[1][:, -1]
            assert_allclose(solution.dual(name), np.outer(vector, vector), atol=1e-3)

    def test_all_cones_together(self) -> None:
        for seed in range(3):
            problem, optimum = _planted(seed)
            solution = lk.solve(problem, self.solver)
            assert_equal(str(solution.status), "optimal", err_msg=repr(solution))
            assert_allclose(solution.objective or 0.0, optimum, rtol=2e-5)

    def test_repeated_equalities_and_idle_variables(self) -> None:
        model, cost = lk.Model(), _symmetric(4, 3)
        X, a, b = model.symmetric("X", 4), model.scalar("a"), model.scalar("b")
        model.full("unused", 2, 3)
        for constraint in (X >> 0, lk.trace(X) == 1, 2 * lk.trace(X) == 2, a + b >= 3):
            model.add(constraint)
        model.minimize(lk.trace(cost @ X) + a + b)
        self._solved(model, "optimal", np.linalg.eigvalsh(cost)[0] + 3)

    def test_equalities_alone(self) -> None:
        model = lk.Model()
        x = model.full("x", 2, 1)
        model.add(np.array([[2.0, 1.0], [1.0, 3.0]]) @ x == np.array([3.0, 4.0]))
        model.minimize(x[0])
        self._solved(model, "optimal", 1.0)
        model.add(x[0] == 2)
        self._solved(model, "infeasible")

    def test_infeasible(self) -> None:
        model = lk.Model()
        X = model.symmetric("X", 4)
        model.add(X >> np.eye(4))
        model.add(lk.trace(X) <= 3)
        self._solved(model, "infeasible")
        model.minimize(X[0, 1])
        self._solved(model, "infeasible")

    def test_unbounded(self) -> None:
        model = lk.Model()
        X = model.symmetric("X", 4)
        model.add(X >> _symmetric(4, 4))
        model.maximize(lk.trace(X))
        self._solved(model, "unbounded")
        model.minimize(model.scalar("free"))
        self._solved(model, "unbounded")

    def test_strict_stability_at_any_scale(self) -> None:
        for scale in (1e-8, 1.0, 1e12):
            P = self._solved(self._lyapunov(scale * _STABLE), "feasible")["P"]
            assert_equal(np.sign(np.linalg.eigvalsh(P)), np.ones(4))
            assert_equal(np.sign(np.linalg.eigvalsh(_STABLE.T @ P + P @ _STABLE)), -np.ones(4))

    def test_unstable_and_marginal_systems_are_refuted(self) -> None:
        for A in (-_STABLE, np.array([[0.0, 1.0], [-1.0, 0.0]]), np.diag([0.0, -1.0]), np.zeros((2, 2))):
            self._solved(self._lyapunov(A), "infeasible")

    def test_determinant(self) -> None:
        model, weights = lk.Model(), np.array([1.0, 2.0, 5.0])
        X = model.symmetric("X", 3)
        model.add(lk.trace(np.diag(weights) @ X) <= 3)
        model.maximize(lk.log_det(X))
        self._solved(model, "optimal", -np.log(weights).sum())

    def test_search(self) -> None:
        model = self._lyapunov(np.array([[-1.5, 2.0], [-2.0, -1.5]]))
        best = lk.bisect(model, maximize=model.parameters["alpha"], lower=0.0, solver=self.solver)
        assert_allclose(best.value or 0.0, 1.4995, atol=5e-4)

    def test_a_time_limit_gives_a_status_and_no_wrong_answer(self) -> None:
        problem, optimum = _planted(0)
        solution = lk.solve(problem, self.solver, time_limit=1e-6)
        assert_equal(solution.status in ("unknown", "feasible", "optimal"), True)
        if solution.status == "optimal":
            assert_allclose(solution.objective or 0.0, optimum, rtol=2e-5)
