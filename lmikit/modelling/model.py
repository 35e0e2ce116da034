"""The model: variables, parameters, constraints and an objective."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from types import GeneratorType
from typing import Any

import numpy as np

from lmikit.conic.check import Tolerances
from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError, ShapeError, only_lmi_errors
from lmikit.expressions.affine import Affine
from lmikit.expressions.atoms import LogDeterminant
from lmikit.expressions.coefficients import Symbol
from lmikit.expressions.constants import as_numbers, nonzeros
from lmikit.expressions.constraints import Constraint
from lmikit.expressions.convex import Nonlinear, NonlinearBound
from lmikit.expressions.evaluation import Point
from lmikit.expressions.layout import Layout
from lmikit.expressions.symmetry import generic_point
from lmikit.expressions.variables import MatrixParameter, Parameter, Variable
from lmikit.keywords import explains_keywords
from lmikit.limits import require_memory
from lmikit.modelling.candidate import check_values
from lmikit.modelling.conflict import find_conflict
from lmikit.modelling.rewriting import Rewriting
from lmikit.modelling.rows import checked_row, require_owner
from lmikit.modelling.snapshot import Helpers, Objective, Row, Snapshot
from lmikit.modelling.solution import Solution
from lmikit.modelling.solving import solve_snapshot
from lmikit.solvers.protocol import Solver
from lmikit.solving.session import Session


class Model:
    """A set of LMIs: variables, parameters, constraints and an optional objective.

    Parameters
    ----------
    keep_units : bool
        Say that the data are already of order one, so that tiny entries are round-off. By default lmikit
        takes every entry at its word, and finds the units itself.

    Attributes
    ----------
    variables, parameters, constraints : dict
        By name.

    Examples
    --------
    >>> import numpy as np, lmikit as lk
    >>> A = np.array([[0, 1], [-2, -3]])
    >>> m = lk.Model()
    >>> P = m.symmetric("P", 2)
    >>> _ = m.add(P > 0)
    >>> _ = m.add(A.T @ P + P @ A < 0, name="decay")
    >>> m.solve().status == "feasible"
    True
    """

    def __init__(self, *, keep_units: bool = False) -> None:
        self._keep_units = keep_units
        self._owner = os.urandom(8).hex()
        self._size = 0
        self._variables: dict[str, Variable] = {}
        self._parameters: dict[str, Parameter] = {}
        self._matrices: dict[str, MatrixParameter] = {}
        self._rows: dict[str, Row] = {}
        self._objective: Objective | None = None
        self._frozen: Snapshot | None = None
        self._probe: Point | None = None

    @property
    def variables(self) -> dict[str, Variable]:
        return dict(self._variables)

    @property
    def parameters(self) -> dict[str, Any]:
        return {**self._parameters, **self._matrices}

    @property
    def constraints(self) -> dict[str, Constraint]:
        return {name: row.as_written for name, row in self._rows.items()}

    @explains_keywords
    def scalar(self, name: str) -> Variable:
        """One real unknown, which counts as a 1×1 matrix."""
        return self._declare(name, "scalar", (1, 1), np.zeros(1, dtype=int), np.zeros(1, dtype=int))

    @explains_keywords
    def full(self, name: str, rows: int, cols: int | None = None) -> Variable:
        """A general matrix; square if `cols` is left out."""
        shape = _shape(name, rows, rows if cols is None else cols)
        require_memory(24.0 * shape[0] * shape[1], f"the variable '{name}'")
        return self._declare(name, "full", shape, *np.divmod(np.arange(shape[0] * shape[1]), shape[1]))

    @explains_keywords
    def symmetric(self, name: str, n: int) -> Variable:
        """A symmetric n×n matrix."""
        return self._declare(name, "symmetric", _shape(name, n, n), *_upper_triangle(n), mirror=1)

    @explains_keywords
    def skew(self, name: str, n: int) -> Variable:
        """A skew-symmetric n×n matrix."""
        return self._declare(name, "skew", _shape(name, n, n), *_upper_triangle(n, 1), mirror=-1)

    @explains_keywords
    def diagonal(self, name: str, n: int) -> Variable:
        """A diagonal n×n matrix."""
        return self._declare(name, "diagonal", _shape(name, n, n), np.arange(n), np.arange(n), mirror=1)

    @explains_keywords
    def block_diagonal(self, name: str, sizes: Sequence[int], *, symmetric: bool = True) -> Variable:
        """Square blocks of the given sizes along the diagonal."""
        import scipy.sparse as sp

        if np.ndim(sizes) != 1 or not len(sizes):
            raise ShapeError(f"variable '{name}' needs a list of block sizes, not {sizes!r}")
        pattern = sp.block_diag([sp.coo_array(np.ones(_shape(name, size, size))) for size in sizes])
        return self.patterned(name, pattern, symmetric=symmetric)

    @explains_keywords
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

    @explains_keywords
    def hermitian(self, name: str, n: int) -> Variable:
        """A complex matrix that equals its conjugate transpose."""
        self._require_new(name)
        shape = _shape(name, n, n)
        real = self._layout(name, "Hermitian", shape, *_upper_triangle(n), 1)
        self._variables[name] = Variable(real, self._layout(name, "skew", shape, *_upper_triangle(n, 1), -1))
        return self._variables[name]

    @explains_keywords
    def complex(self, name: str, rows: int, cols: int | None = None) -> Variable:
        """A general complex matrix; square if `cols` is left out."""
        self._require_new(name)
        shape = _shape(name, rows, rows if cols is None else cols)
        places = np.divmod(np.arange(shape[0] * shape[1]), shape[1])
        self._variables[name] = Variable(*(self._layout(name, "complex", shape, *places) for _ in range(2)))
        return self._variables[name]

    @explains_keywords
    def matrix_parameter(self, name: str, value: Any) -> MatrixParameter:
        """A real matrix that can change, through its `value`, with no new compilation."""
        self._require_new(name)
        self._matrices[name], self._frozen = MatrixParameter(name, self._owner, value), None
        return self._matrices[name]

    @explains_keywords
    def parameter(self, name: str, value: float = 0.0) -> Parameter:
        """A scalar that can change, through its `value`, with no new compilation."""
        self._require_new(name)
        self._parameters[name] = Parameter(Symbol(name, self._owner), value)
        return self._parameters[name]

    def _copy(self) -> Model:
        """A model with the same variables and parameters, to which more can be added."""
        twin = copy.copy(self)
        twin._variables, twin._parameters = self.variables, dict(self._parameters)
        twin._matrices, twin._rows = dict(self._matrices), dict(self._rows)
        return twin

    def _require_new(self, name: str) -> None:
        if not isinstance(name, str) or not name:
            raise LmiError(
                f"a variable or parameter takes its name first, as in m.symmetric('P', n), not {name!r}"
            )
        if name in self._variables or name in self._parameters or name in self._matrices:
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

    @explains_keywords
    def add(self, constraint: Constraint | Sequence[Constraint], name: str | None = None) -> Any:
        """Add a constraint, or a list of them.

        Parameters
        ----------
        constraint : Constraint, or list of them
        name : str, optional
            By default #1, #2, ... by position. Those of a list are called name[0], name[1], ...

        Returns
        -------
        Constraint, or list of them
            As given, for `Solution.dual`. After an error, none of a list has been added.
        """
        is_list = isinstance(constraint, list | tuple | GeneratorType)
        given: list[Any] = list(constraint) if is_list else [constraint]  # type: ignore[arg-type]
        rows: dict[str, Row] = {}
        for k, each in enumerate(given):
            if not isinstance(each, Constraint):
                raise LmiError(
                    f"Model.add takes one constraint, such as P > 0, or a list of them, "
                    f"not a {type(each).__name__}; "
                    "at least one side of the comparison must be an lmikit expression"
                )
            own = f"#{len(self._rows) + k + 1}" if name is None else f"{name}[{k}]" if is_list else name
            if not isinstance(own, str) or own in self._rows:
                raise LmiError(f"a constraint's name must be a string that is not yet taken, not {own!r}")
            rows[own] = self._row(own, each)
        self._rows |= rows
        self._frozen = None
        return given if is_list else constraint

    def _row(self, name: str, constraint: Constraint) -> Row:
        if isinstance(constraint, NonlinearBound):
            linear, helpers = self._rewritten(name, constraint._nonlinear, constraint.strict)
            return Row(name, Constraint("nonneg", linear, constraint.strict), False, constraint, helpers)
        self._require_own(constraint.function)
        if self._probe is None or len(self._probe.x) < self._size:
            self._probe = generic_point(self._size)
        return checked_row(name, constraint, self._probe, list(self._matrices.values()))

    def _rewritten(self, name: str, function: Nonlinear, strict: bool) -> tuple[Affine, Helpers]:
        rewriting = Rewriting(function, strict, self._layout)
        self._require_own(rewriting.linear._re)
        rows = tuple(self._row(name, constraint) for constraint in rewriting.constraints)
        return rewriting.linear._re, Helpers(rows, tuple(rewriting.logarithms))

    def _require_own(self, function: Affine) -> None:
        require_owner(function, self._owner)

    def minimize(self, objective: Any) -> None:
        """Set the objective to a scalar that is linear, or convex with terms such as `lk.norm`."""
        self._set_objective(Nonlinear.of(objective, "an objective"), maximize=False)

    def maximize(self, objective: Any) -> None:
        """Set the objective to a scalar that is linear, or concave with terms such as `lk.log_det`."""
        self._set_objective(Nonlinear.of(objective, "an objective"), maximize=True)

    def _set_objective(self, stated: Nonlinear, maximize: bool) -> None:
        misuse = {1: "minimise it, or maximise its negative", -1: "maximise it, or minimise its negative"}
        (stated if maximize else -stated).require_concave(misuse)
        lone = stated.atoms[0][1] if len(stated.atoms) == 1 and stated.linear._re.is_constant else None
        self._require_own(stated.linear._re)
        function = Nonlinear.of(lone.root) if isinstance(lone, LogDeterminant) else stated
        linear, helpers = self._rewritten("the objective", function, strict=False)
        is_by_root = function is not stated
        self._objective = Objective(
            linear, maximize or is_by_root, stated if stated.atoms else None, helpers, is_by_root
        )
        self._frozen = None

    def _snapshot(self) -> Snapshot:
        if self._frozen is None:
            rows, matrices = tuple(self._rows.values()), dict(self._matrices)
            self._frozen = Snapshot(
                self._owner, self._size, self.variables, rows, self._objective, matrices, self._keep_units
            )
        return self._frozen

    def _parameter_values(self) -> dict[str, float]:
        values = {name: 0.0 for each in self._snapshot().logarithms for name in (each.centre, each.tangent)}
        for parameter in self.parameters.values():
            values |= parameter._assignments(parameter.value)
        return values

    @only_lmi_errors()
    def compile(self) -> ConicProblem:
        """The standard form at the parameters' present values. Only the first call does the assembly."""
        if self._snapshot().logarithms:
            raise LmiError("log_det beside other variables takes several conic problems; use Model.solve")
        return self._snapshot().expanded.at(self._parameter_values())

    @explains_keywords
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

        Returns
        -------
        Solution
        """
        session = Session(solver, time_limit, tolerances, options)
        return solve_snapshot(self._snapshot(), self._parameter_values(), session)

    @only_lmi_errors()
    def check(self, values: Mapping[str, Any]) -> Solution:
        """Check values of your own, given for every variable by name, with no solver.

        The status is `feasible`, or `unknown` with the constraints that fail as its reason.
        """
        return check_values(self._snapshot().without_objective(), self._parameter_values(), values)

    def conflict(self, solver: str | Solver = "auto", *, time_limit: float | None = None) -> list[str]:
        """Names of constraints that are checked to be infeasible together; none if the model is feasible.

        Given the time, no name can be left out without losing that proof.
        """
        return find_conflict(self._snapshot(), self._parameter_values(), Session(solver, time_limit))

    def __repr__(self) -> str:
        lines = [f"Model with {self._size} unknowns and {len(self._rows)} constraints"]
        lines += [f"  {repr(leaf)[1:-1]}" for leaf in (*self._variables.values(), *self.parameters.values())]
        if objective := self._objective:
            names = ", ".join(dict.fromkeys(t.variable.name for t in objective.function.terms if t.variable))
            what = (
                f"a {repr(objective.stated)[1:-1]}"
                if objective.stated
                else f"a linear function of {names or 'no variable'}"
            )
            lines.append(f"  {'maximise' if objective.maximize else 'minimise'} {what}")
        return "\n".join(lines + [f"  {name}: {row.as_written!r}" for name, row in self._rows.items()])


def _shape(name: str, rows: int, columns: int) -> tuple[int, int]:
    for size in (rows, columns):
        if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 1:
            raise ShapeError(f"the sizes of variable '{name}' must be positive integers, not {size!r}")
    return int(rows), int(columns)


def _upper_triangle(side: int, offset: int = 0) -> tuple[np.ndarray, np.ndarray]:
    require_memory(20.0 * float(side) ** 2, f"a variable of side {side}")
    axis = np.arange(side)
    rows, columns = np.nonzero(axis[:, None] + offset <= axis)
    return rows, columns
