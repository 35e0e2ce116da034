"""The standard form that every solver takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import SQRT2, Cones, packed_position
from lmikit.conic.implicit.matrix import ImplicitMatrix
from lmikit.conic.structure import Structure
from lmikit.errors import LmiError, ShapeError
from lmikit.expressions.constants import as_numbers, nonzeros


@dataclass(frozen=True, eq=False, repr=False)
class ConicProblem:
    """Minimise c'x + offset subject to Ax + s = b, s in `cones`.

    The dual is: maximise −b'y + offset subject to A'y + c = 0, y in the dual cone. `strict` marks the
    rows of constraints that must hold strictly. With `maximize`, c and offset are those of the negated
    objective, and solutions report its value with the sign restored.

    Parameters
    ----------
    c, b : vector
    A : matrix, dense or sparse
        A PSD block is its lower triangle by columns, with the entries off the diagonal times √2.
    cones : Cones
    offset : float
    maximize : bool
    strict : vector of bool, optional
    structure : optional
        A model's terms, which `Model.compile` fills in to speed up the native solver.
    """

    c: np.ndarray
    A: sp.csc_array  # or, within a solve, an ImplicitMatrix
    b: np.ndarray
    cones: Cones
    offset: float = 0.0
    maximize: bool = False
    strict: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    structure: Structure | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.cones, Cones):
            raise LmiError(f"cones must be an lk.Cones, not a {type(self.cones).__name__}")
        try:
            if any(np.iscomplexobj(array) for array in (self.c, self.A, self.b)):
                raise TypeError("the data are complex")
            c, b = (np.asarray(vector, dtype=float).ravel() for vector in (self.c, self.b))
            A = self.A.listed if self.is_implicit else self.A
            A = (A if isinstance(A, sp.csc_array) else sp.csc_array(A)).astype(float, copy=False)
        except (TypeError, ValueError) as error:
            raise LmiError(f"c and b must be real vectors and A a real matrix: {error}") from None
        if not A.has_canonical_format:
            A = A.copy()
            A.sum_duplicates()
        strict = np.asarray(self.strict, dtype=bool) if len(self.strict) else np.zeros(len(b), dtype=bool)
        if A.shape != (len(b), len(c)) or len(b) != self.cones.rows or len(strict) != len(b):
            raise ShapeError(
                f"A has shape {A.shape}, but c has {len(c)} entries, b has {len(b)}, strict has "
                f"{len(strict)} and the cones take {self.cones.rows} rows (a PSD block takes n(n+1)/2)"
            )
        for name, array in (("c", c), ("A", A.data), ("b", b), ("offset", self.offset)):
            if not np.isfinite(array).all():
                raise LmiError(f"{name} contains NaN or infinite entries; all data must be finite")
        for name, array in (("c", c), ("A", self.A if self.is_implicit else A), ("b", b), ("strict", strict)):
            object.__setattr__(self, name, array)

    @property
    def is_implicit(self) -> bool:
        """Whether A keeps some terms as factors. `Model.compile` never gives such a problem."""
        return isinstance(self.A, ImplicitMatrix)

    @staticmethod
    def from_lmis(c: Any, *lmis: Sequence[Any]) -> ConicProblem:
        """Minimise c'x subject to F_0 + Σ x_i F_i ⪰ 0 for each sequence (F_0, F_1, ...) given."""
        cost = as_numbers(c).ravel()
        if not lmis:
            raise LmiError("give at least one LMI, as a sequence (F_0, F_1, ...)")
        blocks = [_packed_columns(matrices, len(cost), number) for number, matrices in enumerate(lmis)]
        stacked = sp.vstack([columns for _, columns in blocks], format="csc")
        cones = Cones(psd=tuple(side for side, _ in blocks))
        return ConicProblem(cost, -stacked[:, 1:], stacked[:, [0]].toarray(), cones)

    def objective(self, x: np.ndarray) -> float:
        """Its value at x, with the sign of a maximisation restored."""
        value = float(self.c @ x + self.offset)
        return -value if self.maximize else value

    def __repr__(self) -> str:
        cones = self.cones
        return (
            f"<conic problem: {len(self.c)} variables, {cones.zero} equalities, {cones.nonneg} inequalities, "
            f"{len(cones.soc)} second-order cones, {len(cones.psd)} PSD blocks of side up to "
            f"{max(cones.psd, default=0)}, {self.A.nnz} non-zeros>"
        )


def _packed_columns(matrices: Sequence[Any], count: int, number: int) -> tuple[int, sp.csc_array]:
    if len(matrices) != count + 1:
        raise ShapeError(f"LMI {number} has {len(matrices)} matrices; c needs F_0 and {count} more")
    parts, side = [], 0
    for index, given in enumerate(matrices):
        matrix = as_numbers(given)
        matrix = matrix.reshape(1, 1) if matrix.ndim == 0 else matrix
        side = side or matrix.shape[0]
        if matrix.shape != (side, side):
            raise ShapeError(f"F_{index} of LMI {number} has shape {matrix.shape}, not {(side, side)}")
        if matrix.dtype.kind == "c" or abs(matrix - matrix.T).max() > 1e-10 * abs(matrix).max():
            raise LmiError(f"F_{index} of LMI {number} is not real and symmetric")
        rows, columns, values = nonzeros(matrix)
        lower = rows >= columns
        values = np.where(rows == columns, values, SQRT2 * values)[lower]
        parts.append(
            (values, packed_position(rows[lower], columns[lower], side), np.full(len(values), index))
        )
    values, rows, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
    return side, sp.csc_array((values, (rows, columns)), shape=(side * (side + 1) // 2, count + 1))
