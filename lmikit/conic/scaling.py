"""Equilibration, so that tolerances mean the same whatever units the data are in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Cones
from lmikit.conic.problem import ConicProblem
from lmikit.conic.units import Pattern, fit_units
from lmikit.limits import check_time

_PASSES = 40
_LEEWAY = 2.0  # powers of two by which a row or column may be off before it is touched
_EXTREME = 2.0**300
_ALIKE = 8.0  # a factor between entries that calls for no new fit


@dataclass(frozen=True, eq=False)
class Scaling:
    """Scaled data are rows·A·columns, rows·b·constant and c·columns·cost. All factors are powers of two."""

    rows: np.ndarray
    columns: np.ndarray
    constant: float
    cost: float
    congruences: tuple[np.ndarray, ...]
    roots: tuple[np.ndarray, ...] = ()  # if there is a guess at each scaled block, R with R·R' that guess

    def apply(self, problem: ConicProblem) -> ConicProblem:
        A = problem.A.listed if problem.is_implicit else problem.A
        data = A.data * self.rows[A.indices] * self.columns.repeat(np.diff(A.indptr))
        A = sp.csc_array((data, A.indices, A.indptr), A.shape)
        if problem.is_implicit:
            A = problem.A.changed(A, [np.diag(axes) for axes in self.congruences], self.columns)
        return replace(
            problem,
            c=problem.c * self.columns * self.cost,
            A=A,
            b=problem.b * self.rows * self.constant,
            offset=0.0,
            structure=problem.structure and problem.structure.scaled(self.congruences, self.columns),
        )


def equilibrate(
    problem: ConicProblem,
    memo: dict[str, Any] | None = None,
    keep_units: bool = False,
    sizes_of_x: np.ndarray | None = None,
) -> Scaling:
    """Ruiz's method on [A b], with a diagonal congruence on each PSD block.

    It looks at the largest entries only, so it has many fixed points. It starts from the fitted units, which
    makes the one that it reaches independent of the user's. `memo` keeps those between similar problems.
    With `keep_units` it starts from the user's, or from those in which `sizes_of_x` are 1.

    A definite matrix is bounded by its diagonal, so rows are sized by their diagonal entries. That can
    fail to settle when terms cancel; whole rows, which always settle, are the fallback.
    """
    if problem.is_implicit:
        return units_around(problem, [np.ones(side) for side in problem.cones.psd])
    A, cones = problem.A, problem.cones
    constants = np.flatnonzero(problem.b)
    rows = np.concatenate([A.indices, constants])
    columns = np.concatenate(
        [np.arange(A.shape[1]).repeat(np.diff(A.indptr)), np.full(len(constants), A.shape[1])]
    )
    sizes = abs(np.concatenate([A.data, problem.b[constants]]))
    first, second = _axes(cones)
    axis_start, column_start = np.ones(A.shape[0]), np.ones(A.shape[1] + 1)
    if sizes_of_x is not None:
        column_start[:-1] = np.exp2(np.round(np.log2(sizes_of_x)))
    if not keep_units:
        axis_start, column_start = _starting_units(
            problem, sizes, rows, columns, {} if memo is None else memo
        )
    sizes = sizes * (axis_start[first] * axis_start[second])[rows] * column_start[columns]
    for diagonal_only in (True, False):
        axis_scale, column_scale, settled = _balance(
            sizes, first[rows], second[rows], columns, A.shape, diagonal_only
        )
        if settled:
            break
    axis_scale, column_scale = axis_scale * axis_start, column_scale * column_start
    starts = cones.psd_starts[:-1]
    return Scaling(
        axis_scale[first] * axis_scale[second],
        column_scale[:-1],
        float(column_scale[-1]),
        _inverse_size(problem.c * column_scale[:-1]),
        tuple(axis_scale[start : start + side] for start, side in zip(starts, cones.psd, strict=True)),
    )


def units_around(problem: ConicProblem, axes: Sequence[np.ndarray]) -> Scaling:
    """For an implicit problem, whose entries are unknown. `axes` are the factors for its blocks' rows."""
    A, cones = problem.A, problem.cones
    axes, rows = [_power_of_two(each) for each in axes], np.zeros(cones.rows)
    for block in A.blocks:
        own = axes[block.block]
        rows[block.rows] = own[block.triangle.rows] * own[block.triangle.columns]
    in_blocks = A.changed(A.listed * rows[:, None], [np.diag(each) for each in axes], np.ones(A.shape[1]))
    columns = 1 / _power_of_two(in_blocks.column_sizes())
    # Each other constraint gets one factor, from its largest entry.
    largest = np.maximum.reduceat(abs(A.listed * columns).max(axis=1).toarray().ravel(), cones.member_starts)
    others = 1 / _power_of_two(np.sqrt(largest))[cones.member_of_row]
    for block, first in enumerate(cones.psd_starts[:-1]):
        if not rows[first]:
            axes[block][:] = others[first]
    rows = np.where(rows, rows, others**2)
    constant, cost = _inverse_size(problem.b * rows), _inverse_size(problem.c * columns)
    return Scaling(rows, columns, constant, cost, tuple(axes))


