"""A local search over many parameters: first to feasibility, then down the objective."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lmikit.conic.check import Tolerances
from lmikit.errors import LmiError, only_lmi_errors
from lmikit.expressions.variables import MatrixParameter, Parameter
from lmikit.limits import OutOfTime
from lmikit.modelling.model import Model
from lmikit.search.descent import descend
from lmikit.search.knobs import Knobs
from lmikit.search.landscape import NEARLY_FEASIBLE, Found, Height, Landscape
from lmikit.search.result import SearchStatus, TuneResult
from lmikit.solvers.protocol import Solver
from lmikit.solving.result import Status
from lmikit.solving.session import Session

# The least τ and the demand of `Relaxation.shortfall`. The constants are left out at first, so that a
# cost such as K'RK cannot hold a gain back from stability. The last suits constraints with no interior.
_STAGES = ((0.0, 1.0), (1.0, 1.0), (1.0, 0.0))
_PRICES = (1.0, 1e2, 1e4)  # of a violation, against the cost's size
_ATTEMPTS = 11  # at feasibility, around each centre
_FINEST = 1e-3  # of a parameter's largest entry: the least unit of another, once their sizes are known
_MOST_DESCENTS = 8
_PATIENCE = 8  # starts in a row that do not pay
_LOCAL = "a local search cannot rule out better values"


@only_lmi_errors()
def tune(
    model: Model,
    *parameters: Parameter | MatrixParameter,
    starts: int = 1,
    seed: int = 0,
    time_limit: float | None = None,
    tol: float = 1e-4,
    solver: str | Solver = "auto",
    tolerances: Tolerances | None = None,
    options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> TuneResult:
    """Move parameters until the model is feasible, and then until its objective stops improving.

    The search is local: it proves neither that its answer is the best, nor that there is none. Ctrl-C ends
    it with the best solution so far. The model and its parameters are left unchanged.

    Parameters
    ----------
    model : Model
    *parameters : Parameter or MatrixParameter
        Those to move, from their present values.
    starts : int
        The most searches to make. All but the first start from random values. One that stalls short of
        feasibility tries again from zero and from random values. Once there is a solution, eight searches in
        a row that do not improve on it are enough.
    seed : int
        Of the random starts.
    time_limit : float, optional
        Seconds for the whole search.
    tol : float
        A relative change of the objective that is too small to go on for.
    solver, tolerances, options
        As for `Model.solve`.
    progress : bool, optional
        Whether to show progress on the standard error. By default it shows if that is a terminal.

    Returns
    -------
    TuneResult
    """
    if not isinstance(model, Model):
        raise LmiError(f"tune takes a Model first, as in lk.tune(model, K), not a {type(model).__name__}")
    knobs, started = Knobs(model, parameters), time.perf_counter()
    _check_settings(starts, seed, tol)
    session = Session(solver, time_limit, tolerances, options, searching=True)
    status, reason = SearchStatus.FEASIBLE, _LOCAL
    with _progress_line(progress) as show:
        landscape: Landscape = Landscape(model._snapshot(), knobs, session, lambda: show(landscape.best))
        try:
            _search(landscape, knobs, starts, seed, tol, model._objective is not None)
        except OutOfTime:
            status, reason = SearchStatus.LIMIT, "the time limit was reached"
        except KeyboardInterrupt:
            status, reason = SearchStatus.INTERRUPTED, "interrupted"
    solution, effort = landscape.best.solution, (landscape.solves, time.perf_counter() - started)
    if solution is None:
        if status is SearchStatus.FEASIBLE:
            status = SearchStatus.UNKNOWN
            reason = "no feasible values were found, though some may exist; try other values or more starts"
        return TuneResult(status, None, None, reason, *effort)
    if solution.status is Status.OPTIMAL:
        solution = replace(solution, status=Status.FEASIBLE, reason=f"the best at these values; {_LOCAL}")
    return TuneResult(status, knobs.values(solution.parameters), solution, reason, *effort)


def _check_settings(starts: Any, seed: Any, tol: Any) -> None:
    for name, value, least in (("starts", starts, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
            raise LmiError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if not isinstance(tol, float | int) or not 0 < tol < 1:
        raise LmiError(f"tol must lie between 0 and 1, not {tol!r}")


def _search(landscape: Landscape, knobs: Knobs, starts: int, seed: int, tol: float, has_cost: bool) -> None:
    random, idle = np.random.default_rng(seed), 0
    for count in range(starts):
        before, landscape.latest = landscape.best.cost, Found()
        _reach_feasibility(landscape, knobs, random, is_first=not count)
        if landscape.latest.solution is not None:
            if not has_cost:
                return
            _improve(landscape, knobs, tol)
        idle = 0 if before == math.inf or _has_paid(before, landscape.best.cost, 10 * tol) else idle + 1
        if idle == _PATIENCE:
            return


def _reach_feasibility(
    landscape: Landscape, knobs: Knobs, random: np.random.Generator, is_first: bool
) -> None:
    """From the given values and from zero, and then from random values around each."""
    # Large values that are wrong lie among narrow valleys, which a start near zero avoids.
    centres = [knobs.start, 0 * knobs.start] if knobs.start.any() else [knobs.start]
    if landscape.best.solution is not None:
        centres, reaches = [knobs.start], [knobs.units(landscape.best.vector)]
    else:
        reaches = [knobs.units(centre) for centre in centres]
    for k, centre in enumerate(centres if is_first else ()):
        end = _seek_feasibility(landscape, knobs, centre)
        if landscape.latest.solution is not None:
            return
        reaches[k] = np.maximum(reaches[k], knobs.units(end))  # how far it went hints at the size needed
    for centre, reach in zip(centres[::-1], reaches[::-1], strict=True):
        for _ in range(_ATTEMPTS):
            share = random.uniform()
            size = (knobs.units(centre) / 3) ** (1 - share) * (3 * reach) ** share
            _seek_feasibility(landscape, knobs, centre + size * random.normal(size=len(size)))
            if landscape.latest.solution is not None:
                return


def _has_paid(before: float, after: float, tol: float) -> bool:
    return after < before - tol * abs(before)


def _seek_feasibility(landscape: Landscape, knobs: Knobs, vector: np.ndarray) -> np.ndarray:
    """Where it ends. The landscape keeps any solution."""
    for least_constant, demand in _STAGES:
        if landscape.is_feasible(vector):
            break
        shortfall = partial(landscape.shortfall, least_constant=least_constant, demand=demand)
        vector, left = _go_down(shortfall, vector, knobs.units(vector), NEARLY_FEASIBLE, tol=1e-2)
        # A later stage is harder, unless this one had no answer at all.
        if left == -math.inf or (NEARLY_FEASIBLE < left < math.inf):
            break
    if landscape.latest.solution is None:
        landscape.is_feasible(vector)
    return vector


def _improve(landscape: Landscape, knobs: Knobs, tol: float) -> None:
    """Each descent starts from the best point with fresh units, which frees one that has stalled."""
    found = landscape.latest

    def pays(price: float | None, finest: float = 1.0) -> bool:
        before, size = found.cost, abs(found.cost) or 1.0
        cost = partial(landscape.cost, price=price and price * size)
        units = np.maximum(abs(found.vector), finest * knobs.units(found.vector))
        _go_down(cost, found.vector, units, 1e-3 * size, tol)
        return _has_paid(before, found.cost, 10 * tol)

    pays(None)
    for _ in range(_MOST_DESCENTS):
        landscape.refusals = 0
        # Against the edge of the feasible set, only a price on crossing it lets the search slide along.
        if not pays(None, _FINEST) and not (landscape.refusals and any(map(pays, _PRICES))):
            return


def _go_down(
    function: Callable[[np.ndarray], Height], start: np.ndarray, units: np.ndarray, size: float, tol: float
) -> tuple[np.ndarray, float]:
    """On a scale that is logarithmic above `size`, since a cost grows without end near instability."""

    def flattened(step: np.ndarray) -> Height:
        value, gradient = function(start + units * step)
        return math.asinh(value / size), None if gradient is None else units * gradient / math.hypot(
            value, size
        )

    step, height = descend(flattened, np.zeros(len(start)), tol=tol)
    return start + units * step, size * math.sinh(height)


@contextmanager
def _progress_line(is_wanted: bool | None) -> Iterator[Callable[[Found], None]]:
    """Gives a function to call after each solve."""
    if not (sys.stderr is not None and sys.stderr.isatty() if is_wanted is None else is_wanted):
        yield lambda best: None
        return
    from tqdm import tqdm

    with tqdm(desc="tune", leave=False, bar_format="{desc}: {n} solves, {elapsed}{postfix}") as line:

        def show(best: Found) -> None:
            objective = best.solution and best.solution.objective
            state = "seeking feasible values" if objective is None else f"objective {objective:.6g}"
            line.set_postfix_str(state, refresh=line.n == 0)
            line.update()

        yield show
