"""What lasts from one solve to the next: the settings, the clock, the units and the warm start."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import AbstractContextManager
from numbers import Real
from typing import Any

from lmikit.conic.check import Tolerances
from lmikit.conic.margin import Iterate
from lmikit.errors import LmiError
from lmikit.limits import until
from lmikit.solvers.protocol import Solver
from lmikit.solvers.registry import get_solver
from lmikit.solvers.selection import check_options
from lmikit.solving.judges import Judge


class Session:
    def __init__(
        self,
        solver: str | Solver = "auto",
        time_limit: float | None = None,
        tolerances: Tolerances | None = None,
        options: Mapping[str, Any] | None = None,
        searching: bool = False,
    ) -> None:
        is_auto = isinstance(solver, str) and solver.lower() == "auto"
        self.solver = "auto" if is_auto else get_solver(solver)
        self.options = options or {}
        check_options(self.solver, self.options)
        self.tolerances = tolerances or Tolerances()
        if not isinstance(self.tolerances, Tolerances):
            raise LmiError(
                f"tolerances must be an lk.Tolerances, as in lk.Tolerances(gap=1e-3), not {tolerances!r}"
            )
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
            raise LmiError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
        self.deadline = None if time_limit is None else time.monotonic() + time_limit
        self.needs_slope = False  # go on past the first certificate, until the margin is roughly known
        self.recentres = True  # unless the caller changes the coordinates itself
        self.fitted_units: dict[bool, dict[str, Any]] = {False: {}, True: {}}  # without and with a cost
        self.memo: dict[str, Any] = {}  # the solvers' own
        self._searching = searching
        self._previous: tuple[Judge, Iterate] | None = None

    @property
    def out_of_time(self) -> bool:
        return self.deadline is not None and time.monotonic() >= self.deadline

    def limits(self) -> AbstractContextManager[None]:
        """Inside it, long steps raise OutOfTime at this session's time limit."""
        return until(self.deadline)

    def forget(self) -> None:
        """Start the next solve cold."""
        self._previous = None

    def remember(self, judge: Judge, x: Any, y: Any) -> None:
        # An implicit problem's coordinates change with its data.
        if self._searching and x is not None and y is not None and not judge.problem.is_implicit:
            self._previous = (judge, Iterate(x, y, judge.problem.b - judge.problem.A @ x))

    def warm_start(self, judge: Judge) -> Iterate | None:
        """The last iterate, once, if the problem has kept its shape and nearly its units."""
        previous, self._previous = self._previous, None
        if previous is None:
            return None
        old, new = ((type(each), each.problem.cones, each.problem.A.shape) for each in (previous[0], judge))
        if old != new:
            return None
        changed = previous[0].coordinates.stretch.rows != judge.coordinates.stretch.rows
        return previous[1] if 2 * changed.sum() < max(len(changed), 1) else None