def _power_of_two(sizes: np.ndarray) -> np.ndarray:
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


def _inverse_size(vector: np.ndarray) -> float:
    return float(1 / _power_of_two(abs(vector).max(initial=0.0)))


def _axes(cones: Cones) -> tuple[np.ndarray, np.ndarray]:
    """Each row is scaled by the product of two factors: those of its matrix row and matrix column."""
    first = cones.member_starts[cones.member_of_row]
    second = first.copy()
    for group in cones.groups:
        first[group.rows] += group.triangle.rows
        second[group.rows] += group.triangle.columns
    return first, second


def _starting_units(
    problem: ConicProblem, sizes: np.ndarray, rows: np.ndarray, columns: np.ndarray, memo: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The factors of the axes, by row, and of the columns. The cost is one more row."""
    costed = np.flatnonzero(problem.c)
    sizes = np.concatenate([sizes, abs(problem.c[costed])])
    shape = (problem.cones, len(problem.c), len(sizes))
    if memo.get("shape") == shape and _are_alike(sizes, memo["sizes"]):
        return memo["units"]
    first, second = _axes(problem.cones)
    axes = np.flatnonzero(np.bincount(first, minlength=len(first)))
    number = np.zeros(len(first), dtype=np.intp)
    number[axes] = np.arange(len(axes))
    counted, cost_axis = sizes > 0, np.full(len(costed), len(axes))
    places = [np.append(number[side][rows], cost_axis)[counted] for side in (first, second)]
    pattern = Pattern(
        places[0], places[1], np.append(columns, costed)[counted], len(axes) + 1, len(problem.c) + 1
    )
    say = np.append(_say_of_entries(problem.cones, rows, columns), np.ones(len(costed)))
    on_axes, on_columns = fit_units(pattern, sizes[counted], say[counted])
    units = np.exp2(on_axes[number].round().clip(-250, 250)), np.exp2(on_columns.round().clip(-500, 500))
    memo.update(shape=shape, sizes=sizes, units=units)
    return units


def _say_of_entries(cones: Cones, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A column that runs along a block's diagonal, as in γ·I, ties those axes together.

    Its n entries would be outvoted by the n² weak couplings of a chain of states, so each counts n times.
    """
    say = np.ones(len(rows))
    diagonal = np.flatnonzero((rows >= cones.psd_starts[0]) & (cones.identity[rows] > 0))
    runs = columns[diagonal] * len(cones.member_starts) + cones.member_of_row[rows[diagonal]]
    _, run, lengths = np.unique(runs, return_inverse=True, return_counts=True)
    say[diagonal] = lengths[run]
    return say


def _are_alike(sizes: np.ndarray, others: np.ndarray) -> bool:
    return (
        bool(((sizes <= _ALIKE * others) & (others <= _ALIKE * sizes)).mean() > 0.98) if len(sizes) else True
    )


def _balance(
    sizes: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    columns: np.ndarray,
    shape: tuple[int, int],
    diagonal_only: bool,
) -> tuple[np.ndarray, np.ndarray, bool]:
    axis_scale, column_scale = np.ones(shape[0]), np.ones(shape[1] + 1)
    counted = np.flatnonzero(first == second) if diagonal_only else slice(None)
    for _ in range(_PASSES):
        check_time()
        largest = np.zeros(shape[0])
        np.maximum.at(largest, first[counted], sizes[counted])
        if not diagonal_only:
            np.maximum.at(largest, second, sizes)
        axis_step = _correction(largest, 0.5)
        sizes = sizes * axis_step[first] * axis_step[second]
        largest = np.zeros(shape[1] + 1)
        np.maximum.at(largest, columns, sizes)
        column_step = _correction(largest, 1.0)
        axis_scale *= axis_step
        column_scale *= column_step
        if (column_step == 1).all() and (diagonal_only or (axis_step == 1).all()):
            return axis_scale, column_scale, True
        if column_scale.min() < 1 / _EXTREME:
            break
        sizes *= column_step[columns]
    return axis_scale, column_scale, False


def _correction(largest: np.ndarray, power: float) -> np.ndarray:
    exponent = np.log2(largest, out=np.zeros_like(largest), where=largest > 0)
    return np.exp2(-np.round(power * np.where(abs(exponent) > _LEEWAY, exponent, 0.0)))
