"""A rigorous check of a solution's inequalities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmikit.errors import LmiError
from lmikit.exact.balls import BallMatrix
from lmikit.expressions import constants
from lmikit.expressions.affine import Affine
from lmikit.expressions.coefficients import Functions, evaluate
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.terms import Product, Term
from lmikit.modelling.solution import Solution

_BALL_FUNCTIONS: Functions = {
    "exp": lambda value: BallMatrix(value).exp(),
    "reciprocal": lambda value: 1.0 / BallMatrix(value),
    "maximum": lambda first, second: BallMatrix(first).maximum(second),
}


@dataclass(frozen=True)
class Proof:
    """True if every strict constraint is proved. Constraints are listed by name.

    Attributes
    ----------
    proved, failed, unproved : tuple of str
        Those that failed are strict. The unproved ones are not, and hold only to the solve's tolerance.
    """

    proved: tuple[str, ...]
    failed: tuple[str, ...]
    unproved: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.failed


def prove(solution: Solution) -> Proof:
    """Prove in ball arithmetic that the solution's values satisfy the model's strict constraints.

    The data are the model's constants as stored: exponentials and other coefficients are enclosed, but a
    product of two constant matrices was rounded when the expression was built.

    Parameters
    ----------
    solution : Solution

    Returns
    -------
    Proof
    """
    if not isinstance(solution, Solution):
        raise LmiError(f"prove takes the Solution of a Model, not a {type(solution).__name__}")
    rows = solution._snapshot.rows
    if not any(row.constraint.strict for row in rows):
        raise LmiError(
            "the model has no strict constraint to prove; write > or < where it must hold strictly"
        )
    x = solution._point().x
    parameters = {name: BallMatrix(value) for name, value in solution.parameters.items()}
    proved, failed, unproved = list[str](), list[str](), list[str]()
    for row in rows:
        # A logarithm's quadrature is rounded, so its bound is no proof.
        parts = (row, *row.helpers.rows)
        holds = not row.helpers.logarithms and all(
            _is_proved(part.constraint, x, parameters) for part in parts
        )
        (proved if holds else failed if row.constraint.strict else unproved).append(row.name)
    return Proof(tuple(proved), tuple(failed), tuple(unproved))


def _is_proved(constraint: Constraint, x: np.ndarray, parameters: dict[str, BallMatrix]) -> bool:
    if constraint.cone not in ("psd", "nonneg"):
        return False
    value = _enclose(constraint.function, x, parameters)
    return (
        value.is_positive_definite()
        if constraint.cone == "psd"
        else all(e > 0 for e in value._balls.entries())
    )


def _enclose(function: Affine, x: np.ndarray, parameters: dict[str, BallMatrix]) -> BallMatrix:
    total = BallMatrix(np.zeros(function.shape))
    for term in function.terms:
        window = _window(term, x) * term.scale * evaluate(term.monomial, parameters, _BALL_FUNCTIONS)
        if window.shape != function.shape:
            down = constants.selection(term.row + np.arange(window.shape[0]), function.shape[0])
            across = constants.selection(term.column + np.arange(window.shape[1]), function.shape[1])
            window = BallMatrix(down.T) @ window @ across
        total = total + window
    return total


def _window(term: Term, x: np.ndarray) -> BallMatrix:
    if isinstance(term, Product):
        inner = term.variable.value(x)
        window = BallMatrix(inner.T if term.transposed else inner)
        window = window if term.left is None else BallMatrix(term.left) @ window
        return window if term.right is None else window @ term.right.T
    if term.weights is None:
        return BallMatrix(term.matrix)
    if not len(term.weights):
        return BallMatrix(np.zeros(term.shape))
    return (BallMatrix(term.weights[None, :]) @ x[term.coordinates][:, None]) * term.matrix
