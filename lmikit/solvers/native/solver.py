"""The native solver: where it starts and when it stops."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from lmikit.conic.dual_form import dual_form
from lmikit.conic.margin import Iterate
from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.limits import OutOfTime, machine_memory
from lmikit.solvers.adapters import (
    check_option_names,
    interior_start,
    solve_dual_form,
    solve_with_full_rank,
)
from lmikit.solvers.lyapunov.plan import Plan
from lmikit.solvers.native.large_path import LargeBlockPath, suits_large_blocks
from lmikit.solvers.native.path import CentralPath
from lmikit.solvers.protocol import Claim, Estimate, RawResult, Request
from lmikit.solvers.schur.dense import DenseSystem, is_tiny
from lmikit.solvers.schur.orthogonal import OrthogonalSystem
from lmikit.solvers.schur.system import NewtonSystem
from lmikit.solvers.threads import single_blas_thread

Path = CentralPath | LargeBlockPath

_ITERATIONS, _EASY = 15, 22  # of a usual solve, and the most of an easy one
_SINGULAR_PIVOT = 1e-12
_QR_WORK_LIMIT = 2e6  # rows × columns²; beyond it, centring the coordinates is the cheaper cure
_FINEST, _WORTH_CHECKING = 1e-14, 1e-6
_PATIENCE = 6  # iterations with no clearly better point


class _Singular(Exception):
    """The first Schur matrix is singular, so the data may be dependent."""


@dataclass(frozen=True)
class Settings:
    max_iterations: int = 120
    tolerance: float = 1e-9
    other_path: bool = False  # the embedding where the plain path is the default, and the reverse
    qr: bool = False  # slower than Cholesky, and more accurate
    direction: str = "auto"  # nt is the more accurate, and hkm the faster on large blocks
    dual_form: bool = True  # where its Newton system is smaller
    verbose: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.max_iterations, int) or self.max_iterations < 1:
            raise LmiError(f"native's max_iterations must be a positive integer, not {self.max_iterations!r}")
        if not isinstance(self.tolerance, float) or not 0 < self.tolerance < 1:
            raise LmiError(f"native's tolerance must lie between 0 and 1, not {self.tolerance!r}")
        if self.direction not in ("auto", "nt", "hkm"):
            raise LmiError(f"native's direction must be auto, nt or hkm, not {self.direction!r}")


def schur_estimate(size: float, equalities: int) -> Estimate:
    """The Schur matrix's own share of a solve."""
    iteration = 1e-8 * size**2 + 6e-12 * size**2 * (size + 6 * equalities)
    return Estimate(_ITERATIONS * iteration, 28.0 * size * (size + equalities))


def takes_implicit(problem: ConicProblem, options: Mapping[str, Any]) -> bool:
    """Whether conjugate gradients apply to it, and are likely to beat the Schur matrix."""
    plan, schur = Plan(problem), schur_estimate(len(problem.c), problem.cones.zero)
    if not plan.mains or options.get("qr") or options.get("direction", "nt") not in ("auto", "nt"):
        return False
    is_rough = len(plan.mains) > 1 and plan.B.size  # the preconditioner then takes hundreds of steps
    return schur.memory > machine_memory() or (not is_rough and plan.estimate().seconds < 2 * schur.seconds)


class Native:
    name = "native"

    def estimate(self, problem: ConicProblem) -> Estimate:
        if problem.is_implicit:
            return Plan(problem).estimate()
        dual = dual_form(problem)
        posed = problem if dual is None else dual.problem
        size, zero, cones = float(len(posed.c)), posed.cones.zero, posed.cones
        sides = np.array(cones.psd, dtype=float)
        on_blocks = 1.5e-7 * (sides**2).sum() + 6e-10 * (sides**3).sum()
        iteration = 3e-4 * (1 + bool(cones.soc)) + 4e-6 * (len(sides) + len(cones.soc))
        iteration += on_blocks * (0.35 if suits_large_blocks(posed) else 1.0)
        iteration += 2e-8 * posed.A.nnz
        if posed.structure is None and len(sides):  # the Schur matrix by slices, or by entries
            iteration += min(4e-9 * size * sides.max() ** 2, 1.5e-8 * float(posed.A.nnz) ** 2)
        schur = schur_estimate(size, zero)
        memory = schur.memory + 400 * (sides**2).sum() + 100.0 * posed.A.nnz
        return Estimate(schur.seconds + _ITERATIONS * iteration, memory)

    def retries(self, problem: ConicProblem) -> list[dict[str, Any]]:
        if problem.is_implicit:
            return [{"other_path": True}]
        if len(problem.b) * len(problem.c) ** 2 <= _QR_WORK_LIMIT:
            return [{"qr": True}, {"qr": True, "other_path": True}]
        dual = dual_form(problem)
        return [{"direction": "nt"}] if suits_large_blocks(problem if dual is None else dual.problem) else []

    def solve(self, problem: ConicProblem, request: Request) -> RawResult:
        check_option_names(self.name, request.options, [field.name for field in fields(Settings)])
        settings = Settings(**request.options)
        dual = dual_form(problem) if settings.dual_form and not problem.is_implicit else None
        with single_blas_thread(), np.errstate(all="ignore"):
            if dual is None:
                return _solve(settings, problem, request)
            return solve_dual_form(partial(_solve, settings), dual, request)


