"""Many Lyapunov equations with one A, each for the price of a few matrix products."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack, schur

_WORST_EIGENVECTORS = 1e4  # their condition number; the solution's error grows with its square
_SINGULAR, _SHIFT = 1e-13, 1e-10  # of the largest eigenvalue
_MARGINAL, _MOVED_BY = 1e-9, 1e-4  # the same
_LEAF = 48


class Lyapunov:
    """A = basis·D·basis⁻¹. D has blocks of side 1 and 2 on its diagonal, and if `is_modal` no others.

    If two eigenvalues add up to zero, the equation is singular, and A is shifted a little to the left.
    """

    def __init__(self, A: np.ndarray, units: np.ndarray) -> None:
        """`units` are those of the states, in which A is balanced and errors are judged."""
        A = A * units / units[:, None]
        values, vectors = np.linalg.eig(A)
        largest = abs(values).max() or 1.0
        shift = _SHIFT * largest * (abs(values[:, None] + values).min() < _SINGULAR * largest)
        self.values = values = values.astype(complex) - shift
        self.partners = np.arange(len(A)) + np.sign(values.imag).astype(int)
        basis = np.where(values.imag < 0, -vectors.imag, vectors.real)
        self.is_modal = bool(np.linalg.cond(vectors, 1) < _WORST_EIGENVECTORS * np.sqrt(len(A)))
        if self.is_modal:
            inverse = np.linalg.inv(basis)
            along, against = 1 / (values[:, None] + values), 1 / (values[:, None] + values.conj())
            both, either = (along + against) / 2, (along - against) / 2
            self._shares = both.real.copy(), both.imag.copy(), either.imag.copy(), -either.real
        else:
            self._triangle, basis = schur(A - shift * np.eye(len(A)))
            self._reversed, inverse = self._triangle.T[::-1, ::-1].copy(), basis.T
        self.basis, self.inverse = units[:, None] * basis, inverse / units

    def solve(self, Q: np.ndarray) -> np.ndarray:
        """X with AX + XA' = Q."""
        right = self.inverse @ Q @ self.inverse.T
        X = self._by_modes(right, 1.0) if self.is_modal else _sylvester(self._triangle, self._triangle, right)
        X = self.basis @ X @ self.basis.T
        return (X + X.T) / 2

    def solve_transposed(self, Q: np.ndarray) -> np.ndarray:
        """P with A'P + PA = Q."""
        right = self.basis.T @ Q @ self.basis
        if self.is_modal:
            P = self._by_modes(right, -1.0)
        else:
            P = _sylvester(self._reversed, self._reversed, right[::-1, ::-1])[::-1, ::-1].copy()
        P = self.inverse.T @ P @ self.inverse
        return (P + P.T) / 2

    def _by_modes(self, Q: np.ndarray, turn: float) -> np.ndarray:
        """Division by λ_i + λ_j in real numbers: swapping a mode's two rows acts as the imaginary unit."""
        plain, of_rows, of_columns, of_both = self._shares
        rows = Q[self.partners]
        turned = of_rows * rows + of_columns * Q.take(self.partners, axis=1)
        return plain * Q + turn * turned + of_both * rows.take(self.partners, axis=1)


def regulator(A: np.ndarray, B: np.ndarray, cost: np.ndarray, units: np.ndarray) -> np.ndarray | None:
    """The gain K with the least quadratic cost of (x, Kx), from the Hamiltonian matrix, or None."""
    n, both = len(A), np.append(units, np.ones(B.shape[1]))
    A, B, cost = A * units / units[:, None], B / units[:, None], cost * both * both[:, None]
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(cost[n:, n:]))
        B, crossed = B @ inverse.T, inverse @ cost[n:, :n]
        A, Q = A - B @ crossed, cost[:n, :n] - crossed.T @ crossed
        size = np.sqrt(np.linalg.norm(Q) / np.linalg.norm(B @ B.T)) or 1.0
        _, basis, count = schur(np.block([[A, -size * B @ B.T], [-Q / size, -A.T]]), sort="lhp")
        riccati = size * np.linalg.solve(basis[:n, :n].T, basis[n:, :n].T)
    except (np.linalg.LinAlgError, ValueError):
        return None
    return -inverse.T @ (B.T @ riccati + crossed) / units if count == n else None


def stabilising(A: np.ndarray, B: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The gain of least energy that moves the unstable and marginal modes a little to the left, or zero."""
    A, B, inputs = A * units / units[:, None], B / units[:, None], B.shape[1]
    largest = abs(np.linalg.eigvals(A)).max() or 1.0
    T, basis, count = schur(A.T, sort=lambda real, _: real > -_MARGINAL * largest)
    seen, moved = basis[:, :count].T, T[:count, :count].T + _MOVED_BY * largest * np.eye(count)
    energy = np.diag(np.append(np.zeros(count), (B**2).sum(axis=0)))
    K = regulator(moved, seen @ B, energy, np.ones(count)) if count else None
    return np.zeros((inputs, len(A))) if K is None else K @ seen / units


def _sylvester(S: np.ndarray, T: np.ndarray, Q: np.ndarray) -> np.ndarray:
    """X with SX + XT' = Q, for real Schur forms. Halving them turns most of the work into products."""
    if max(Q.shape) <= _LEAF:
        X, scale, _ = lapack.dtrsyl(S, T, Q, tranb="T")
        return X / scale
    if len(S) < len(T):
        return _sylvester(T, S, Q.T).T
    cut = len(S) // 2
    cut += S[cut, cut - 1] != 0
    lower = _sylvester(S[cut:, cut:], T, Q[cut:])
    return np.vstack([_sylvester(S[:cut, :cut], T, Q[:cut] - S[:cut, cut:] @ lower), lower])
