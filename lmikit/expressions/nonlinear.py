"""The short list of convex and concave functions, for objectives and for the convex side of a bound."""

from __future__ import annotations

import builtins
import math
from numbers import Real
from typing import Any, Literal

from lmikit.errors import LmiError
from lmikit.expressions import atoms
from lmikit.expressions.convex import Magnitudes, Nonlinear
from lmikit.expressions.expression import Expression, as_expression
from lmikit.expressions.functions import as_square
from lmikit.keywords import explains_keywords


@explains_keywords
def norm(matrix: Any, order: float | Literal["fro", "nuc", "inf"] = "fro") -> Nonlinear:
    """A norm, which is convex.

    Parameters
    ----------
    matrix : expression
    order : "fro", 2, "nuc", 1 or np.inf
        As in NumPy: Frobenius, spectral, the sum of the singular values, or the largest sum of magnitudes in
        a column, or in a row. A single row counts as a vector, whose 1-norm is the sum of all its magnitudes.

    Returns
    -------
    A scalar to minimise or to bound above, alone or in a sum.
    """
    if order not in (1, 2, "fro", "nuc", "inf", math.inf):
        raise LmiError(f"lk.norm takes the order 1, 2 (spectral), np.inf, 'fro' or 'nuc', not {order!r}")
    matrix = as_expression(matrix)
    if order in (1, "inf", math.inf):
        upright = matrix.T if matrix.shape[0] == 1 else matrix
        return Nonlinear.of(atoms.ColumnSums(upright if order == 1 else upright.T))
    if order == "fro" or 1 in matrix.shape:
        return Nonlinear.of(atoms.Frobenius(matrix))
    return Nonlinear.of(atoms.Spectral(matrix) if order == 2 else atoms.Nuclear(matrix))


@explains_keywords
def abs(matrix: Any) -> Any:
    """The absolute value, which is convex.

    Parameters
    ----------
    matrix : expression
        Numbers and arrays go to Python's own abs.

    Returns
    -------
    For a scalar, as `norm`. For a matrix, magnitudes to bound above entry by entry, or to give to `sum`.
    """
    if not isinstance(matrix, Expression):
        return builtins.abs(matrix)
    return norm(matrix) if matrix.shape == (1, 1) else Magnitudes(matrix)


@explains_keywords
def sum_squares(matrix: Any) -> Nonlinear:
    """The sum of the entries' squared magnitudes, which is convex.

    Parameters
    ----------
    matrix : expression

    Returns
    -------
    A scalar to minimise or to bound above, alone or in a sum.
    """
    return norm(matrix) ** 2


@explains_keywords
def lambda_max(matrix: Any) -> Nonlinear:
    """The largest eigenvalue, which is convex.

    Parameters
    ----------
    matrix : expression
        Symmetric or Hermitian.

    Returns
    -------
    A scalar to minimise or to bound above, alone or in a sum.
    """
    return Nonlinear.of(atoms.LargestEigenvalue(as_square(matrix, "lambda_max")))


@explains_keywords
def lambda_sum_largest(matrix: Any, k: float) -> Nonlinear:
    """The sum of the k largest eigenvalues, which is convex.

    Parameters
    ----------
    matrix : expression
        Symmetric or Hermitian.
    k : float
        Positive. A fraction takes that share of the next eigenvalue.

    Returns
    -------
    A scalar to minimise or to bound above, alone or in a sum.
    """
    matrix = as_square(matrix, "lambda_sum_largest")
    if not isinstance(k, Real) or not float(k) > 0:
        raise LmiError(f"lambda_sum_largest takes a positive number of eigenvalues, not {k!r}")
    return Nonlinear.of(atoms.LargestEigenvalues(matrix, min(float(k), matrix.shape[0])))


@explains_keywords
def lambda_min(matrix: Any) -> Nonlinear:
    """The least eigenvalue, which is concave.

    Parameters
    ----------
    matrix : expression
        Symmetric or Hermitian.

    Returns
    -------
    A scalar to maximise or to bound below, alone or in a sum.
    """
    return Nonlinear.of(atoms.LeastEigenvalue(as_square(matrix, "lambda_min")))


@explains_keywords
def log_det(matrix: Any) -> Nonlinear:
    """The logarithm of the determinant, which is concave.

    Parameters
    ----------
    matrix : expression
        Symmetric or Hermitian. It is constrained to be positive semidefinite, and gives −∞ if singular.

    Returns
    -------
    A scalar to maximise or to bound below, alone or in a sum.
    """
    return Nonlinear.of(atoms.LogDeterminant(as_square(matrix, "log_det")))


@explains_keywords
def det_root(matrix: Any) -> Nonlinear:
    """The n-th root of an n×n determinant, which is concave.

    Parameters
    ----------
    matrix : expression
        Symmetric or Hermitian. It is constrained to be positive semidefinite.

    Returns
    -------
    A scalar to maximise or to bound below, alone or in a sum.
    """
    return Nonlinear.of(atoms.DeterminantRoot(as_square(matrix, "det_root")))
