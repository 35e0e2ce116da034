"""A checked answer to a model, as matrices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lmikit.errors import LmiError
from lmikit.expressions.coefficients import symbols_of
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.convex import Nonlinear
from lmikit.expressions.evaluation import Point
from lmikit.expressions.expression import Expression, as_expression
from lmikit.expressions.variables import Parameter, Variable
from lmikit.modelling.gradient import lagrangian_gradient
from lmikit.modelling.snapshot import Row, Snapshot
from lmikit.solving.result import ConicSolution, Status


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(ConicSolution):
    """A checked answer to a model. `solution[X]` is the value of any expression, or of a variable by name.

    Attributes
    ----------
    status, reason, objective, residuals, solver, attempts, seconds
        As in `ConicSolution`.
    parameters : dict
        The values at which it was solved.
    margin, margins
        How far inside the constraints the point lies.
    """

    parameters: Mapping[str, float] = field(default_factory=dict)
    _snapshot: Snapshot

    def _point(self) -> Point:
        if self.x is None or self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            raise LmiError(f"there are no values to read: the status is {self.status} ({self.reason})")
        return Point(self.x, self.parameters)

    def _require_own(self, *expressions: Expression) -> None:
        for term in (t for each in expressions for t in each._re.terms + each.imag._re.terms):
            variable = term.variable
            if variable and (variable.owner != self._snapshot.owner or variable.start >= self._snapshot.size):
                raise LmiError(f"variable '{variable.name}' was not in the model that was solved")
            for symbol in symbols_of(term.monomial):
                if symbol.owner != self._snapshot.owner or symbol.name not in self.parameters:
                    raise LmiError(f"parameter '{symbol.name}' was not in the model that was solved")

    def __getitem__(self, key: Expression | Nonlinear | str) -> Any:
        if isinstance(key, str):
            if key in self.parameters:
                return self.parameters[key]
            named = {**self._snapshot.variables, **self._snapshot.matrices}
            if key not in named:
                raise LmiError(f"no variable is named {key!r}; there are {', '.join(named)}")
            key = named[key]
        point = self._point()
        if isinstance(key, Nonlinear):
            self._require_own(key.linear, *(atom.matrix for _, atom in key.atoms))
            return key.at(point)
        expression = as_expression(key)
        self._require_own(expression)
        value = expression._at(point)
        # A matrix variable that happens to be 1×1 stays a matrix, so that code works for every n.
        is_matrix = isinstance(expression, Variable) and expression._layout.kind != "scalar"
        return value if is_matrix or value.shape != (1, 1) else value.item()

    def dual(self, constraint: str | Constraint) -> Any:
        """The multiplier of a constraint, by name or as `Model.add` returned it.

        At an optimum it is the Lagrange multiplier. For an infeasible model it is the certificate, and
        for a feasible one without objective it weighs how much the constraint limits the margin.
        """
        rows = self._snapshot.rows
        key = constraint._key if isinstance(constraint, Constraint) else constraint
        found = [k for k, row in enumerate(rows) if key in (row.as_written._key, row.name)]
        if not found:
            names = ", ".join(row.name for row in rows)
            raise LmiError(f"the model has no constraint {constraint!r}; it has {names}")
        if self.y is None:
            raise LmiError(f"there is no dual point: the status is {self.status} ({self.reason})")
        chosen = rows[found[0]].constraint
        matrix: Any = self._snapshot.compiled.unpack(found[0], self.y)
        half = len(matrix) // 2
        if chosen.is_complex and chosen.cone == "psd":
            upper, lower = matrix[:half], matrix[half:]
            return upper[:, :half] + lower[:, half:] + 1j * (lower[:, :half] - upper[:, half:])
        if chosen.is_complex:
            matrix = matrix[:half] + 1j * matrix[half:]
        return matrix.item() if matrix.shape == (1, 1) else matrix

    @cached_property
    def margins(self) -> dict[str, float]:
        """For each constraint, its least eigenvalue or slack at the point; −|error| for an equality."""
        point = self._point()
        return {row.name: margin_of(row, point) for row in self._snapshot.rows}

    @property
    def margin(self) -> float | None:
        """The least margin of the strict constraints, or of all inequalities if none is strict."""
        if self.x is None or self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return None
        rows = [row for row in self._snapshot.rows if row.constraint.cone != "zero"]
        rows = [row for row in rows if row.constraint.strict] or rows
        return min((self.margins[row.name] for row in rows), default=math.inf)

    def margin_slope(self, parameter: Parameter | str) -> float | None:
        """The derivative of the best normalised margin, from the duals; None if no margin was maximised."""
        name = parameter if isinstance(parameter, str) else parameter.name
        if name not in self.parameters:
            raise LmiError(f"parameter '{name}' was not in the model that was solved")
        if self._estimate is None:
            return None
        point = (self._estimate.x, self._estimate.y, self._estimate.constant)
        try:
            return -lagrangian_gradient(
                self._snapshot, self.parameters, [[name]], *point, with_cost=False
            ).item()
        except LmiError:
            return None

    def table(self) -> str:
        """The constraints with their margins, one to a line."""
        rows = self._snapshot.rows
        width = max([len("constraint"), *(len(row.name) for row in rows)])
        lines = [f"{row.name:<{width}}  {self.margins[row.name]:>10.3g}  {row.as_written!r}" for row in rows]
        return "\n".join([f"{'constraint':<{width}}  {'margin':>10}  form", *lines])

    def __str__(self) -> str:
        return repr(self) if self.margin is None else f"{self!r}\n{self.table()}"


def margin_of(row: Row, point: Point) -> float:
    if row.nonlinear is not None:
        return row.nonlinear.at(point)
    constraint = row.constraint
    value = point.value(constraint.function.shape, constraint.function.terms)
    if constraint.cone == "zero":
        return -float(abs(value).max())
    if constraint.cone == "nonneg":
        return float(value.min())
    if constraint.cone == "soc":
        return float(value[0, 0] - np.linalg.norm(value[1:]))
    value = (value + value.T) / 2
    try:  # through the factor's inverse, a tiny eigenvalue of a badly scaled matrix keeps its digits
        return float(np.linalg.norm(np.linalg.inv(np.linalg.cholesky(value)), 2) ** -2)
    except np.linalg.LinAlgError:
        return float(np.linalg.eigvalsh(value)[0])