def _solve(settings: Settings, problem: ConicProblem, request: Request) -> RawResult:
    """Presolve costs a factorisation, so it runs only when the first iteration shows the need."""
    if problem.is_implicit:
        return _follow_path(settings, True, problem, request)
    if not settings.qr and problem.cones.zero < min(problem.A.shape):
        try:
            return _by_plain_path(settings, problem, request) or _follow_path(
                settings, False, problem, request
            )
        except _Singular:
            pass
    return solve_with_full_rank(partial(_follow_path, settings, True), problem, request)


def _by_plain_path(settings: Settings, problem: ConicProblem, request: Request) -> RawResult | None:
    """A tiny problem's optimum, if that comes easily. The embedding is slower, but finds rays too."""
    if request.options or request.interior or request.previous or not (is_tiny(problem) and problem.c.any()):
        return None
    result = _follow_path(replace(settings, other_path=True, max_iterations=_EASY), False, problem, request)
    return result if result.status == "optimal" else None


def _path(settings: Settings, presolved: bool, problem: ConicProblem, request: Request) -> Path:
    start = interior_start(problem, request)
    is_plain = not (settings.qr or settings.other_path or problem.cones.soc or problem.is_implicit)
    if is_plain and (
        settings.direction == "hkm"
        or (settings.direction == "auto" and start is None and suits_large_blocks(problem))
    ):
        return LargeBlockPath(problem, augment=presolved)
    embedded = (request.interior is None and not problem.is_implicit) != settings.other_path
    system = _system(settings, presolved, problem)
    return CentralPath(problem, system, start or _cold_start(problem, embedded), embedded)


def _system(settings: Settings, presolved: bool, problem: ConicProblem) -> NewtonSystem:
    if problem.is_implicit:
        from lmikit.solvers.lyapunov.system import IterativeSystem

        return IterativeSystem(Plan(problem))
    if settings.qr:
        return OrthogonalSystem(problem)
    return (DenseSystem if is_tiny(problem) else NewtonSystem)(problem, augment=presolved)


def _follow_path(settings: Settings, presolved: bool, problem: ConicProblem, request: Request) -> RawResult:
    path = _path(settings, presolved, problem, request)
    best, least, since_best = RawResult("unknown", ""), _errors(problem, path), 0
    status, iterations, tolerance = "iteration limit", 0, settings.tolerance
    while iterations < settings.max_iterations:
        try:
            gap_before = path.complementarity
            length = path.advance(tolerance / 10)
        except OutOfTime:
            status = "time limit"
            break
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            status, length = f"stalled: {error}", None
        if not iterations and not presolved and (length is None or path.smallest_pivot < _SINGULAR_PIVOT):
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
        # On the way to a large optimum the iterates look like a ray, so each claim keeps its own record.
        since_best = 0 if any(errors[kind] < 0.9 * least[kind] for kind in errors) else since_best + 1
        if not path.is_embedded and least["optimal"] > 1e-4 and path.complementarity < 0.7 * gap_before:
            since_best = 0  # from a far start, the objective shrinks with the gap
        if errors[claim] < least[claim] or best.x is None:
            best, kept = RawResult("unknown", "", x, y), (x, y)
        least = {kind: min(errors[kind], least[kind]) for kind in errors}
        if errors[claim] <= tolerance:
            best, status = replace(best, claim=claim), claim
            # The check holds each constraint to its own size, which can ask for a few more digits.
            is_open = claim == "optimal" and "tolerance" not in request.options
            if not (is_open and errors[claim] > _FINEST and request.accepts and not request.accepts(x, y)):
                break
            tolerance = errors[claim] / 10
        is_slowing = (since_best == 2 or path.is_strained) and least["optimal"] < _WORTH_CHECKING
        if is_slowing and request.accepts and request.accepts(*kept):
            best, status = replace(best, claim="optimal"), "optimal, as far as round-off allows"
            break
        if request.seconds_left() <= 0:
            status = "time limit"
            break
        if not length > 1e-6 or since_best >= (_PATIENCE if least[claim] < 1e-4 else 5 * _PATIENCE):
            status = "stalled: no progress"
            break
    warm_start = "interior start" if request.previous else "none"
    return replace(best, status=status, iterations=iterations, warm_start=warm_start)


def _cold_start(problem: ConicProblem, embedded: bool) -> Iterate:
    """The plain path needs a start that dominates the optimum; the embedding, one with balanced residuals."""
    origin, centre = np.zeros(len(problem.c)), problem.cones.identity
    if not embedded:
        # An implicit problem's slacks have been guessed, but not its dual point.
        dual, slack = (1e4, 10.0) if problem.is_implicit else (100.0, 100.0)
        return Iterate(origin, dual * centre, slack * centre)
    cost, pull = np.linalg.norm(problem.c), np.linalg.norm(problem.A.T @ centre)
    return Iterate(origin, centre * (max(cost / pull, 1e-4) if 0 < cost < pull else 1.0), centre)


def _errors(problem: ConicProblem, path: Path) -> dict[Claim, float]:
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
