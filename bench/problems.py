"""The problems that the benchmarks share, written once for lmikit, CVXPY and PICOS."""

import operator
from itertools import permutations

import numpy as np


class Lmikit:
    product = staticmethod(operator.matmul)

    def __init__(self):
        import lmikit

        self.model, self.block = lmikit.Model(), lmikit.block

    def variable(self, rows, columns=None):
        name = f"V{len(self.model.variables)}"
        return self.model.symmetric(name, rows) if columns is None else self.model.full(name, rows, columns)

    def constant(self, matrix):
        return matrix

    def require(self, constraint):
        self.model.add(constraint)

    def compile(self):
        return self.model.compile()


class Cvxpy(Lmikit):
    def __init__(self):
        import cvxpy

        self.cp, self.constraints = cvxpy, []

    def variable(self, rows, columns=None):
        return self.cp.Variable((rows, columns or rows), symmetric=columns is None)

    def block(self, rows):
        side = rows[0][0].shape[0]
        return self.cp.bmat(
            [[np.zeros((side, side)) if isinstance(b, int) else b for b in row] for row in rows]
        )

    def require(self, constraint):
        self.constraints.append(constraint)

    def problem(self):
        return self.cp.Problem(self.cp.Minimize(0), self.constraints)

    def compile(self):
        return self.problem().get_problem_data(self.cp.CLARABEL)


class Picos(Lmikit):
    product = staticmethod(operator.mul)

    def __init__(self):
        import picos

        self.picos, self.block, self.constant = picos, picos.block, picos.Constant
        self.problem, self.count = picos.Problem(), 0

    def variable(self, rows, columns=None):
        self.count += 1
        if columns is None:
            return self.picos.SymmetricVariable(f"V{self.count}", rows)
        return self.picos.RealVariable(f"V{self.count}", (rows, columns))

    def require(self, constraint):
        self.problem.add_constraint(constraint)

    def compile(self):
        solver = self.picos.solvers.get_solver("cvxopt")(self.problem)
        solver._load_problem()
        return solver


def lyapunov(tool, side=60):
    """A dense Lyapunov inequality."""
    A = tool.constant(np.random.default_rng(0).normal(size=(side, side)) - 2 * np.sqrt(side) * np.eye(side))
    P = tool.variable(side)
    tool.require(P >> np.eye(side))
    tool.require(tool.product(A.T, P) + tool.product(P, A) << -np.eye(side))
    return tool


def printed_design(tool, A, B, h, mu, alpha, margin=1e-6):
    """The paper's dwell-time design LMIs as it prints them, for any number of modes, with one X."""
    n, modes, d = len(A), range(len(h) - 1), np.diff(h).tolist()
    h, shifted, B = list(map(float, h)), tool.constant(A + alpha * np.eye(n)), tool.constant(B)
    X = tool.variable(n, n)
    sets = [
        {key: tool.variable(n) for key in ["P", *((name, k) for name in "QRST" for k in modes)]}
        for _ in modes
    ]
    for mine, theirs in permutations(sets, 2):
        for key in mine:
            tool.require(mine[key] << mu * theirs[key])
    late, lag, w, side = 2, 2 + len(modes), 3 + 2 * len(modes), 4 + 4 * len(modes)
    for i, V in enumerate(sets):
        Y, upper = tool.variable(B.shape[1], n), {}

        def add(row, column, value, upper=upper):
            upper[row, column] = upper[row, column] + value if (row, column) in upper else value

        for matrix in V.values():
            tool.require(matrix >> margin * np.eye(n))
        add(0, 0, -X - X.T)
        add(0, 1, tool.product(shifted, X) + V["P"])
        add(0, w, X)
        add(1, 1, -V["P"])
        add(w, w, -V["P"])
        for k in modes:
            (Q, R, S, T), Z = (V[name, k] for name in "QRST"), tool.variable(n, n)
            tool.require(tool.block([[T, Z], [Z.T, T]]) >> 0)
            add(1, 1, Q + R - S)
            add(1, lag + k, S)
            add(late + k, late + k, Z + Z.T - 2 * T)
            add(late + k, lag + k, T - Z.T)
            add(late + k, lag + k + 1, T - Z)
            add(lag + k, lag + k, -Q - S - T)
            add(lag + k, lag + k + 1, Z)
            add(lag + k + 1, lag + k + 1, -R - T)
            for column, weight, matrix in ((w + 1 + 2 * k, h[k], S), (w + 2 + 2 * k, d[k], T)):
                add(0, column, weight * matrix)
                add(w, column, -weight * matrix)
                add(column, column, -matrix)
        for delay in h[i : i + 2]:
            upper[0, late + i] = float(np.exp(alpha * delay)) * tool.product(B, Y)
            blocks = {(column, row): value.T for (row, column), value in upper.items()} | upper
            rows = [[blocks.get((row, column), 0) for column in range(side)] for row in range(side)]
            tool.require(tool.block(rows) << -margin * np.eye(side * n))
    return tool


def generator_ring(generators):
    """Swing equations of unlike generators on a ring, with an input at every third one."""
    random = np.random.default_rng(generators)
    inertia, damping, ties = (random.uniform(*span, generators) for span in ((2, 8), (0.5, 1.5), (0.5, 1.5)))
    differences = np.eye(generators) - np.roll(np.eye(generators), 1, axis=1)
    stiffness = differences.T @ np.diag(ties) @ differences
    A = np.block(
        [[0 * stiffness, np.eye(generators)], [-stiffness / inertia[:, None], -np.diag(damping / inertia)]]
    )
    return A, np.vstack([0 * stiffness, np.diag(1 / inertia)])[:, ::3]
