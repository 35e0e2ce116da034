"""The model: variables, parameters, constraints and an objective."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from lmikit.conic.check import Tolerances
from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError, ShapeError, only_lmi_errors
from lmikit.expressions.affine import Affine
from lmikit.expressions.coefficients import Symbol, symbols_of
from lmikit.expressions.constants import as_numbers, nonzeros
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.evaluation import Point
from lmikit.expressions.expression import real_part
from lmikit.expressions.functions import Determinant
from lmikit.expressions.layout import Layout
from lmikit.expressions.symmetry import find_asymmetry, generic_point
from lmikit.expressions.variables import Parameter, Variable
from lmikit.modelling.candidate import check_values
from lmikit.modelling.conflict import find_conflict
from lmikit.modelling.determinant import root_bound
from lmikit.modelling.snapshot import Objective, Row, Snapshot
from lmikit.modelling.solution import Solution, solve_snapshot
from lmikit.solvers.protocol import Solver
from lmikit.solving.session import Session


class Model:
    """A set of LMIs.

    >>> import numpy as np, lmikit as lk
    >>> A = np.array([[0, 1], [-2, -3]])
    >>> m = lk.Model()
    >>> P = m.symmetric("P", 2)
    >>> _ = m.add(P > 0)
    >>> _ = m.add(A.T @ P + P @ A < 0, name="decay")
    >>> m.solve().status == "feasible"
    True
    """

    def __init__(self) -> None:
        self._owner = os.urandom(8).hex()
        self._size = 0
        self._variables: dict[str, Variable] = {}
        self._parameters: dict[str, Parameter] = {}
        self._rows: dict[str, Row] = {}
        self._objective: Objective | None = None
        self._frozen: Snapshot | None = None
        self._probe: Point | None = None

    @property
    def variables(self) -> dict[str, Variable]:
        return dict(self._variables)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return dict(self._parameters)

    @property
    def constraints(self) -> dict[str, Constraint]:
        return {name: row.constraint for name, row in self._rows.items()}

    def scalar(self, name: str) -> Variable:
        return self._declare(name, "scalar", (1, 1), np.zeros(1, dtype=int), np.zeros(1, dtype=int))

    def full(self, name: str, rows: int, cols: int | None = None) -> Variable:
        """A general matrix; square if `cols` is left out."""
        shape = _shape(name, rows, rows if cols is None else cols)
        return self._declare(name, "full", shape, *np.divmod(np.arange(shape[0] * shape[1]), shape[1]))

    def symmetric(self, name: str, n: int) -> Variable:
        return self._declare(name, "symmetric", _shape(name, n, n), *_upper_triangle(n), mirror=1)

    def skew(self, name: str, n: int) -> Variable:
        return self._declare(name, "skew", _shape(name, n, n), *_upper_triangle(n, 1), mirror=-1)

    def diagonal(self, name: str, n: int) -> Variable:
        return self._declare(name, "diagonal", _shape(name, n, n), np.arange(n), np.arange(n), mirror=1)

    def block_diagonal(self, name: str, sizes: Sequence[int], *, symmetric: bool = True) -> Variable:
        """Square blocks of the given sizes along the diagonal."""
        import scipy.sparse as sp

        if np.ndim(sizes) != 1 or not len(sizes):
            raise ShapeError(f"variable '{name}' needs a list of block sizes, not {sizes!r}")
        pattern = sp.block_diag([np.ones(_shape(name, size, size)) for size in sizes])
        return self.patterned(name, pattern, symmetric=symmetric)

    def patterned(self, name: str, pattern: Any, *, symmetric: bool = False) -> Variable:
        """A matrix that is free where `pattern` is not zero, and zero elsewhere."""
        mask = as_numbers(pattern) != 0
        if mask.ndim != 2:
            raise ShapeError(f"the pattern of '{name}' must be a matrix, not of shape {mask.shape}")
        if symmetric and (mask.shape[0] != mask.shape[1] or (mask != mask.T).sum()):
            raise ShapeError(f"the pattern of the symmetric variable '{name}' is not symmetric")
        rows, columns, _ = nonzeros(mask)
        order = np.lexsort((columns, rows))
        order = order[rows[order] <= columns[order]] if symmetric else order
        return self._declare(name, "patterned", mask.shape, rows[order], columns[order], int(symmetric))

    def hermitian(self, name: str, n: int) -> Variable:
        """A complex matrix that equals its conjugate transpose."""
        self._require_new(name)
        shape = _shape(name, n, n)
        real = self._layout(name, "Hermitian", shape, *_upper_triangle(n), 1)
        self._variables[name] = Variable(real, self._layout(name, "skew", shape, *_upper_triangle(n, 1), -1))
        return self._variables[name]

    def parameter(self, name: str, value: float = 0.0) -> Parameter:
        """A scalar that can change, through its `value`, with no new compilation."""
        self._require_new(name)
        self._parameters[name] = Parameter(Symbol(name, self._owner), value)
        return self._parameters[name]

    def _copy(self) -> Model:
        """A model with the same variables and parameters, to which more can be added."""
        twin = copy.copy(self)
        twin._variables, twin._parameters, twin._rows = self.variables, self.parameters, dict(self._rows)
        return twin

    def _require_new(self, name: str) -> None:
        if not isinstance(name, str) or not name:
            raise LmiError(
                f"a variable or parameter takes its name first, as in m.symmetric('P', n), not {name!r}"
            )
        if name in self._variables or name in self._parameters:
            raise LmiError(f"the name '{name}' is already taken in this model")

    def _layout(
        self,
        name: str,
        kind: str,
        shape: tuple[int, int],
        rows: np.ndarray,
        columns: np.ndarray,
        mirror: int = 0,
    ) -> Layout:
        layout = Layout(name, self._owner, kind, shape, self._size, rows, columns, mirror)
        self._size += layout.size
        self._frozen = None
        return layout

    def _declare(
        self,
        name: str,
        kind: str,
        shape: tuple[int, int],
        rows: np.ndarray,
        columns: np.ndarray,
        mirror: int = 0,
    ) -> Variable:
        self._require_new(name)
        self._variables[name] = Variable(self._layout(name, kind, shape, rows, columns, mirror))
        return self._variables[name]

    def add(self, constraint: Constraint, name: str | None = None) -> Constraint:
        """Add a constraint. Unnamed ones are called #1, #2, ... by their position."""
        if not isinstance(constraint, Constraint):
            raise LmiError(
                f"Model.add takes one constraint, such as P > 0, not a {type(constraint).__name__}; "
                "at least one side of the comparison must be an lmikit expression"
            )
        name = f"#{len(self._rows) + 1}" if name is None else name
        if not isinstance(name, str) or name in self._rows:
            raise LmiError(f"a constraint's name must be a string that is not yet taken, not {name!r}")
        self._rows[name] = self._checked_row(name, constraint)
        self._frozen = None
        return constraint

    def _checked_row(self, name: str, constraint: Constraint) -> Row:
        function = constraint.function
        self._require_own(function)
        if constraint.cone in ("nonneg", "soc") or function.shape[0] != function.shape[1]:
            return Row(name, constraint, packed=False)
        if self._probe is None or len(self._probe.x) < self._size:
            self._probe = generic_point(self._size)
        entry = find_asymmetry(function, self._probe)
        if entry and constraint.cone == "psd":
            raise _asymmetry_error(name, constraint, entry)
        return Row(name, constraint, packed=entry is None)

    def _require_own(self, function: Affine) -> None:
        for term in function.terms:
            for item in (term.variable, *symbols_of(term.monomial)) if term.monomial else (term.variable,):
                if item is not None and item.owner != self._owner:
                    raise LmiError(
                        f"'{item.name}' belongs to another model; "
                        "each model needs its own variables and parameters"
                    )

    def minimize(self, objective: Any) -> None:
        """Set the objective to a scalar expression, or to a negated `lk.log_det` or `lk.det_root`."""
        self._set_objective(objective, maximize=False)

    def maximize(self, objective: Any) -> None:
        """Set the objective to a scalar expression, `lk.log_det(X)` or `lk.det_root(X)`."""
        self._set_objective(objective, maximize=True)

    def _set_objective(self, objective: Any, maximize: bool) -> None:
        if isinstance(objective, Determinant):
            if objective.negated == maximize:
                raise LmiError("the determinant is concave: maximise it, or minimise its negative")
            lmi = self._checked_row("the determinant's argument", objective.matrix >> 0).constraint
            root, constraints = root_bound(lmi, lambda *layout: self._layout("determinant", *layout))
            rows = tuple(Row("determinant", c, c.cone == "psd", hidden=True) for c in constraints)
            self._objective = Objective(root._re, True, objective, rows)
        else:
            function = real_part(objective, "an objective")
            if function.shape != (1, 1):
                raise ShapeError(
                    f"an objective must be a scalar, not of shape {function.shape}; try lk.trace"
                )
            self._require_own(function)
            self._objective = Objective(function, maximize)
        self._frozen = None

    def _snapshot(self) -> Snapshot:
        if self._frozen is None:
            rows = (*self._rows.values(), *(self._objective.rows if self._objective else ()))
            self._frozen = Snapshot(self._owner, self._size, self.variables, rows, self._objective)
        return self._frozen

    def _feasibility_snapshot(self) -> Snapshot:
        whole = self._snapshot()
        return (
            whole
            if self._objective is None
            else replace(whole, rows=tuple(self._rows.values()), objective=None)
        )

    def _parameter_values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self._parameters.items()}

    @only_lmi_errors()
    def compile(self) -> ConicProblem:
        """The standard form at the parameters' present values. Only the first call does the assembly."""
        return self._snapshot().compiled.at(self._parameter_values())

    def solve(
        self,
        solver: str | Solver = "auto",
        *,
        time_limit: float | None = None,
        tolerances: Tolerances | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Solution:
        """Solve, and check the answer.

        Parameters
        ----------
        solver
            "native", "clarabel", "cvxopt", "scs", another of `lk.available_solvers()`, or a `Solver`.
            Only "auto" moves on to another solver when an answer fails the check.
        time_limit
            Seconds for all attempts together.
        tolerances
            What the statuses promise.
        options
            The solver's own settings; with "auto", a dictionary of them for each solver's name.
        """
        session = Session(solver, time_limit, tolerances, options)
        return solve_snapshot(self._snapshot(), self._parameter_values(), session)

    @only_lmi_errors()
    def check(self, values: Mapping[str, Any]) -> Solution:
        """Check values of your own, given for every variable by name, with no solver.

        The status is `feasible`, or `unknown` with the constraints that fail as its reason.
        """
        return check_values(self._feasibility_snapshot(), self._parameter_values(), values)

    def conflict(self, solver: str | Solver = "auto", *, time_limit: float | None = None) -> list[str]:
        """Names of constraints that are checked to be infeasible together; none if the model is feasible.

        Given the time, no name can be left out without losing that proof.
        """
        return find_conflict(self._snapshot(), self._parameter_values(), Session(solver, time_limit))

    def __repr__(self) -> str:
        lines = [f"Model with {self._size} unknowns and {len(self._rows)} constraints"]
        lines += [f"  {repr(leaf)[1:-1]}" for leaf in (*self._variables.values(), *self._parameters.values())]
        if objective := self._objective:
            names = ", ".join(dict.fromkeys(t.variable.name for t in objective.function.terms if t.variable))
            what = (
                "a determinant" if objective.determinant else f"a linear function of {names or 'no variable'}"
            )
            lines.append(f"  {'maximise' if objective.maximize else 'minimise'} {what}")
        return "\n".join(lines + [f"  {name}: {row.constraint!r}" for name, row in self._rows.items()])


def _shape(name: str, rows: int, columns: int) -> tuple[int, int]:
    for size in (rows, columns):
        if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 1:
            raise ShapeError(f"the sizes of variable '{name}' must be positive integers, not {size!r}")
    return int(rows), int(columns)


def _upper_triangle(side: int, offset: int = 0) -> tuple[np.ndarray, np.ndarray]:
    axis = np.arange(side)
    rows, columns = np.nonzero(axis[:, None] + offset <= axis)
    return rows, columns


def _asymmetry_error(name: str, constraint: Constraint, entry: tuple[int, int]) -> LmiError:
    side = constraint.function.shape[0] // (2 if constraint.is_complex else 1)
    row, column = sorted(index % side for index in entry)
    where = f"entry [{row}, {column}] differs from entry [{column}, {row}]"
    if constraint.block_sizes:
        i, j = np.searchsorted(list(accumulate(constraint.block_sizes)), [row, column], "right")
        fault = "is not its own transpose" if i == j else f"is not the transpose of block [{j}][{i}]"
        where = f"block [{i}][{j}] {fault} ({where})"
    kind = "Hermitian" if constraint.is_complex else "symmetric"
    return LmiError(f"LMI '{name}' is not {kind}: {where}; add the missing transposed term, or use lk.STAR")
