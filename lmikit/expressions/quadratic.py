"""Quadratic forms in a matrix, or in its inverse."""

from __future__ import annotations

from typing import Any

import numpy as np

from lmikit.errors import LmiError, ShapeError
from lmikit.expressions import atoms, constants
from lmikit.expressions.blocks import block
from lmikit.expressions.convex import Nonlinear
from lmikit.expressions.evaluation import Point
from lmikit.expressions.expression import Expression, as_expression
from lmikit.expressions.functions import as_square
from lmikit.expressions.nonlinear import sum_squares
from lmikit.keywords import explains_keywords

_ROUND_OFF = 1e-10  # of the largest eigenvalue or entry: what may have the wrong sign, or be asymmetric
_NOISE = 1e-14  # of the largest eigenvalue: what counts as zero


@explains_keywords
def quad_form(x: Any, P: Any) -> Expression:
    """The quadratic form xᴴ·P·x.

    Parameters
    ----------
    x : expression or constant
        A vector.
    P : expression or constant
        If x has variables, P must be a semidefinite matrix of numbers.

    Returns
    -------
    A scalar. It is convex for P ⪰ 0, concave for P ⪯ 0, and affine for a constant x.
    """
    x, P = _fitting(x, P, "quad_form")
    if x.shape[1] != 1:
        raise ShapeError(f"quad_form takes a vector, not shape {x.shape}; add up the forms of its columns")
    if x._re.is_constant and x.imag._re.is_constant:
        return (x.H @ P @ x)._real_if_it_is()
    if not _is_numbers(P):
        raise LmiError(
            "in quad_form, P must hold only numbers if x has variables; use lk.sum_squares(R @ x) with a "
            "parameter R for P = R.T @ R, or lk.matrix_frac(x, Q) with a variable Q for P = inv(Q)"
        )
    sign, root = _signed_root(_hermitian_numbers(P, "quad_form"))
    return sign * sum_squares(root @ x) if len(root) else as_expression(0.0)


@explains_keywords
def matrix_frac(X: Any, P: Any) -> Nonlinear:
    """The trace of Xᴴ·P⁻¹·X, which is convex in both.

    Parameters
    ----------
    X : expression or constant
        A vector or a matrix.
    P : expression or constant
        Symmetric or Hermitian. It is constrained to be positive semidefinite, with X in its range.

    Returns
    -------
    A scalar to minimise or to bound above, alone or in a sum.
    """
    X, P = _fitting(X, P, "matrix_frac")
    if not _is_numbers(P):
        return Nonlinear.of(atoms.MatrixFraction(block([[P, X]])))
    try:  # a norm is much cheaper than the LMI
        return sum_squares(np.linalg.inv(np.linalg.cholesky(_hermitian_numbers(P, "matrix_frac"))) @ X)
    except np.linalg.LinAlgError:
        raise LmiError("in matrix_frac, a constant P must be positive definite") from None


@explains_keywords
def tr_inv(matrix: Any) -> Nonlinear:
    """The trace of the inverse, which is convex.

    Parameters
    ----------
    matrix : expression
        Symmetric or Hermitian. It is constrained to be positive definite.

    Returns
    -------
    A scalar to minimise or to bound above, alone or in a sum.
    """
    matrix = as_square(matrix, "tr_inv")
    return Nonlinear.of(atoms.InverseTrace(block([[matrix, constants.identity(matrix.shape[0])]])))


def _fitting(X: Any, P: Any, function: str) -> tuple[Expression, Expression]:
    X, P = as_expression(X), as_square(P, function)
    if X.shape == (1, P.shape[0]):
        X = X.T
    if X.shape[0] != P.shape[0]:
        raise ShapeError(f"{function} needs {P.shape[0]} rows beside P of shape {P.shape}, not {X.shape}")
    return X, P


def _is_numbers(matrix: Expression) -> bool:
    return not any(term.variable or term.monomial for term in matrix._re.terms + matrix.imag._re.terms)


def _hermitian_numbers(matrix: Expression, function: str) -> np.ndarray:
    P = matrix._at(Point(np.zeros(0), {}))
    if abs(P - P.conj().T).max() > _ROUND_OFF * abs(P).max():
        raise LmiError(f"in {function}, P must be symmetric or Hermitian; symmetrise it as (P + P.T) / 2")
    return P


def _signed_root(P: np.ndarray) -> tuple[int, np.ndarray]:
    """The sign, and R of full row rank, with P = ±Rᴴ·R."""
    sign = -1 if P.trace().real < 0 else 1
    lengths = np.sqrt(abs(P.diagonal()))
    # A unit diagonal keeps small weights exact. It fails where they are round-off, as in a projection.
    for units in (np.where(lengths > 0, lengths, 1.0), np.ones(len(P))):
        eigenvalues, vectors = np.linalg.eigh(sign * P / np.outer(units, units))
        if eigenvalues[0] >= -_ROUND_OFF * eigenvalues[-1]:
            kept = eigenvalues > _NOISE * eigenvalues[-1]
            return sign, (vectors[:, kept] * np.sqrt(eigenvalues[kept])).conj().T * units
    raise LmiError("in quad_form, P has eigenvalues of both signs, so the form is neither convex nor concave")
