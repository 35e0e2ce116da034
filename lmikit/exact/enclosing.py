"""A constraint's value in ball arithmetic, from the model's own terms."""

from __future__ import annotations

import numpy as np

from lmikit.exact.balls import BallMatrix
from lmikit.expressions import constants
from lmikit.expressions.affine import Affine
from lmikit.expressions.coefficients import Functions, evaluate
from lmikit.expressions.terms import Product, Term

_BALL_FUNCTIONS: Functions = {
    "exp": lambda value: BallMatrix(value).exp(),
    "reciprocal": lambda value: 1.0 / BallMatrix(value),
    "maximum": lambda first, second: BallMatrix(first).maximum(second),
}


def enclose(function: Affine, x: np.ndarray, parameters: dict[str, BallMatrix]) -> BallMatrix:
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
