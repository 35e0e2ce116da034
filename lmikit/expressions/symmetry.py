"""Whether an affine function is symmetric for all values of its variables and parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lmikit.expressions.affine import Affine
from lmikit.expressions.evaluation import Point, add_window
from lmikit.expressions.terms import Product, Term

_ROUND_OFF = 1e-10  # of the size of an entry's row and column
_NOISE = 1e-14  # of the largest entry


def generic_point(size: int) -> Point:
    """A fixed point with no linear relations that data could share by chance."""
    return Point(1.0 + np.modf(np.sin(np.arange(1.0, size + 1)) * 43758.5453)[0] / 2, {})


def find_asymmetry(
    function: Affine, probe: Point, aliases: Mapping[Any, Any] | None = None
) -> tuple[int, int] | None:
    """An entry above the diagonal that differs from its mirror image beyond round-off, if there is one.

    A linear map that is symmetric at a generic point is symmetric everywhere. Each variable and
    coefficient is probed apart, so that a large term cannot hide a small asymmetric one. `aliases`
    maps parameters to others that they are known to equal.
    """
    groups: dict[object, list[Term]] = {}
    for term in function.terms:
        monomial = (
            tuple(sorted((aliases.get(a, a) for a in term.monomial), key=hash)) if aliases else term.monomial
        )
        groups.setdefault((term.variable, monomial), []).append(term)
    for terms in groups.values():
        if _mirror_each_other(terms):
            continue
        total = np.zeros(function.shape)
        size = np.zeros(function.shape)
        for term in terms:
            window = term.scale * probe.window(term)
            add_window(total, term, window)
            add_window(size, term, abs(window))
        gap = abs(total - total.T)
        if gap.max() <= _NOISE * size.max():
            continue
        root = np.sqrt(np.maximum(size.max(axis=0), size.max(axis=1)))
        excess = gap - _ROUND_OFF * np.outer(root, root) - _NOISE * size.max()
        if excess.max() > 0:
            row, column = np.unravel_index(excess.argmax(), excess.shape)
            return int(row), int(column)
    return None


def vanishes(function: Affine) -> bool:
    """Whether its terms cancel, but for round-off, for all values of the variables and parameters."""
    groups: dict[object, list[Term]] = {}
    for term in function.terms:
        groups.setdefault((term.variable, term.monomial), []).append(replace(term, monomial=()))
    probe = generic_point(
        max((t.variable.start + t.variable.size for t in function.terms if t.variable), default=0)
    )
    return all(
        abs(probe.value(function.shape, terms)).max()
        <= 100 * _NOISE * probe.magnitude(function.shape, terms).max()
        for terms in groups.values()
    )


def _mirror_each_other(terms: list[Term]) -> bool:
    """A shortcut with no arithmetic: the terms' transposes are the same terms."""
    balance: dict[tuple, float] = {}
    for term in terms:
        if not isinstance(term, Product):
            return False
        here, there = (term.row, _identity(term.left)), (term.column, _identity(term.right))
        key, mirrored = (
            (here, there, term.transposed),
            (there, here, not term.transposed and term.variable.mirror != 1),
        )
        balance[key] = balance.get(key, 0.0) + term.scale
        balance[mirrored] = balance.get(mirrored, 0.0) - term.scale
    return not any(balance.values())


def _identity(factor: object) -> object:
    return (factor.shape, factor.tobytes()) if isinstance(factor, np.ndarray) else id(factor)
