"""A conic solver for CVXPY. Its interface to SCS already has lmikit's packing and order of cones."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy import settings
from cvxpy.constraints import ExpCone, PowCone3D
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from lmikit.conic.cones import Cones
from lmikit.conic.problem import ConicProblem
from lmikit.conic.rotated import as_products
from lmikit.solvers.protocol import Solver
from lmikit.solvers.selection import require_settings
from lmikit.solving.raw import solve
from lmikit.solving.result import ConicSolution, Status, is_close


class CheckedSolver(SCS):
    SUPPORTED_CONSTRAINTS = tuple(
        kind for kind in SCS.SUPPORTED_CONSTRAINTS if kind not in (ExpCone, PowCone3D)
    )

    BOUNDED_VARIABLES, REQUIRES_CONSTR = True, False

    def __init__(self, solver: str | Solver, defaults: dict[str, Any]) -> None:
        super().__init__()
        self._solver, self._defaults = solver, defaults

    def name(self) -> str:
        return "LMIKIT"

    def import_solver(self) -> None:
        """lmikit imports its solvers when it uses them."""

    def supports_quad_obj(self) -> bool:
        return False

    def cite(self, data: Any) -> str:
        return ""

    def apply(self, problem: Any) -> tuple[dict, Any]:
        """The gap is relative to the whole objective, so the check needs its constant."""
        data, inverse_data = super().apply(problem)
        data[settings.OFFSET], inverse_data[settings.OFFSET] = float(inverse_data[settings.OFFSET]), 0.0
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict,
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> ConicSolution:
        chosen = {key: solver_opts.get(key, default) for key, default in self._defaults.items()}
        own = {key: value for key, value in solver_opts.items() if key not in (*chosen, "use_quad_obj")}
        require_settings(chosen["options"] or {})
        chosen["options"] = {**(chosen["options"] or {}), **own}
        problem = _problem(data)
        products, rows = as_products(problem)
        answer = solve(products, self._solver, **chosen)
        if verbose:
            print(answer)
        if answer.status is Status.UNKNOWN:
            raise cvxpy.SolverError(f"lmikit has no checked answer: {answer.reason}")
        y = None if answer.y is None else rows.T @ answer.y
        if answer.is_feasible and (y is None or not problem.c.any()):
            y = np.zeros(len(problem.b))  # with no objective, an exact dual point
        return replace(answer, x=None if answer.x is None else answer.x[: len(problem.c)], y=y)

    def invert(self, answer: ConicSolution, inverse_data: Any) -> Any:
        statistics = {
            settings.SOLVE_TIME: answer.seconds,
            settings.NUM_ITERS: answer.iterations,
            settings.EXTRA_STATS: answer,
        }
        duals: dict[int, Any] = {}
        if answer.y is not None and answer.status is not Status.UNBOUNDED:  # if infeasible, the ray
            cones = _cones(inverse_data[self.DIMS])
            after_bounds = len(answer.y) - cones.rows + cones.zero
            for kind, y in (
                (self.EQ_CONSTR, answer.y[: cones.zero]),
                (self.NEQ_CONSTR, answer.y[after_bounds:]),
            ):
                duals |= get_dual_values(y, extract_dual_value, inverse_data[kind])
        if not answer.is_feasible:
            return failure_solution(_status(answer), statistics, duals)
        return Solution(
            _status(answer), answer.objective or 0.0, {inverse_data[self.VAR_ID]: answer.x}, duals, statistics
        )


def _cones(dims: Any) -> Cones:
    return Cones(dims.zero, dims.nonneg, tuple(dims.soc), tuple(dims.psd))


def _problem(data: dict) -> ConicProblem:
    """The variables' own bounds become the first inequalities."""
    cones, c = _cones(data[ConicSolver.DIMS]), data[settings.C]
    A, b, identity = sp.csr_array(data[settings.A]), data[settings.B], sp.eye_array(len(c), format="csr")
    parts = [(A[: cones.zero], b[: cones.zero])]
    for sign, key in ((-1, settings.LOWER_BOUNDS), (1, settings.UPPER_BOUNDS)):
        if (bounds := data.get(key)) is not None:
            bounded = np.flatnonzero(sign * bounds < np.inf)
            parts.append((sign * identity[bounded], sign * bounds[bounded]))
    parts.append((A[cones.zero :], b[cones.zero :]))
    A, b = sp.vstack([rows for rows, _ in parts]), np.concatenate([constants for _, constants in parts])
    cones = replace(cones, nonneg=cones.nonneg + len(b) - cones.rows)
    is_open = np.zeros(len(b), dtype=bool)  # x <= inf keeps its row, and so the place of its dual, as 0 <= 1
    is_open[cones.nonneg_rows] = np.isposinf(b[cones.nonneg_rows])
    A, b = sp.diags_array(1.0 * ~is_open) @ A, np.where(is_open, 1.0, b)
    return ConicProblem(c, A, b, cones, data[settings.OFFSET])


def _status(answer: ConicSolution) -> str:
    """CVXPY has no word for a checked point whose optimality is not shown."""
    if answer.status is not Status.FEASIBLE:
        return str(answer.status)
    if answer.objective is None:
        return settings.OPTIMAL
    return settings.OPTIMAL_INACCURATE if is_close(answer) else settings.USER_LIMIT
