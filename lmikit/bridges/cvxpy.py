"""A conic solver for CVXPY. Its interface to SCS already has lmikit's packing and order of cones."""

from __future__ import annotations

from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings
from cvxpy.constraints import ExpCone, PowCone3D
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from lmikit.conic.cones import Cones
from lmikit.conic.problem import ConicProblem
from lmikit.solvers.protocol import Solver
from lmikit.solving.raw import solve
from lmikit.solving.recentring import is_close
from lmikit.solving.result import ConicSolution, Status


class CheckedSolver(SCS):
    SUPPORTED_CONSTRAINTS = tuple(
        kind for kind in SCS.SUPPORTED_CONSTRAINTS if kind not in (ExpCone, PowCone3D)
    )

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

    def solve_via_data(
        self,
        data: dict,
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> ConicSolution:
        dims, b = data[self.DIMS], data[settings.B].copy()
        cones, A = Cones(dims.zero, dims.nonneg, tuple(dims.soc), tuple(dims.psd)), data[settings.A]
        if (
            is_open := np.isposinf(b) & (np.arange(len(b)) < cones.soc_starts[0]) & (cones.identity > 0)
        ).any():
            A, b[is_open] = A.multiply(~is_open[:, None]), 1.0  # a bound of infinity is none
        chosen = {key: solver_opts.get(key, default) for key, default in self._defaults.items()}
        own = {key: value for key, value in solver_opts.items() if key not in (*chosen, "use_quad_obj")}
        chosen["options"] = {**(chosen["options"] or {}), **own}
        answer = solve(ConicProblem(data[settings.C], A, b, cones), self._solver, **chosen)
        if verbose:
            print(answer)
        if answer.status is Status.UNKNOWN:
            raise cvxpy.SolverError(f"lmikit has no checked answer: {answer.reason}")
        return answer

    def invert(self, answer: ConicSolution, inverse_data: Any) -> Any:
        found: dict[str, Any] = {"status": _status(answer)}
        if answer.is_feasible and answer.x is not None:
            dims = inverse_data[self.DIMS]
            y = answer.y
            if y is None or answer.objective is None:  # with no objective, zero is an exact dual point
                y = np.zeros(Cones(dims.zero, dims.nonneg, tuple(dims.soc), tuple(dims.psd)).rows)
            found |= {"value": answer.objective or 0.0, "primal": answer.x}
            found |= {"eq_dual": y[: dims.zero], "ineq_dual": y[dims.zero :]}
        solution = ConicSolver.invert(self, found, inverse_data)
        solution.attr |= {
            settings.SOLVE_TIME: answer.seconds,
            settings.NUM_ITERS: answer.iterations,
            settings.EXTRA_STATS: answer,
        }
        return solution


def _status(answer: ConicSolution) -> str:
    """CVXPY has no word for a checked point whose optimality is not shown."""
    if answer.status is not Status.FEASIBLE:
        return str(answer.status)
    if answer.objective is None:
        return settings.OPTIMAL
    return settings.OPTIMAL_INACCURATE if is_close(answer) else settings.USER_LIMIT
