"""Finding a Lyapunov operator in a block's terms, however they were typed.

Continuous time has E'PG + G'PE with E = [I 0] and G = −[A B]. Discrete time has that form too, since
P − A'PA is half of (I + A)'P(I − A) plus its transpose. The pair E, G is called a pencil.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmikit.conic.implicit.terms import MOST_BORDER

_ROUND_OFF = 1e-11


@dataclass(frozen=True, eq=False)
class Pencil:
    """The block has −onto·[A'P + PA, PB; B'P, 0]·onto'. `axes` are the block's rows for the states.

    With `gain`, B has no columns, and the block also has −onto·(gain·Y + Y'·gain')·onto'.
    """

    A: np.ndarray
    B: np.ndarray
    onto: np.ndarray
    axes: np.ndarray
    gain: np.ndarray | None

    @cached_property
    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.eig(self.A)


class Square(NamedTuple):
    """The block has factor'·Z·factor, which acts like P > 0. `axes` are its rows for P."""

    factor: np.ndarray
    axes: np.ndarray


@dataclass(frozen=True, eq=False)
class BlockForm:
    """Z ↦ Σ coupling[a, b] · factors[a]' · Z · factors[b], where the first `states` rows of Z are P's."""

    factors: np.ndarray
    coupling: np.ndarray
    states: int

    def __abs__(self) -> BlockForm:
        return BlockForm(abs(self.factors), abs(self.coupling), self.states)

    def _mixed(self, shares: np.ndarray) -> np.ndarray:
        return np.tensordot(shares, self.factors, 1)

    @cached_property
    def pairs(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Few L and R, such that the form is the sum of L'·Z·R and its transpose."""
        rest, pairs = self.coupling.copy(), []
        while rest.any():
            a = np.count_nonzero(rest, axis=1).argmax()
            rest[a, a] /= 2
            pairs.append((self.factors[a], self._mixed(rest[a])))
            rest[a] = rest[:, a] = 0.0
        return pairs

    @cached_property
    def parts(self) -> tuple[Pencil | None, Square | None]:
        """A Schur complement's form has both."""
        if pencil := self._pencil(self.coupling):
            return pencil, None
        square = None
        for a in np.flatnonzero(self.coupling.diagonal() > 0):
            if len(axes := np.flatnonzero(self.factors[a].any(axis=0))) != self.states:
                continue
            shares = self.coupling[a] / np.sqrt(self.coupling[a, a])
            square, rest = Square(self._mixed(shares), axes), self.coupling - np.outer(shares, shares)
            if pencil := self._pencil(rest * (abs(rest) > _ROUND_OFF * abs(self.coupling))):
                return pencil, square
        return None, square

    def _pencil(self, coupling: np.ndarray) -> Pencil | None:
        if (shares := _as_symmetric_product(coupling)) is None:
            return None
        n, both = self.states, [self._mixed(each) for each in shares]
        supports = np.count_nonzero(self.factors[coupling.any(axis=1), :n], axis=1) > 0
        windows = [support for support in supports if support.sum() == n]
        if not windows or supports.any(axis=0).sum() > n + MOST_BORDER:
            return None
        axes, border = np.flatnonzero(windows[0]), np.flatnonzero(supports.any(axis=0) & ~windows[0])
        conditions = [np.linalg.cond(each[:n, axes], 1) for each in both]
        if not min(conditions) < 1 / _ROUND_OFF:
            return None
        E, G = both if conditions[0] <= conditions[1] else both[::-1]
        unit = np.copysign(np.linalg.norm(E[:n, axes]) / np.sqrt(n), E[:n, axes].trace())
        E, G = E / unit, -G * unit
        both_rows = np.linalg.solve(E[:n, axes].T, G[:, axes].T)
        A, gain = both_rows[:, :n].T, both_rows[:, n:]
        if abs(A - A[0, 0] * np.eye(n)).max() <= _ROUND_OFF * abs(A).max():
            return None  # no dynamics, as in [W CP; * P]
        onto = np.hstack([E[:n].T, np.eye(E.shape[1])[:, border]])
        is_feedback = gain.any() and not (len(border) or E[n:].any() or np.delete(G, axes, axis=1).any())
        return Pencil(A, G[:n, border] - A @ E[:n, border], onto, axes, gain if is_feedback else None)


def _as_symmetric_product(C: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """e and g with C = e·g' + g·e', if there are such."""
    discriminants = C**2 - np.outer(C.diagonal(), C.diagonal())
    a, b = np.unravel_index(discriminants.argmax(), C.shape)
    if not discriminants[a, b] > 0:
        return None
    root = C[a, b] + np.copysign(np.sqrt(discriminants[a, b]), C[a, b])
    on_pair = np.array([[C[a, a] / (2 * root), root], [0.5, C[b, b]]])
    inverse = np.array([[-C[b, b], C[a, b]], [C[a, b], -C[a, a]]]) / discriminants[a, b]
    both, sizes = C[:, [a, b]] @ inverse @ on_pair, abs(C[:, [a, b]]) @ abs(inverse) @ abs(on_pair)
    e, g = (both * (abs(both) > _ROUND_OFF * sizes)).T
    half = np.outer(e, g)
    return (e, g) if (abs(half + half.T - C) <= _ROUND_OFF * (abs(half) + abs(half.T))).all() else None
