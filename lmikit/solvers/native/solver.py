"""The native solver: where it starts and when it stops."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from lmikit.conic.margin import Iterate
from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.limits import OutOfTime
from lmikit.solvers.adapters import (
    check_option_names,
    interior_start,
    solve_with_full_rank,
    solve_without_second_order,
)
from lmikit.solvers.native.path import CentralPath
from lmikit.solvers.protocol import Claim, Estimate, RawResult, Request
from lmikit.solvers.schur.orthogonal import OrthogonalSystem
from lmikit.solvers.schur.system import NewtonSystem
from lmikit.solvers.threads import single_blas_thread

_SINGULAR_PIVOT = 1e-12
_QR_WORK_LIMIT = 2e9  # rows × columns²
_FINEST = 1e-14
_PATIENCE = 6  # iterations with no clearly better point


class _Singular(Exception):
    """The first Schur matrix is singular, so the data may be dependent."""


@dataclass(frozen=True)
class Settings:
    max_iterations: int = 120
    tolerance: float = 1e-9
    other_path: bool = False  # the embedding where the plain path is the default, and the reverse
    qr: bool = False  # slower than Cholesky, and more accurate
    verbose: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.max_iterations, int) or self.max_iterations < 1:
            raise LmiError(f"native's max_iterations must be a positive integer, not {self.max_iterations!r}")
        if not isinstance(self.tolerance, float) or not 0 < self.tolerance < 1:
            raise LmiError(f"native's tolerance must lie between 0 and 1, not {self.tolerance!r}")


class Native:
    name = "native"

    def estimate(self, problem: ConicProblem) -> Estimate:
        size, zero = float(len(problem.c)), problem.cones.zero
        sides = np.array(problem.cones.psd + problem.cones.soc, dtype=float)
        iteration = 3e-4 + 4e-6 * len(sides) + 1.5e-7 * (sides**2).sum() + 6e-10 * (sides**3).sum()
        iteration += 1e-8 * size**2 + 6e-12 * size**2 * (size + 6 * zero) + 2e-8 * problem.A.nnz
        return Estimate(
            15 * iteration, 28 * size * (size + zero) + 400 * (sides**2).sum() + 100.0 * problem.A.nnz
        )

    def retries(self, problem: ConicProblem) -> list[dict[str, Any]]:
        if len(problem.b) * len(problem.c) ** 2 > _QR_WORK_LIMIT:
            return [{"other_path": True}]
        return [{"qr": True}, {"qr": True, "other_path": True}]

    def solve(self, problem: ConicProblem, request: Request) -> RawResult:
        check_option_names(self.name, request.options, [field.name for field in fields(Settings)])
        solve = partial(_solve, Settings(**request.options))
        with single_blas_thread(), np.errstate(all="ignore"):
            return solve_without_second_order(solve, problem, request)


def _solve(settings: Settings, problem: ConicProblem, request: Request) -> RawResult:
    """Presolve costs a factorisation, so it runs only when the first iteration shows the need."""
    if not settings.qr and problem.cones.zero < min(problem.A.shape):
        try:
            return _follow_path(settings, False, problem, request)
        except _Singular:
            pass
    return solve_with_full_rank(partial(_follow_path, settings, True), problem, request)


def _follow_path(settings: Settings, presolved: bool, problem: ConicProblem, request: Request) -> RawResult:
    embedded = (request.interior is None) != settings.other_path
    start = interior_start(problem, request) or _cold_start(problem, embedded)
    system = OrthogonalSystem(problem) if settings.qr else NewtonSystem(problem, augment=presolved)
    path = CentralPath(problem, system, start, embedded)
    best, least_error, since_best = RawResult("unknown", ""), np.inf, 0
    status, iterations, tolerance = "iteration limit", 0, settings.tolerance
    while iterations < settings.max_iterations:
        try:
            length = path.advance(tolerance / 10)
        except OutOfTime:
            status = "time limit"
            break
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            status, length = f"stalled: {error}", None
        if not iterations and not presolved and (length is None or system.smallest_pivot < _SINGULAR_PIVOT):
            raise _Singular
        if length is None:
            break
        iterations += 1
        x, y = path.x / path.tau, path.y / path.tau
        errors = _errors(problem, path)
        claim = min(errors, key=errors.__getitem__)
        if settings.verbose:
            print(
                f"{iterations:3} objective {problem.c @ x:+.8e}  error "
                f"{errors['optimal']:.1e}  step {length:.2f}"
            )
        if request.is_enough and request.is_enough(x, y):
            best, status = RawResult("unknown", "", x, y), "stopped: the answer is certified"
            break
        since_best = 0 if errors[claim] < 0.9 * least_error else since_best + 1
        if errors[claim] < least_error:
            best, least_error = RawResult("unknown", "", x, y), errors[claim]
        if errors[claim] <= tolerance:
            best, status = replace(best, claim=claim), claim
            # The check holds each constraint to its own size, which can ask for a few more digits.
            is_open = claim == "optimal" and "tolerance" not in request.options
            if not (is_open and errors[claim] > _FINEST and request.accepts and not request.accepts(x, y)):
                break
            tolerance = errors[claim] / 10
        if request.seconds_left() <= 0:
            status = "time limit"
            break
        if not length > 1e-6 or since_best >= (_PATIENCE if least_error < 1e-4 else 5 * _PATIENCE):
            status = "stalled: no progress"
            break
    warm_start = "interior start" if request.previous else "none"
    return replace(best, status=status, iterations=iterations, warm_start=warm_start)


def _cold_start(problem: ConicProblem, embedded: bool) -> Iterate:
    """The plain path needs a start that dominates the optimum; the embedding, one with balanced residuals."""
    origin, centre = np.zeros(len(problem.c)), problem.cones.identity
    if not embedded:
        return Iterate(origin, 100 * centre, 100 * centre)
    cost, pull = np.linalg.norm(problem.c), np.linalg.norm(problem.A.T @ centre)
    return Iterate(origin, centre * (max(cost / pull, 1e-4) if 0 < cost < pull else 1.0), centre)


def _errors(problem: ConicProblem, path: CentralPath) -> dict[Claim, float]:
    """How far the iterate is from being an optimum, and from being each kind of ray."""
    tau = path.tau
    cost, support = problem.c @ path.x, problem.b @ path.y
    gap = max(abs(cost + support), path.complementarity / tau, abs(path.dual_error @ path.x) / tau)
    residual = max(abs(path.primal_error).max(), abs(path.dual_error).max())
    return {
        "optimal": max(residual / tau, gap / max(30 * abs(cost), 0.3 * tau)),
        "infeasible": abs(path.dual_error - tau * problem.c).max() / -support if support < 0 else np.inf,
        "unbounded": abs(path.primal_error + tau * problem.b).max() / -cost if cost < 0 else np.inf,
    }
