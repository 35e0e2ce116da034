"""CVXOPT's `conelp`, by default with lmikit's Schur-complement kernel as its KKT solver."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.solvers.adapters import check_option_names, interior_start, solve_with_full_rank, square_layout
from lmikit.solvers.cvxopt_kkt import KktSolver, SchurKktSolver, Watch
from lmikit.solvers.isolation import LONG_STRETCH, solve_in_child
from lmikit.solvers.protocol import Claim, Estimate, RawResult, Request
from lmikit.solvers.threads import single_blas_thread

_CLAIMS: dict[str, Claim] = {
    "optimal": "optimal",
    "primal infeasible": "infeasible",
    "dual infeasible": "unbounded",
}
_DEFAULTS = {"show_progress": False, "abstol": 1e-9, "reltol": 1e-7, "feastol": 1e-8}
_ROUGH_GAP = 0.2
_OPTIONS = (*_DEFAULTS, "maxiters", "refinement", "kktreg", "debug", "kktsolver")
_STOCK = ("qr", "chol", "chol2", "ldl", "ldl2")
_QR_WORK_LIMIT = 2e9  # rows × columns²


class Cvxopt:
    name = "cvxopt"

    def export(self, problem: ConicProblem) -> dict[str, Any]:
        """Keyword arguments for `cvxopt.solvers.conelp`, which needs them to have full rank."""
        from cvxopt import matrix

        cones, zero = problem.cones, problem.cones.zero
        layout = square_layout(cones)
        A, b = sp.csr_array(layout @ problem.A), layout @ problem.b
        return {
            "c": matrix(problem.c),
            "G": _spmatrix(A[zero:]),
            "h": matrix(b[zero:], (len(b) - zero, 1)),
            "dims": {"l": cones.nonneg, "q": list(cones.soc), "s": list(cones.psd)},
            "A": _spmatrix(A[:zero]),
            "b": matrix(b[:zero], (zero, 1)),
        }

    def estimate(self, problem: ConicProblem) -> Estimate:
        rows, columns = map(float, problem.A.shape)
        squares = sum(float(side) ** 2 for side in problem.cones.psd)
        work = columns**3 / 3 + 300 * sum(float(side) ** 3 for side in problem.cones.psd)
        memory = 40 * columns**2 + 400 * squares + 150.0 * problem.A.nnz
        if problem.cones.soc:
            work, memory = work + 2 * rows * columns**2, memory + 24 * rows * columns
        presolve = float(problem.cones.zero) ** 2  # the equalities' Gram matrix
        seconds = 0.02 + 1e-3 * len(problem.cones.psd) + 1e-9 * work + 6e-8 * presolve
        return Estimate(seconds, memory + 24 * presolve)

    def retries(self, problem: ConicProblem) -> list[dict[str, Any]]:
        """Pushed past what the data allow, conelp loses its best iterate; so the retry asks for less."""
        return [
            {
                "abstol": 1e-7,
                "reltol": 2e-6,
                "feastol": 1e-7,
                **({"kktsolver": "qr"} if _qr_is_affordable(problem) else {}),
            }
        ]

    def solve(self, problem: ConicProblem, request: Request) -> RawResult:
        check_option_names(self.name, request.options, _OPTIONS)
        if request.options.get("kktsolver", "schur") not in ("schur", *_STOCK):
            raise LmiError(f"cvxopt's kktsolver is one of schur, {', '.join(_STOCK)}")
        rows, columns = map(float, problem.A.shape)
        uses_stock = bool(problem.cones.soc) or request.options.get("kktsolver", "schur") != "schur"
        if uses_stock and 2e-10 * rows * columns**2 > LONG_STRETCH:
            return solve_in_child(self.name, problem, request)
        return self.solve_here(problem, request)

    def solve_here(self, problem: ConicProblem, request: Request) -> RawResult:
        with single_blas_thread():
            return solve_with_full_rank(self._solve, problem, request)

    def _solve(self, problem: ConicProblem, request: Request) -> RawResult:
        if request.interior is None or request.is_enough is None or "reltol" in request.options:
            return self._conelp(problem, request, _DEFAULTS)
        # conelp cannot be stopped at a good point, but a loose relative gap ends it once the sign is known.
        rough = self._conelp(problem, request, {**_DEFAULTS, "reltol": _ROUGH_GAP})
        if (
            rough.claim != "optimal"
            or rough.x is None
            or rough.y is None
            or request.is_enough(rough.x, rough.y)
        ):
            return rough
        if abs(problem.c @ rough.x) < 10 * _DEFAULTS["abstol"] / _ROUGH_GAP:
            return rough  # it ran to the absolute tolerance already
        result = self._conelp(problem, request, _DEFAULTS)
        return replace(result, iterations=rough.iterations + result.iterations)

    def _conelp(self, problem: ConicProblem, request: Request, defaults: dict[str, Any]) -> RawResult:
        from cvxopt import matrix, solvers

        options = {**defaults, **request.options}
        data, layout, zero = self.export(problem), square_layout(problem.cones), problem.cones.zero
        watch = Watch(_kkt_solver(str(options.pop("kktsolver", "schur")), problem, data, options), request)
        start = interior_start(problem, request)
        if start is not None:
            s, y = layout @ start.s, layout @ start.y
            data["primalstart"] = {"x": matrix(start.x), "s": matrix(s[zero:])}
            data["dualstart"] = {"y": matrix(y[:zero], (zero, 1)), "z": matrix(y[zero:])}
        try:
            answer = solvers.conelp(**data, kktsolver=watch, options=options)
        except (ValueError, TypeError) as error:
            if "options[" in str(error):
                raise LmiError(f"cvxopt refused its options: {error}") from None
            raise
        x, y, z = (None if answer[key] is None else np.array(answer[key]).ravel() for key in "xyz")
        dual = None if y is None or z is None else layout.T @ np.concatenate([y, z])
        warm_start = "interior start" if request.previous else "none"
        status = f"unknown ({watch.reason})" if watch.reason else answer["status"]
        return RawResult(_CLAIMS.get(status, "unknown"), status, x, dual, answer["iterations"], warm_start)


def _spmatrix(array: sp.sparray) -> Any:
    from cvxopt import matrix, spmatrix

    entries = sp.csc_array(array).tocoo()
    if not entries.nnz:
        return spmatrix([], [], [], array.shape)
    return spmatrix(
        matrix(entries.data), matrix(entries.row.astype(int)), matrix(entries.col.astype(int)), array.shape
    )


def _qr_is_affordable(problem: ConicProblem) -> bool:
    return len(problem.b) * len(problem.c) ** 2 <= _QR_WORK_LIMIT


def _kkt_solver(name: str, problem: ConicProblem, data: dict[str, Any], options: dict[str, Any]) -> KktSolver:
    from cvxopt import misc

    extra = {"kktreg": options["kktreg"]} if name == "ldl" and "kktreg" in options else {}
    stock = partial(
        getattr(misc, f"kkt_{'qr' if name == 'schur' else name}"), data["G"], data["dims"], data["A"], **extra
    )
    if name != "schur" or problem.cones.soc:
        return stock()
    return SchurKktSolver(problem, stock if _qr_is_affordable(problem) else None)
