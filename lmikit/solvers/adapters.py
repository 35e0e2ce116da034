"""Steps that several solvers share."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Cones, triangle
from lmikit.conic.dual_form import DualForm
from lmikit.conic.lifting import lift_second_order
from lmikit.conic.margin import Iterate
from lmikit.conic.presolve import reduce_to_full_rank
from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.solvers.protocol import Claim, PointTest, RawResult, Request

Solve = Callable[[ConicProblem, Request], RawResult]

_COLD_SHARE = 0.03


def check_option_names(solver: str, options: Mapping[str, object], known: Collection[str]) -> None:
    for key in options:
        if key not in known:
            nearest = difflib.get_close_matches(str(key), known, 1)
            remedy = f"did you mean {nearest[0]!r}?" if nearest else f"it has {', '.join(sorted(known))}"
            raise LmiError(f"{solver} has no option {key!r}; {remedy}")


def interior_start(problem: ConicProblem, request: Request) -> Iterate | None:
    """The previous answer pulled towards the centre, since interior-point steps stall at the boundary."""
    previous, centre = request.previous, request.interior
    if previous is None:
        return centre
    cones = problem.cones
    if centre is None:
        centre = Iterate(previous.x, cones.identity, cones.identity)
    inside = Iterate(previous.x, cones.project_dual(previous.y), cones.project_dual(previous.s))
    blend = Iterate(
        *((1 - _COLD_SHARE) * old + _COLD_SHARE * new for old, new in zip(inside, centre, strict=True))
    )
    blend.s[: cones.zero] = 0.0
    return blend


def square_layout(cones: Cones) -> sp.csr_array:
    """The map from packed rows to rows in which each PSD block has all n² entries, unscaled.

    It keeps inner products, and its transpose maps back.
    """
    plain = np.arange(cones.psd_starts[0])
    sources, weights = [plain], [np.ones(len(plain))]
    for start, side in zip(cones.psd_starts, cones.psd, strict=False):
        positions = triangle(side).positions.ravel()
        sources.append(start + positions)
        weights.append(1 / triangle(side).weights[positions])
    indices = np.concatenate(sources)
    return sp.csr_array(
        (np.concatenate(weights), indices, np.arange(len(indices) + 1)), (len(indices), cones.rows)
    )


def mapped_back(
    request: Request, back: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
) -> Request:
    """The request for a transformed problem, whose points `back` takes to the original's. It has no start."""

    def through(test: PointTest | None) -> PointTest | None:
        return None if test is None else lambda x, y: test(*back(x, y))

    return replace(
        request,
        previous=None,
        interior=None,
        is_enough=through(request.is_enough),
        accepts=through(request.accepts),
    )


def _spread(values: np.ndarray | None, positions: np.ndarray, size: int) -> np.ndarray:
    full = np.zeros(size)
    full[positions] = values
    return full


def solve_with_full_rank(solve: Solve, problem: ConicProblem, request: Request) -> RawResult:
    """Solve with no dependent variables or equalities, and with at least one variable and inequality."""
    reduction = reduce_to_full_rank(problem)
    reduced, rows, columns = reduction.problem, reduction.rows, reduction.columns
    if reduction.infeasibility_ray is not None:
        return RawResult("infeasible", "presolve: the equalities conflict", y=reduction.infeasibility_ray)
    if reduction.unbounded_ray is not None:
        return RawResult("unbounded", "presolve: the objective has a free direction", reduction.unbounded_ray)
    height, width = problem.A.shape

    def restrict(point: Iterate | None) -> Iterate | None:
        if point is None or reduced is problem:
            return point
        return Iterate(np.zeros(len(columns)), point.y[rows], point.s[rows])

    inner = mapped_back(request, lambda x, y: (_spread(x, columns, width), _spread(y, rows, height)))
    inner = replace(inner, previous=restrict(request.previous), interior=restrict(request.interior))
    result = _solve_determined(reduced) if len(columns) == reduced.cones.zero else solve(reduced, inner)
    return replace(
        result,
        x=None if result.x is None else _spread(result.x, columns, width),
        y=None if result.y is None else _spread(result.y, rows, height),
    )


