"""KKT solvers for CVXOPT: the Schur-complement kernel, and a watch on time and progress."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from lmikit.conic.problem import ConicProblem
from lmikit.solvers.protocol import Request
from lmikit.solvers.schur.space import ConeScaling
from lmikit.solvers.schur.system import NewtonSystem

Solve = Callable[[Any, Any, Any], None]
KktSolver = Callable[[dict[str, Any]], Solve]

_ACCURACY = 1e-10  # on equilibrated data
_INACCURATE = 1e-8
_SMALLEST_PIVOT = 1e-8  # below it, conelp combines its two solves with too much cancellation
_STALLED_ITERATIONS = 4


def _view(vector: Any) -> np.ndarray:
    return np.asarray(vector).reshape(-1)


class SchurKktSolver:
    """Given W, returns f(x, y, z), which solves [0 A' G'; A 0 0; G 0 −W'W]u = (x, y, z) in place.

    As CVXOPT requires, z is left holding W·u_z. Once refinement no longer reaches the accuracy needed,
    the stock solver that `make_stock` builds takes over, if there is one.
    """

    def __init__(self, problem: ConicProblem, make_stock: Callable[[], KktSolver] | None) -> None:
        self._system = NewtonSystem(problem, augment=True)
        self._make_stock = make_stock
        self._stock: KktSolver | None = None
        cones = self._cones = problem.cones
        starts = cones.nonneg + np.cumsum([0, *(side * side for side in cones.psd)])
        # CVXOPT's position of each entry of the batched layout; it reads the lower triangle only.
        written, read = [np.arange(cones.nonneg)], [np.arange(cones.nonneg)]
        for group in cones.groups:
            entry = np.arange(group.side**2).reshape(group.side, group.side)
            written.append((starts[group.blocks, None] + entry.ravel()).ravel())
            read.append((starts[group.blocks, None] + np.minimum(entry, entry.T).ravel()).ravel())
        self._written, self._read = np.concatenate(written), np.concatenate(read)

    def __call__(self, scaling: dict[str, Any]) -> Solve:
        if self._stock is not None:
            return self._stock(scaling)
        system, stock_solve = self._system, None
        factors = [np.array([np.asarray(scaling["rti"][k]).T for k in g.blocks]) for g in self._cones.groups]
        system.factor(ConeScaling(system.space, _view(scaling["di"]) ** 2, factors))

        def solve(*vectors: Any) -> None:
            nonlocal stock_solve
            if stock_solve is None:
                x, y, z = map(_view, vectors)
                step = system.solve(x, np.concatenate([y, system.space.pack(z[self._read])]), 0.0, _ACCURACY)
                is_accurate = system.error <= _INACCURATE and system.smallest_pivot >= _SMALLEST_PIVOT
                if is_accurate or self._make_stock is None:
                    x[:], y[:], z[self._written] = step.x, step.y[: len(y)], step.scaled_y
                    return
                self._stock = self._make_stock()
                stock_solve = self._stock(scaling)
            stock_solve(*vectors)

        return solve


class Watch:
    """Ends the run at the deadline, or once the scaling stops changing and so the iterates stall.

    `conelp` has no callback, but it returns its iterate when its KKT solver raises ArithmeticError.
    """

    def __init__(self, factor: KktSolver, request: Request) -> None:
        self._factor, self._request = factor, request
        self._calls = self._unchanged = 0
        self._sizes = np.zeros(0)
        self.reason = ""

    def __call__(self, scaling: dict[str, Any]) -> Solve:
        norms = [
            np.linalg.norm(np.asarray(matrix)) for matrix in (*scaling["r"], *scaling["rti"], *scaling["v"])
        ]
        sizes = np.log(np.concatenate([_view(scaling["d"]), norms, scaling["beta"]]))
        self._calls += 1
        if self._calls > 2:  # any sooner, conelp would report the error as a lack of rank
            self._unchanged = self._unchanged + 1 if abs(sizes - self._sizes).max() < 0.01 else 0
            if self._request.seconds_left() <= 0 or self._unchanged >= _STALLED_ITERATIONS:
                self.reason = "stalled" if self._unchanged >= _STALLED_ITERATIONS else "time limit"
                raise ArithmeticError
        self._sizes = sizes
        return self._factor(scaling)
