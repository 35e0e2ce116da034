"""Convex terms as linear ones, with hidden variables and constraints."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lmikit.expressions.atoms import Atom
from lmikit.expressions.coefficients import Symbol
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.convex import Nonlinear
from lmikit.expressions.expression import Expression
from lmikit.expressions.layout import Layout
from lmikit.expressions.variables import Parameter, Variable
from lmikit.modelling.logarithm import Logarithm, bound_logarithm


class Rewriting:
    """`linear` can stand for the function wherever `constraints` hold."""

    def __init__(self, function: Nonlinear, strict: bool, new_layout: Callable[..., Layout]) -> None:
        self.strict, self._new_layout = strict, new_layout
        self.constraints: list[Constraint] = []
        self.logarithms: list[Logarithm] = []
        self.linear: Expression = sum(
            (weight * atom.bound(self) for weight, atom in function.atoms), function.linear
        )

    def variable(self, pattern: Any = 1) -> Expression:
        rows, columns = (pattern := np.atleast_2d(pattern)).nonzero()
        self._last = self._new_layout("a hidden variable", "patterned", pattern.shape, rows, columns)
        return Variable(self._last)

    def hermitian(self, side: int, like: Expression) -> Expression:
        """It is real if `like` is."""
        new = partial(self._new_layout, "a hidden variable", "Hermitian", (side, side))
        real = new(*np.triu_indices(side), 1)
        return Variable(real, new(*np.triu_indices(side, 1), -1) if like._im else None)

    def require(self, *constraints: Constraint) -> None:
        self.constraints += constraints

    def logarithm(self, positive: Expression, of: Atom) -> Expression:
        logarithm = Logarithm(of, *(f"log_det's {role} {self._last.start}" for role in ("centre", "tangent")))
        self.logarithms.append(logarithm)
        centre, tangent = (
            Parameter(Symbol(name, self._last.owner), 0.0) for name in (logarithm.centre, logarithm.tangent)
        )
        return bound_logarithm(positive, centre, tangent, self)
