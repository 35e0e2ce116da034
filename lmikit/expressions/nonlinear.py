"""The short list of convex and concave functions, for objectives and for the convex side of a bound."""

from __future__ import annotations

import builtins
import math
from typing import Any, Literal

from lmikit.errors import LmiError
from lmikit.expressions import atoms
from lmikit.expressions.convex import Magnitudes, Nonlinear
from lmikit.expressions.expression import Expression, as_expression
from lmikit.expressions.functions import as_square


def norm(matrix: Any, order: float | Literal["fro"] = "fro") -> Nonlinear:
    """A norm, which is convex.

    Parameters
    ----------
    matrix : expression
    order : "fro", 2, 1 or np.inf
        As in NumPy: Frobenius, spectral, or the largest sum of magnitudes in a column, or in a row. A single
        row counts as a vector, whose 1-norm is the sum of all its magnitudes.

    Returns
    -------
    A scalar to minimise or to bound above, alone or in a sum.
    """
    if order not in (1, 2, "fro", math.inf):
        raise LmiError(f"lk.norm takes the order 1, 2 (spectral), np.inf or 'fro' (Frobenius), not {order!r}")
    matrix = as_expression(matrix)
    if order in (1, math.inf):
        upright = matrix.T if matrix.shape[0] == 1 else matrix
        return Nonlinear.of(atoms.ColumnSums(upright if order == 1 else upright.T))
    return Nonlinear.of((atoms.Spectral if order == 2 and 1 not in matrix.shape else atoms.Frobenius)(matrix))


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
