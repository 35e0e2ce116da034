"""The determinant's root as LMIs, so that every solver can maximise it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lmikit.expressions.blocks import STAR, block
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.expression import Expression
from lmikit.expressions.layout import Layout
from lmikit.expressions.variables import Variable

NewLayout = Callable[[str, tuple[int, int], np.ndarray, np.ndarray], Layout]


def root_bound(lmi: Constraint, new_layout: NewLayout) -> tuple[Expression, list[Constraint]]:
    """A scalar t, and constraints under which it can reach det(X)^(1/n) and no more, for X ⪰ 0.

    [X Z; Z' diag Z] ⪰ 0 with Z lower triangular gives det X ≥ Π z_ii, and a binary tree of 2×2 LMIs bounds
    their geometric mean.
    """
    matrix = Expression(lmi.function)
    side = matrix.shape[0]
    origin = np.zeros(1, dtype=int)

    def scalar() -> Expression:
        return Variable(new_layout("scalar", (1, 1), origin, origin))

    diagonal = Variable(new_layout("diagonal", (side, side), np.arange(side), np.arange(side)))
    lower = Variable(new_layout("patterned", (side, side), *np.tril_indices(side, -1))) + diagonal
    constraints = [block([[matrix, lower], [STAR, diagonal]]) >> 0]
    root = scalar()
    level = [diagonal[k, k] for k in range(side)]
    level += [root] * (2 ** (side - 1).bit_length() - side)
    while len(level) > 1:
        means = [scalar() for _ in level[::2]]
        constraints += [
            block([[a, m], [STAR, b]]) >> 0 for a, b, m in zip(level[::2], level[1::2], means, strict=True)
        ]
        level = list(means)
    return root, [*constraints, level[0] >= root]
