"""The matrices Z = [X U; U' 0] with AX + XA' + BU' + UB' = 0. Each U has one, so there are n·m of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lmikit.conic.cones import triangle
from lmikit.limits import check_time
from lmikit.solvers.lyapunov.equation import Lyapunov

Pairs = Sequence[tuple[np.ndarray, np.ndarray]]  # the map from Z to the sum of L·Z·R' and its transpose

_CHUNK = 1 << 18  # numbers held at once


class Kernel:
    """A member is given by U's coordinates in the Lyapunov solver's basis, column by column."""

    def __init__(self, lyapunov: Lyapunov, B: np.ndarray) -> None:
        self._lyapunov, self._B, self.size = lyapunov, B, B.size

    def member(self, shares: np.ndarray) -> np.ndarray:
        (n, m), lyapunov = self._B.shape, self._lyapunov
        U = lyapunov.basis @ shares.reshape(m, n).T
        half = self._B @ U.T
        Z = np.zeros((n + m, n + m))
        Z[:n, :n], Z[:n, n:], Z[n:, :n] = lyapunov.solve(-half - half.T), U, U.T
        return Z

    def products(self, M: np.ndarray) -> np.ndarray:
        """The inner product of a symmetric M with each member of the basis."""
        n, lyapunov = len(self._B), self._lyapunov
        return 2 * ((M[n:, :n] - self._B.T @ lyapunov.solve_transposed(M[:n, :n])) @ lyapunov.basis).ravel()

    def gram(self, pairs: Pairs) -> np.ndarray:
        """The inner products of the basis's images with each other."""
        return self._gram_by_modes(pairs) if self._lyapunov.is_modal else self._gram_by_members(pairs)

    @cached_property
    def _vectors(self) -> tuple[np.ndarray, np.ndarray]:
        """Member (a, i) is the real part of p·q' + q·p', with an eigenvector p = [v_i; 0] and q = [x; e_a].

        Here are the v for all i, and the q for all a and i.
        """
        (n, m), lyapunov = self._B.shape, self._lyapunov
        values, basis = lyapunov.values, lyapunov.basis
        v = basis + 1j * (values.imag != 0) * basis[:, lyapunov.partners]
        driven = np.linalg.solve(v, self._B)
        x = np.hstack([-v @ (each[:, None] / (values[:, None] + values)) for each in driven.T])
        return v, np.vstack([x, np.eye(m).repeat(n, axis=1)])

    def _gram_by_modes(self, pairs: Pairs) -> np.ndarray:
        """Each image is a sum of a few outer products, so the Gram matrix is one of entrywise products."""
        (n, m), (v, q), lyapunov = self._B.shape, self._vectors, self._lyapunov
        # A mode's two members are the real and imaginary parts of one complex member, so half the rows do.
        chosen = np.flatnonzero(lyapunov.values.imag >= 0)
        rows = (chosen + n * np.arange(m)[:, None]).ravel()
        sides = [(L, 2 * L)] if len(pairs) == 1 and (L := pairs[0][0]) is pairs[0][1] else None
        sides = sides or [(L[:, :n], R) for pair in pairs for L, R in (pair, pair[::-1]) if L[:, :n].any()]
        images = [(_times(L[:, :n], v), _times(R, q)) for L, R in sides]
        total = np.zeros((m, len(chosen), m, n), dtype=complex)
        for (a, b), (c, d) in ((one, other) for one in images for other in images):
            check_time()
            a, b = a[:, chosen].T, b[:, rows].T
            total += (a @ c)[None, :, None, :] * (b @ d).reshape(total.shape)
            total += (a @ d).reshape(1, -1, m, n) * (b @ c).reshape(m, -1, 1, n)
        # A member's conjugate is −i times its partner, or the member itself.
        total += np.where(lyapunov.values.imag, -1j, 1.0) * total[..., lyapunov.partners]
        gram, paired = np.empty((m, n, m, n)), lyapunov.values.imag[chosen] > 0
        gram[:, chosen], gram[:, chosen[paired] + 1] = total.real, total.imag[:, paired]
        return gram.reshape(self.size, self.size)

    @cached_property
    def _members(self) -> np.ndarray:
        members = np.empty((self.size, *(sum(self._B.shape),) * 2))
        for k, shares in enumerate(np.eye(self.size)):
            check_time()
            members[k] = self.member(shares)
        return members

    def _gram_by_members(self, pairs: Pairs) -> np.ndarray:
        """Without good eigenvectors, it takes n³m memory and n⁴m time."""
        packing, members = triangle(len(pairs[0][0])), self._members
        images, step = np.empty((self.size, len(packing.rows))), max(1, _CHUNK // members[0].size)
        for first in range(0, self.size, step):
            check_time()
            half = sum(L @ members[first : first + step] @ R.T for L, R in pairs)
            images[first : first + step] = packing.pack(half + np.swapaxes(half, 1, 2))
        return images @ images.T


def _times(real: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A real matrix times a complex one, at half the cost of NumPy's product."""
    return (real @ np.ascontiguousarray(other).view(float)).view(complex)
