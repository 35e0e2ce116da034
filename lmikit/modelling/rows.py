"""Turning a user's constraint into a row of the model, with errors that fit the case."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from lmikit.errors import LmiError
from lmikit.expressions.affine import Affine
from lmikit.expressions.coefficients import symbols_of
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.evaluation import Point
from lmikit.expressions.symmetry import find_asymmetry
from lmikit.expressions.variables import MatrixParameter
from lmikit.modelling.snapshot import Row


def require_owner(function: Affine, owner: str) -> None:
    for term in function.terms:
        for item in (term.variable, *symbols_of(term.monomial)) if term.monomial else (term.variable,):
            if item is not None and item.owner != owner:
                raise LmiError(
                    f"'{item.name}' belongs to another model; "
                    "each model needs its own variables and parameters"
                )


def checked_row(name: str, constraint: Constraint, probe: Point, matrices: Sequence[MatrixParameter]) -> Row:
    function = constraint.function
    if constraint.cone in ("nonneg", "soc") or function.shape[0] != function.shape[1]:
        return Row(name, constraint, packed=False)
    entry = find_asymmetry(function, probe)
    if entry and constraint.cone == "psd":
        if not _is_symmetric_with(function, probe, matrices):
            raise _asymmetry_error(name, constraint, entry, probe)
        entry = None
    return Row(name, constraint, packed=entry is None)


def _is_symmetric_with(function: Affine, probe: Point, matrices: Sequence[MatrixParameter]) -> bool:
    """Whether symmetric values of matrix parameters make it so. Those must then stay symmetric."""

    def holds(assumed: list[MatrixParameter]) -> bool:
        return (
            find_asymmetry(function, probe, {a: b for each in assumed for a, b in each._mirrors().items()})
            is None
        )

    needed = [each for each in matrices if each._is_symmetric(each.value)]
    if not needed or not holds(needed):
        return False
    for candidate in list(needed):
        if holds(fewer := [each for each in needed if each is not candidate]):
            needed = fewer
    for each in needed:
        each._stays_symmetric = True
    return True


def _asymmetry_error(name: str, constraint: Constraint, entry: tuple[int, int], probe: Point) -> LmiError:
    function = constraint.function
    side = function.shape[0] // (2 if constraint.is_complex else 1)
    row, column = sorted(index % side for index in entry)
    where = f"entry [{row}, {column}] differs from entry [{column}, {row}]"
    remedy = "add the missing transposed term, or symmetrise it as (M + M.T) / 2 if that is what you mean"
    if constraint.block_sizes:
        i, j = np.searchsorted(list(accumulate(constraint.block_sizes)), [row, column], "right")
        fault = "is not its own transpose" if i == j else f"is not the transpose of block [{j}][{i}]"
        where = f"block [{i}][{j}] {fault} ({where})"
        remedy = remedy if i == j else "correct it, or write lk.STAR for one of the two"
    with_variables = Affine(function.shape, tuple(term for term in function.terms if term.variable))
    if find_asymmetry(with_variables, probe) is None:
        remedy = "the constant data are at fault; if that is rounding, symmetrise them as (M + M.T) / 2"
    kind = "Hermitian" if constraint.is_complex else "symmetric"
    return LmiError(f"LMI '{name}' is not {kind}: {where}; {remedy}")
