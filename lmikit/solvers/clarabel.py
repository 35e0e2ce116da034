"""Clarabel, an interior-point method on the sparse KKT system. It packs the upper triangle by columns."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import Cones, packed_size, triangle
from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.solvers.adapters import check_option_names
from lmikit.solvers.isolation import LONG_STRETCH, solve_in_child
from lmikit.solvers.protocol import Claim, Estimate, RawResult, Request
from lmikit.solvers.quiet import asks_for_output, panic_filter
from lmikit.solvers.signals import relaying_signals

_CLAIMS: dict[str, Claim] = {
    "Solved": "optimal",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
}
# Presolve only drops infinite bounds, which lmikit never emits, and beside decomposition it can panic.
_DEFAULTS = {
    "verbose": False,
    "presolve_enable": False,
    **dict.fromkeys(["tol_feas", "tol_gap_abs", "tol_gap_rel"], 1e-9),
    **dict.fromkeys(["tol_infeas_abs", "tol_infeas_rel"], 1e-10),
}
_ITERATIONS = 15
_UNDECOMPOSED_MEMORY = 5e8
_BYTES_PER_KKT_ENTRY = 50.0


def row_order(cones: Cones) -> np.ndarray:
    """For each of Clarabel's rows, the row of lmikit's that it is."""
    order = np.arange(cones.rows)
    for group in cones.groups:
        order[group.rows] = group.rows[:, triangle(group.side).positions[np.tril_indices(group.side)]]
    return order


class Clarabel:
    name = "clarabel"

    def export(self, problem: ConicProblem) -> dict[str, Any]:
        """P, q, A, b and cones: in order, the arguments of `clarabel.DefaultSolver` before its settings."""
        import clarabel

        cones, order = problem.cones, row_order(problem.cones)
        A = sp.csc_matrix(problem.A[order])
        A.sort_indices()
        return {
            "P": sp.csc_matrix((len(problem.c), len(problem.c))),
            "q": problem.c.copy(),
            "A": A,
            "b": problem.b[order],
            "cones": [clarabel.ZeroConeT(cones.zero)] * bool(cones.zero)
            + [clarabel.NonnegativeConeT(cones.nonneg)] * bool(cones.nonneg)
            + [clarabel.SecondOrderConeT(size) for size in cones.soc]
            + [clarabel.PSDTriangleConeT(side) for side in cones.psd],
        }

    def estimate(self, problem: ConicProblem) -> Estimate:
        """Each clique of a PSD block is a dense block of the KKT matrix, of the clique's packed size."""
        used = np.bincount(problem.A.indices, minlength=len(problem.b)).astype(bool) | (problem.b != 0)
        cliques = np.array(
            [
                size
                for start, side in zip(problem.cones.psd_starts, problem.cones.psd, strict=False)
                for size in _clique_sizes(used[start : start + packed_size(side)], side)
            ],
            dtype=float,
        )
        packed = cliques * (cliques + 1) / 2
        entries = (packed**2).sum() + 4.0 * problem.A.nnz + 10.0 * sum(problem.A.shape)
        return Estimate(1e-3 + 3e-7 * entries + 4e-10 * (packed**3).sum(), _BYTES_PER_KKT_ENTRY * entries)

    def retries(self, problem: ConicProblem) -> list[dict[str, Any]]:
        """Decomposition is much faster, but it can end at a wrong optimum."""
        memory = _BYTES_PER_KKT_ENTRY * sum(packed_size(side) ** 2 for side in problem.cones.psd)
        may_decompose = max(problem.cones.psd, default=0) > 3
        return [{"chordal_decomposition_enable": False}] * (may_decompose and memory < _UNDECOMPOSED_MEMORY)

    def solve(self, problem: ConicProblem, request: Request) -> RawResult:
        if self.estimate(problem).seconds > _ITERATIONS * LONG_STRETCH:
            return solve_in_child(self.name, problem, request)
        return self.solve_here(problem, request)

    def solve_here(self, problem: ConicProblem, request: Request) -> RawResult:
        def should_stop(_: Any) -> bool:
            panic_filter.pass_on()
            return bool(raised) or request.seconds_left() <= 0

        quiet = nullcontext() if asks_for_output(request.options) else panic_filter
        with relaying_signals(defer=True) as raised, quiet:
            solver, warm_start = self._prepare(problem, request)
            solver.set_termination_callback(should_stop)
            answer = solver.solve()
        y = np.empty(len(problem.b))
        y[row_order(problem.cones)] = answer.z
        status = str(answer.status)
        return RawResult(
            _CLAIMS.get(status, "unknown"), status, np.array(answer.x), y, answer.iterations, warm_start
        )

    def _prepare(self, problem: ConicProblem, request: Request) -> tuple[Any, str]:
        import clarabel

        data = self.export(problem)
        key = (problem.cones, dict(request.options), data["A"].indptr.tobytes(), data["A"].indices.tobytes())
        old_key, solver = request.memo.pop("clarabel", (None, None))
        if request.previous is not None and key == old_key:
            solver.update(q=data["q"], A=data["A"], b=data["b"])
            warm_start = "data update"
        else:
            settings = clarabel.DefaultSettings()
            check_option_names(
                self.name, request.options, [n for n in dir(settings) if not n.startswith("_")]
            )
            try:
                for name, value in {**_DEFAULTS, **request.options}.items():
                    setattr(settings, name, value)
                solver, warm_start = clarabel.DefaultSolver(*data.values(), settings), "none"
            except Exception as error:
                if request.options:
                    raise LmiError(f"clarabel refused the options {dict(request.options)}: {error}") from None
                raise
        if solver.is_data_update_allowed():
            request.memo["clarabel"] = (key, solver)
        return solver, warm_start


def _clique_sizes(used: np.ndarray, side: int) -> list[int]:
    """Roughly what chordal decomposition leaves of a block, from the band of its reordered pattern."""
    if side < 60 or used.mean() > 0.25:
        return [side]
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    rows, columns = triangle(side).rows[used], triangle(side).columns[used]
    graph = sp.csr_matrix((np.ones(len(rows)), (rows, columns)), (side, side))
    rank = np.argsort(reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True))
    band = int(abs(rank[rows] - rank[columns]).max(initial=0)) + 1
    return [side] if 2 * band > side else [2 * band] * (side // band)
