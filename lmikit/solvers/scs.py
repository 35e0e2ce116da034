"""SCS, a first-order splitting method. Its packing and cone order are lmikit's own."""

from __future__ import annotations

import ctypes
import sys
import time
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.solvers.isolation import LONG_STRETCH, solve_in_child
from lmikit.solvers.protocol import Claim, Estimate, RawResult, Request
from lmikit.solvers.quiet import asks_for_output, muted_output

_CLAIMS: dict[int, Claim] = {1: "optimal", -1: "unbounded", -2: "infeasible"}
_INTERRUPTED = -5
_INTERRUPT_STATE = "scs_interrupt_state_v1"
_ITERATIONS = 50_000
_USUAL_ITERATIONS = 2000  # where it converges at all
_FIRST_LEG = 100
_DEFAULTS = {"verbose": False, "eps_abs": 1e-9, "eps_rel": 1e-9, "eps_infeas": 1e-10}


class Scs:
    name = "scs"

    def export(self, problem: ConicProblem) -> dict[str, Any]:
        """Keyword arguments for `scs.SCS` or `scs.solve`."""
        cones = problem.cones
        return {
            "data": {"A": sp.csc_matrix(problem.A), "b": problem.b.copy(), "c": problem.c.copy()},
            "cone": {"z": cones.zero, "l": cones.nonneg, "q": list(cones.soc), "s": list(cones.psd)},
        }

    def estimate(self, problem: ConicProblem) -> Estimate:
        # A first-order method is slow to reach the small margins of strict LMIs.
        iterations = _ITERATIONS if problem.strict.any() else _USUAL_ITERATIONS
        return Estimate(
            iterations * iteration_seconds(problem), 200.0 * problem.A.nnz + 500.0 * sum(problem.A.shape)
        )

    def solve(self, problem: ConicProblem, request: Request) -> RawResult:
        if _set_up_seconds(problem) > LONG_STRETCH:
            return solve_in_child(self.name, problem, request)
        return self.solve_here(problem, request)

    def solve_here(self, problem: ConicProblem, request: Request) -> RawResult:
        import scs

        settings = {**_DEFAULTS, **request.options}
        quiet: Any = nullcontext if asks_for_output(settings) else muted_output.for_this_thread
        try:
            with quiet():
                solver = scs.SCS(**self.export(problem), **settings)
        except (TypeError, ValueError, ImportError) as error:
            if request.options:
                raise LmiError(f"scs refused the options {dict(request.options)}: {error}") from None
            raise
        if _caught_ctrl_c():
            raise KeyboardInterrupt
        start = request.previous._asdict() if request.previous else {}
        warm_start = "iterates" if start else "none"
        budget, done = settings.get("max_iters", _ITERATIONS), 0
        if own_limit := settings.get("time_limit_secs"):  # for all the legs together
            request = replace(request, deadline=time.monotonic() + min(own_limit, request.seconds_left()))
        while True:
            # SCS has no callback, so it runs in legs of growing length, with a look at the point between.
            leg = min(max(_FIRST_LEG, done // 2), budget - done) if request.is_enough else budget
            seconds = request.seconds_left()
            solver.update(max_iters=leg, time_limit_secs=max(seconds, 1e-6) if seconds < np.inf else 0.0)
            with quiet():
                answer = solver.solve(**start)
            start, info, x, y = {}, answer["info"], answer["x"], answer["y"]
            if info["status_val"] == _INTERRUPTED or _caught_ctrl_c():
                raise KeyboardInterrupt
            done += info["iter"]
            claim = _CLAIMS.get(info["status_val"], "unknown")
            if claim != "unknown" or info["iter"] < leg or done >= budget or request.seconds_left() <= 0:
                break
            if (
                request.is_enough
                and np.isfinite(x).all()
                and np.isfinite(y).all()
                and request.is_enough(x, y)
            ):
                break
        return RawResult(claim, info["status"], x, y, done, warm_start)


def iteration_seconds(problem: ConicProblem) -> float:
    sides = np.array(problem.cones.psd, dtype=float)
    return 2e-5 + 1e-8 * problem.A.nnz + float((6e-8 * sides**2 + 3e-10 * sides**3).sum())


def _set_up_seconds(problem: ConicProblem) -> float:
    """The factorisation, and the 25 iterations between two looks at the clock."""
    lengths = np.bincount(problem.A.indices, minlength=1).astype(float)
    return (
        3e-7 * problem.A.nnz
        + 1e-10 * (lengths**2).sum()
        + 5e-8 * sum(float(side) ** 3 for side in problem.cones.psd)
    )


def _caught_ctrl_c() -> bool:
    """Whether SCS's own signal handler ran during its last call.

    SCS reports Ctrl-C only at a convergence check, so one in set-up or in the last iterations would be
    lost. Its flag is private: the first int of a capsule, which is read only under this versioned name.
    """
    capsule = getattr(sys.modules.get("_scs_interrupt_registry"), _INTERRUPT_STATE, None)
    if capsule is None:
        return False
    signature = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_int), ctypes.py_object, ctypes.c_char_p)
    contents = signature(("PyCapsule_GetPointer", ctypes.pythonapi))
    return bool(contents(capsule, _INTERRUPT_STATE.encode())[0])
