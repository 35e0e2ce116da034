"""The cone's members for `LargeBlockPath`: one semidefinite block, or all the linear inequalities.

Each keeps its slack S and dual point Y. A change of the slack comes packed; one of Y stays a whole matrix.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, eigh, lapack

from lmikit.conic.cones import BlockGroup
from lmikit.solvers.schur.from_columns import ColumnKernel
from lmikit.solvers.schur.from_entries import EntryKernel, thin_columns

_SPARSE = 0.04  # the share of non-zeros below which a sparse product is the faster
_FEWEST_FOR_LANCZOS, _LANCZOS_STEPS = 70, 30


class Inequalities:
    def __init__(self, A: sp.csr_array, rows: slice) -> None:
        self.rows, self._A = rows, A[rows]

    def move_to(self, s: np.ndarray, Y: np.ndarray) -> None:
        if not (s.min() > 0 and Y.min() > 0):
            raise ArithmeticError("the iterate left the cone")
        self._s, self.Y, self.inverse = s, Y, 1 / s

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return packed

    pack = unpack

    def add_schur(self, H: np.ndarray) -> None:
        gram = sp.coo_array(self._A.T @ (self._A * (self.Y * self.inverse)[:, None]))
        H[gram.row, gram.col] += gram.data

    def response(self, *pairs: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        return self.inverse * sum(ds * Y for ds, Y in pairs)

    def least_changes(self, ds: np.ndarray, dY: np.ndarray, accuracy: float) -> tuple[float, float]:
        return (ds / self._s).min(), (dY / self.Y).min()


class Block:
    def __init__(self, A: sp.csr_array, b: np.ndarray, group: BlockGroup) -> None:
        """`group` has this block alone."""
        self.rows, self._triangle = slice(group.rows[0, 0], group.rows[0, -1] + 1), group.triangle
        side, own = group.side, A[self.rows]
        self._lower = self._triangle.rows * side + self._triangle.columns
        # A slack keeps the pattern of the data, with the diagonal.
        is_used = (np.diff(own.indptr) > 0) | (b[self.rows] != 0) | (self._triangle.weights == 1)
        pattern = sp.csr_array(is_used[self._triangle.positions])
        self._pattern = pattern if pattern.nnz < _SPARSE * side**2 else None
        self._sources = self._triangle.positions[pattern.nonzero()]
        # A few dense matrices would make the thin ones as dear as themselves, so the two kinds go apart.
        counts = np.bincount(own.indices, minlength=A.shape[1])
        is_thin = thin_columns(counts, side)
        self._thin, self._others = np.flatnonzero(is_thin), np.flatnonzero(~is_thin & (counts > 0))
        self._of_others = ColumnKernel(A, group, self._others) if len(self._others) else None
        thin = sp.csc_array(own * is_thin)
        thin.eliminate_zeros()
        self._of_thin = EntryKernel(thin, group.triangle) if thin.nnz else None

    def move_to(self, s: np.ndarray, Y: np.ndarray) -> None:
        """Raises ArithmeticError unless both are definite."""
        self._S, self.Y = self.unpack(s), Y
        self._root_s, self._root_y = _cholesky(self._S), _cholesky(Y)
        upper = lapack.dpotri(self._root_s)[0]
        self.inverse = upper.T + np.triu(upper, 1)

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return self._triangle.unpack(packed)

    def pack(self, matrix: np.ndarray) -> np.ndarray:
        return matrix.take(self._lower) * self._triangle.weights

    def add_schur(self, H: np.ndarray) -> None:
        if self._of_thin is not None:
            self._of_thin.add_to(H, self.inverse, self.Y)
        if self._of_others is not None:
            columns = H if len(self._others) == len(H) else np.zeros((len(H), len(self._others)))
            self._of_others.add_to(columns, self.inverse[None], self.Y[None])
            if columns is not H:
                H[:, self._others] += columns
                H[np.ix_(self._others, self._thin)] += columns[self._thin].T

    def response(self, *pairs: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """The symmetric part of S⁻¹·Σ dS·Y."""
        first, *others = (_product(self._as_matrix(ds), Y) for ds, Y in pairs)
        half = _product(self.inverse, sum(others, first), 0.5)
        return half + half.T

    def _as_matrix(self, packed: np.ndarray) -> Any:
        if self._pattern is None:
            return self.unpack(packed)
        values = packed[self._sources] / self._triangle.weights[self._sources]
        return sp.csr_array((values, self._pattern.indices, self._pattern.indptr), self._pattern.shape)

    def least_changes(self, ds: np.ndarray, dY: np.ndarray, accuracy: float) -> tuple[float, float]:
        """The least eigenvalues of dS relative to S, and of dY relative to Y."""
        if len(dY) >= _FEWEST_FOR_LANCZOS:
            return _lanczos(self._as_matrix(ds), self._root_s, accuracy), _lanczos(dY, self._root_y, accuracy)
        of_s, of_y = (
            eigh(change, point, eigvals_only=True, subset_by_index=[0, 0], check_finite=False)[0]
            for change, point in ((self.unpack(ds), self._S), (dY, self.Y))
        )
        return of_s, of_y


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    root, failure = lapack.dpotrf(matrix.T)
    if failure:
        raise ArithmeticError("the iterate left the cone")
    return root


def _product(left: Any, right: np.ndarray, times: float = 1.0) -> np.ndarray:
    """On SciPy's BLAS, like the factors: a second pool of threads would spin against the first."""
    return left @ right if sp.issparse(left) else blas.dgemm(times, right.T, left.T).T


def _lanczos(change: Any, root: np.ndarray, accuracy: float) -> float:
    """A bound, all but surely from below, on the least eigenvalue of root⁻ᵀ·change·root⁻¹."""
    basis = np.zeros((_LANCZOS_STEPS + 1, len(root)))
    basis[0] = np.sin(np.arange(1.0, len(root) + 1) ** 2)
    basis[0] /= np.linalg.norm(basis[0])
    diagonal, beside = np.zeros((2, _LANCZOS_STEPS))
    for k in range(_LANCZOS_STEPS):
        vector = blas.dtrsv(root, basis[k])
        vector = change @ vector if sp.issparse(change) else blas.dsymv(1.0, change.T, vector)
        vector = blas.dtrsv(root, vector, trans=1)
        shares = basis[: k + 1] @ vector
        vector -= shares @ basis[: k + 1]
        vector -= (basis[: k + 1] @ vector) @ basis[: k + 1]  # once is not enough near a multiple of I
        diagonal[k], beside[k] = shares[-1], np.sqrt(vector @ vector)
        is_exhausted = not beside[k] > 1e-10 * abs(diagonal).max()
        if is_exhausted or (k >= 5 and k % 3 == 2):
            values, vectors, _ = lapack.dstev(diagonal[: k + 1], beside[: max(k, 1)])
            doubt = beside[k] * abs(vectors[-1, 0])
            if is_exhausted or doubt <= accuracy * max(abs(values[0]), 1.0):
                break
        basis[k + 1] = vector / beside[k]
    return float(values[0] - doubt)
