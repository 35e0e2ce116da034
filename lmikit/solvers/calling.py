"""Calling a solver so that its failure is a result, and what a signal handler raises is not."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.limits import OutOfTime
from lmikit.solvers.protocol import RawResult, Request, Solver
from lmikit.solvers.signals import relaying_signals


def call_solver(solver: Solver, problem: ConicProblem, request: Request) -> RawResult:
    """The result's points are finite and of the right size, or None."""
    with relaying_signals():
        raw = _call(solver, problem, request)
    return replace(
        raw,
        claim=str(raw.claim),  # type: ignore[arg-type]
        status=str(raw.status),
        x=_usable(raw.x, len(problem.c)),
        y=_usable(raw.y, len(problem.b)),
        iterations=int(raw.iterations),
    )


def _call(solver: Solver, problem: ConicProblem, request: Request) -> RawResult:
    if 0 in problem.A.shape:  # presolve settles it; some solvers would raise
        from lmikit.solvers.adapters import solve_with_full_rank

        return solve_with_full_rank(solver.solve, problem, request)
    try:
        return solver.solve(problem, request)
    except (LmiError, KeyboardInterrupt, MemoryError):
        raise
    except OutOfTime:
        return RawResult("unknown", "time limit")
    except BaseException as error:  # a Rust panic is no Exception, and nor is a solver's call of sys.exit
        return RawResult("unknown", f"failed with {type(error).__name__}: {error}")


def _usable(vector: Any, size: int) -> np.ndarray | None:
    vector = np.asarray(vector, dtype=float)
    return vector if vector.shape == (size,) and (abs(vector) < 1e100).all() else None
