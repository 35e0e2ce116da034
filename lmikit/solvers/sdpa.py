"""SDPA, through the optional `sdpa-python`. It cannot be stopped and may call exit, so it runs apart."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmikit.conic.lifting import lift_second_order
from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.solvers.adapters import (
    check_option_names,
    solve_with_full_rank,
    solve_without_equalities,
    solve_without_second_order,
    square_layout,
)
from lmikit.solvers.isolation import solve_in_child
from lmikit.solvers.protocol import Claim, RawResult, Request

# The statuses speak of SeDuMi's form, whose dual is our problem.
_CLAIMS: dict[str, Claim] = {
    "pdOPT": "optimal",
    **dict.fromkeys(["pINF_dFEAS", "dUNBD"], "unbounded"),
    **dict.fromkeys(["pFEAS_dINF", "pUNBD"], "infeasible"),
}
_DEFAULTS = {"print": "no", "epsilonStar": 1e-8, "epsilonDash": 1e-8, "lowerBound": -1e12, "upperBound": 1e12}

# SDPA tends to give up at an absolute gap near 1e-6, which is coarse for a small objective.
_COST_SCALE = 64.0


def _layout(problem: ConicProblem) -> sp.csr_array:
    """Whole matrices, and each equality as two inequalities; `solve` removes equalities first."""
    layout = square_layout(problem.cones)
    return sp.vstack([-layout[: problem.cones.zero], layout], format="csr")


def _typed(options: Mapping[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """sdpap silently puts its default in place of a value of another type, even 1 for 1.0."""
    typed = {}
    for name, value in options.items():
        kind = type(defaults[name])
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (isinstance(value, kind) or (is_number and kind in (float, int) and kind(value) == value)):
            raise LmiError(f"sdpa's option {name} takes a {kind.__name__}, not {value!r}")
        typed[name] = kind(value)
    return typed


class Sdpa:
    name = "sdpa"

    def export(self, problem: ConicProblem) -> dict[str, Any]:
        """Keyword arguments for `sdpap.solve`, whose dual solution is x."""
        from sdpap import SymCone

        problem = lift_second_order(problem)[0]
        cones, layout = problem.cones, _layout(problem)
        return {
            "A": sp.csc_matrix((layout @ problem.A).T),
            "b": sp.csc_matrix(-problem.c[:, None]),
            "c": sp.csc_matrix((layout @ problem.b)[:, None]),
            "K": SymCone(l=2 * cones.zero + cones.nonneg, s=cones.psd),
            "J": SymCone(f=len(problem.c)),
        }

    def retries(self, problem: ConicProblem) -> list[dict[str, Any]]:
        """SDPA searches within a multiple of its start, and gives up before a ray is accurate.

        On several threads it also fails now and then, on a problem that it solves on one.
        """
        return [{"lambdaStar": 1e4, "omegaStar": 1e12, "betaBar": 0.3, "gammaStar": 0.8, "numThreads": 1}]

    def solve(self, problem: ConicProblem, request: Request) -> RawResult:
        return solve_in_child(self.name, problem, request)

    def solve_here(self, problem: ConicProblem, request: Request) -> RawResult:
        plain = partial(solve_without_equalities, partial(solve_without_second_order, self._solve))
        return solve_with_full_rank(plain, problem, request)

    def _solve(self, problem: ConicProblem, request: Request) -> RawResult:
        from sdpap import param
        from sdpap.sdpacall.sdpacall import solve_sdpa  # sdpap.solve adds a slow check of its own

        check_option_names(self.name, request.options, param())
        options = _typed(request.options, param())
        data = self.export(problem)
        data["b"] *= _COST_SCALE
        y, x, _, info = solve_sdpa(*(data[key] for key in "AbcK"), param({**_DEFAULTS, **options}))
        status = info["phasevalue"]
        dual = _layout(problem).T @ np.ravel(y.toarray()) / _COST_SCALE
        return RawResult(
            _CLAIMS.get(status, "unknown"), status, np.ravel(x.toarray()), dual, info["iteration"]
        )
