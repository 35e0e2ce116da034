"""A checked answer to a model, as matrices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from lmikit.errors import LmiError
from lmikit.expressions.affine import Affine
from lmikit.expressions.coefficients import symbols_of
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.evaluation import Point
from lmikit.expressions.expression import Expression, as_expression
from lmikit.expressions.variables import Parameter, Variable
from lmikit.modelling.snapshot import Snapshot
from lmikit.solving.result import ConicSolution, Status
from lmikit.solving.session import Session


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(ConicSolution):
    """`solution[P]` is the value of any expression, or of a variable by name; scalars come as numbers."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    _snapshot: Snapshot

    def _point(self) -> Point:
        if self.x is None or self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            raise LmiError(f"there are no values to read: the status is {self.status} ({self.reason})")
        return Point(self.x, self.parameters)

    def _require_own(self, function: Affine) -> None:
        for term in function.terms:
            variable = term.variable
            if variable and (variable.owner != self._snapshot.owner or variable.start >= self._snapshot.size):
                raise LmiError(f"variable '{variable.name}' was not in the model that was solved")
            for symbol in symbols_of(term.monomial):
                if symbol.owner != self._snapshot.owner or symbol.name not in self.parameters:
                    raise LmiError(f"parameter '{symbol.name}' was not in the model that was solved")

    def __getitem__(self, key: Expression | str) -> Any:
        if isinstance(key, str):
            if key in self.parameters:
                return self.parameters[key]
            if key not in self._snapshot.variables:
                raise LmiError(
                    f"no variable is named {key!r}; there are {', '.join(self._snapshot.variables)}"
                )
            key = self._snapshot.variables[key]
        expression, point = as_expression(key), self._point()
        self._require_own(expression._re)
        value: Any = point.value(expression.shape, expression._re.terms)
        if expression._im:
            self._require_own(expression._im)
            value = value + 1j * point.value(expression.shape, expression._im.terms)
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
        found = [k for k, row in enumerate(rows) if key in (row.constraint._key, row.name)]
        if not found:
            names = ", ".join(row.name for row in rows if not row.hidden)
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
        return {row.name: _margin(row.constraint, point) for row in self._snapshot.rows if not row.hidden}

    @property
    def margin(self) -> float | None:
        """The least margin of the strict constraints, or of all inequalities if none is strict."""
        if self.x is None or self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return None
        rows = [row for row in self._snapshot.rows if not row.hidden and row.constraint.cone != "zero"]
        rows = [row for row in rows if row.constraint.strict] or rows
        return min((self.margins[row.name] for row in rows), default=math.inf)

    def margin_slope(self, parameter: Parameter | str) -> float | None:
        """The derivative of the best normalised margin, from the duals; None if no margin was maximised."""
        name = parameter if isinstance(parameter, str) else parameter.name
        if name not in self.parameters:
            raise LmiError(f"parameter '{name}' was not in the model that was solved")
        if self._estimate is None:
            return None
        compiled, value = self._snapshot.compiled, self.parameters[name]
        step = 1e-6 * (abs(value) or 1e-3)
        try:
            above, below = (compiled.weights({**self.parameters, name: value + h}) for h in (step, -step))
        except LmiError:
            return None
        parts = compiled.slack_parts(self._estimate.x, self._estimate.constant)
        return float(self._estimate.y @ parts @ (above - below) / (2 * step))

    def table(self) -> str:
        """The constraints with their margins, one to a line."""
        rows = [row for row in self._snapshot.rows if not row.hidden]
        width = max([len("constraint"), *(len(row.name) for row in rows)])
        lines = [f"{row.name:<{width}}  {self.margins[row.name]:>10.3g}  {row.constraint!r}" for row in rows]
        return "\n".join([f"{'constraint':<{width}}  {'margin':>10}  form", *lines])

    def __str__(self) -> str:
        return repr(self) if self.margin is None else f"{self!r}\n{self.table()}"


def _margin(constraint: Constraint, point: Point) -> float:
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


def solve_snapshot(snapshot: Snapshot, parameters: Mapping[str, float], session: Session) -> Solution:
    answer = session.solve(
        lambda: snapshot.compiled.at(parameters), lambda x: snapshot.holds_strictly(x, parameters)
    )
    values = {entry.name: getattr(answer, entry.name) for entry in fields(answer)}
    solution = Solution(**values, parameters=dict(parameters), _snapshot=snapshot)
    objective = snapshot.objective
    if objective is None or not solution.is_feasible:
        return solution
    if solution.objective is None:  # the objective is identically zero
        return replace(solution, status=Status.OPTIMAL, objective=0.0)
    if objective.determinant is None:
        return solution
    eigenvalues = np.linalg.eigvalsh(np.atleast_2d(solution[objective.determinant.matrix]))
    sign = -1.0 if objective.determinant.negated else 1.0
    log_det = float(np.log(eigenvalues).sum()) if eigenvalues[0] > 0 else -math.inf
    root = math.exp(log_det / len(eigenvalues))
    if not objective.determinant.logarithmic:
        return replace(solution, objective=sign * root)
    # The root was maximised, so near zero the logarithm has no digits; and d log det = n·d root / root.
    if not root or solution.y is None or abs(solution.objective - root) > 1e-3 * root:
        return replace(
            solution,
            status=Status.FEASIBLE,
            reason="the determinant is nearly zero",
            objective=sign * log_det,
        )
    return replace(solution, objective=sign * log_det, y=solution.y * len(eigenvalues) / root)
