"""The logarithm by LMIs: a bound from below that is exact, to many digits, around a centre that moves.

With z = r/e^centre, log r = centre + 2^k·log z^(1/2^k), and log z = ∫ (z − 1)/(1 + τ(z − 1)) dτ over [0, 1].
Each integrand is concave and takes a 2×2 LMI. Gauss–Radau quadrature with a node at 1 errs on the low side.
So a feasible point is truly feasible. Near the centre, value and slope agree, so an optimum is true too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmikit.expressions.atoms import Atom, Scratch
from lmikit.expressions.blocks import STAR, block
from lmikit.expressions.expression import Expression, call

_ROOTS, _NODES = 2, 5
REACH = 1.5  # of log r from the centre, within which value and slope are right to 1e-8


@dataclass(frozen=True, eq=False)
class Logarithm:
    """Of `argument`. With the parameter `tangent` at 1, the bound is the tangent, which lies above."""

    argument: Atom
    centre: str
    tangent: str


def quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Nodes in (0, 1], the last at 1, and their weights."""
    roots = np.polynomial.legendre.legroots([0] * (_NODES - 1) + [-1, 1])
    nodes, powers = np.append((roots[:-1] + 1) / 2, 1.0), np.arange(_NODES)
    return nodes, np.linalg.solve(nodes ** powers[:, None], 1 / (powers + 1))


def bound_logarithm(
    positive: Expression, centre: Expression, tangent: Expression, scratch: Scratch
) -> Expression:
    ratio = z = call("exp", -centre) * positive
    for _ in range(_ROOTS):
        square, z = z, scratch.variable()
        scratch.require(block([[square, z], [STAR, 1]])._definite(scratch.strict))
    from_below: Expression = 0 * z
    for node, weight in zip(*(part.tolist() for part in quadrature()), strict=True):
        term = scratch.variable()
        scratch.require(
            block([[z - 1 - term, node**0.5 * term], [STAR, 1 - node * term]])._definite(scratch.strict)
        )
        from_below += 2**_ROOTS * weight * term
    return centre + (1 - tangent) * from_below + tangent * (ratio - 1)