def _solve_determined(problem: ConicProblem) -> RawResult:
    """The equalities leave one point, which is either optimal or infeasible."""
    cones = problem.cones
    equalities = problem.A[: cones.zero].toarray()
    x = np.linalg.solve(equalities, problem.b[: cones.zero])
    slack = problem.b - problem.A @ x
    ray = cones.project_dual(-slack)
    for rows in cones.soc_rows:
        length = np.linalg.norm(slack[rows][1:])
        ray[rows] = np.r_[length, -slack[rows][1:]] * (length > slack[rows.start])
        ray[rows.start] += max(-slack[rows.start], 0.0)
    ray[: cones.zero] = 0.0
    if ray @ slack >= -1e-18:
        ray[:] = 0.0
        ray[: cones.zero] = np.linalg.solve(equalities.T, -problem.c)
        return RawResult("optimal", "presolve: the equalities fix the point", x, ray)
    ray[: cones.zero] = np.linalg.solve(equalities.T, -(problem.A.T @ ray))
    return RawResult("infeasible", "presolve: the only point of the equalities is infeasible", y=ray)


def solve_without_equalities(solve: Solve, problem: ConicProblem, request: Request) -> RawResult:
    """Substitute for one variable in each of the equalities, which must be independent."""
    from scipy.linalg import qr

    zero = problem.cones.zero
    if not zero:
        return solve(problem, request)
    E, A = problem.A[:zero].toarray(), problem.A[zero:]
    # A substituted column spreads into all the others, so sparse ones are preferred.
    order = qr(E / (1.0 + np.diff(A.indptr)), mode="r", pivoting=True)[1]
    fixed, free = order[:zero], order[zero:]
    shift, slopes = (np.linalg.solve(E[:, fixed], right) for right in (problem.b[:zero], E[:, free]))
    reduced = ConicProblem(
        problem.c[free] - slopes.T @ problem.c[fixed],
        A[:, free] - A[:, fixed] @ sp.csc_array(slopes),
        problem.b[zero:] - A[:, fixed] @ shift,
        replace(problem.cones, zero=0),
    )
    result = solve(reduced, Request(request.options, request.deadline, memo=request.memo))
    x, y = result.x, result.y
    if x is not None:
        x = np.concatenate([shift * (result.claim != "unbounded") - slopes @ x, x])[np.argsort(order)]
    if y is not None:
        pull = problem.c[fixed] * (result.claim != "infeasible") + A[:, fixed].T @ y
        y = np.concatenate([np.linalg.solve(E[:, fixed].T, -pull), y])
    return replace(result, x=x, y=y)


def solve_without_second_order(solve: Solve, problem: ConicProblem, request: Request) -> RawResult:
    if not problem.cones.soc:
        return solve(problem, request)
    lifted, lift = lift_second_order(problem)
    result = solve(lifted, mapped_back(request, lambda x, y: (x, lift.T @ y)))
    return replace(result, y=None if result.y is None else lift.T @ result.y)


def solve_dual_form(solve: Solve, dual: DualForm, request: Request) -> RawResult:
    """The dual's ray of endless improvement shows that the original is infeasible, and the reverse."""
    result = solve(dual.problem, mapped_back(request, dual.original_pair))
    claims: dict[Claim, Claim] = {"infeasible": "unbounded", "unbounded": "infeasible"}
    claim = claims.get(result.claim, result.claim)
    return replace(
        result,
        claim=claim,
        status=f"{claim if result.status == result.claim else result.status} (dual form)",
        x=None if result.y is None else dual.original_x(result.y, is_ray=claim == "unbounded"),
        y=None if result.x is None else dual.original_y(result.x, is_ray=claim == "infeasible"),
    )
