"""A model as it stood when it was compiled; later changes to the model leave it alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lmikit.conic.check import definite_beyond_round_off
from lmikit.conic.compiler import CompiledModel
from lmikit.conic.implicit.terms import LargeTerms, find_large_terms
from lmikit.expressions.affine import Affine
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.convex import Nonlinear, NonlinearBound
from lmikit.expressions.evaluation import Point
from lmikit.expressions.expression import Expression
from lmikit.expressions.variables import Variable
from lmikit.modelling.logarithm import Logarithm


@dataclass(frozen=True, eq=False)
class Row:
    """A named constraint. `packed` says that it is symmetric.

    A bound on convex terms keeps them in `stated`. Its `constraint` is then linear, and needs the `helpers`.
    """

    name: str
    constraint: Constraint
    packed: bool
    stated: NonlinearBound | None = None
    helpers: Helpers = field(default_factory=lambda: Helpers())

    @property
    def nonlinear(self) -> Nonlinear | None:
        return self.stated._nonlinear if self.stated is not None else None

    @property
    def as_written(self) -> Constraint:
        return self.constraint if self.stated is None else self.stated

    def holds_strictly(self, point: Point) -> bool:
        function = self.constraint.function
        value, magnitude = (
            point.value(function.shape, function.terms),
            point.magnitude(function.shape, function.terms),
        )
        if self.constraint.cone == "nonneg":
            value, magnitude = value.reshape(-1, 1, 1), magnitude.reshape(-1, 1, 1)
        return definite_beyond_round_off((value + value.mT) / 2, magnitude)


@dataclass(frozen=True, eq=False)
class Helpers:
    rows: tuple[Row, ...] = ()
    logarithms: tuple[Logarithm, ...] = ()


@dataclass(frozen=True, eq=False)
class Objective:
    """`function` stands for `stated`, if that has convex terms. A lone log_det is optimised by its root."""

    function: Affine
    maximize: bool
    stated: Nonlinear | None = None
    helpers: Helpers = field(default_factory=Helpers)
    is_by_root: bool = False


@dataclass(frozen=True, eq=False)
class Snapshot:
    owner: str
    size: int
    variables: Mapping[str, Variable]
    rows: tuple[Row, ...]
    objective: Objective | None
    matrices: Mapping[str, Expression]  # the matrix parameters
    keep_units: bool

    @cached_property
    def _helpers(self) -> list[Helpers]:
        return [row.helpers for row in self.rows if row.stated is not None] + (
            [self.objective.helpers] if self.objective else []
        )

    @cached_property
    def all_rows(self) -> list[Row]:
        return [*self.rows, *(row for helpers in self._helpers for row in helpers.rows)]

    @cached_property
    def logarithms(self) -> list[Logarithm]:
        return [logarithm for helpers in self._helpers for logarithm in helpers.logarithms]

    def without_objective(self) -> Snapshot:
        return self if self.objective is None else replace(self, objective=None)

    @cached_property
    def compiled(self) -> CompiledModel:
        """Its problems may be implicit."""
        large = find_large_terms(self.size, [row.constraint for row in self.all_rows])
        return self.expanded if large is None else self._compile(large)

    @cached_property
    def expanded(self) -> CompiledModel:
        """Its problems have every entry written out."""
        return self._compile(None)

    def _compile(self, large: LargeTerms | None) -> CompiledModel:
        objective, rows = self.objective or Objective(Affine((1, 1)), False), self.all_rows
        cost = objective.function.scaled(-1.0 if objective.maximize else 1.0)
        constraints, packed = [row.constraint for row in rows], [row.packed for row in rows]
        return CompiledModel(self.size, constraints, packed, cost, objective.maximize, large)

    def holds_strictly(self, x: np.ndarray, parameters: Mapping[str, float]) -> bool:
        """The strict constraints, from the user's own terms: independent of compilation and scaling."""
        point = Point(x, parameters)
        return all(row.holds_strictly(point) for row in self.all_rows if row.constraint.strict)
