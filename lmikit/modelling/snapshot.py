"""A model as it stood when it was compiled; later changes to the model leave it alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmikit.conic.check import definite_beyond_round_off
from lmikit.conic.compiler import CompiledModel
from lmikit.expressions.affine import Affine
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.evaluation import Point
from lmikit.expressions.functions import Determinant
from lmikit.expressions.variables import Variable


@dataclass(frozen=True, eq=False)
class Row:
    """A named constraint. `packed` says that it is symmetric; `hidden` that an objective added it."""

    name: str
    constraint: Constraint
    packed: bool
    hidden: bool = False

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
class Objective:
    function: Affine
    maximize: bool
    determinant: Determinant | None = None
    rows: tuple[Row, ...] = ()


@dataclass(frozen=True, eq=False)
class Snapshot:
    owner: str
    size: int
    variables: Mapping[str, Variable]
    rows: tuple[Row, ...]
    objective: Objective | None

    @cached_property
    def compiled(self) -> CompiledModel:
        objective = self.objective or Objective(Affine((1, 1)), False)
        cost = objective.function.scaled(-1.0 if objective.maximize else 1.0)
        constraints = [row.constraint for row in self.rows]
        return CompiledModel(
            self.size, constraints, [row.packed for row in self.rows], cost, objective.maximize
        )

    def holds_strictly(self, x: np.ndarray, parameters: Mapping[str, float]) -> bool:
        """The strict constraints, from the user's own terms: independent of compilation and scaling."""
        point = Point(x, parameters)
        return all(row.holds_strictly(point) for row in self.rows if row.constraint.strict)
