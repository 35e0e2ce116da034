"""Which solvers to try, in which order, and whether the machine can hold them."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError
from lmikit.limits import machine_memory, require_memory
from lmikit.solvers.protocol import Estimate, Solver
from lmikit.solvers.registry import available_solvers, get_solver
from lmikit.solvers.scs import iteration_seconds

_AUTO = ("native", "clarabel", "cvxopt", "scs")
# A fallback may be expected to take this long, or this many times the first choice, and no longer.
_FALLBACK_SECONDS = 5.0
_FALLBACK_RATIO = 10.0
_TRIAL_SHARE, _FEWEST_FOR_A_TRIAL = 0.35, 100
_ITERATION_LIMITS = {"max_iterations", "max_iter", "max_iters", "maxiters", "maxIteration"}
_QUICK_SECONDS = 0.1
_SLACK = 100.0  # times its estimate, which a hard problem may take
# Another solver displaces native only if it is expected to be this much faster. On strict problems, where
# native alone stops early and reaches the smallest margins, it must also save this many seconds.
_DISPLACING_RATIO = 2.0
_DISPLACING_SECONDS = 0.02
_WORTH_A_GAMBLE = 0.3  # seconds that SCS must save, since its iterations are hard to foresee


def _estimate(solver: Solver, problem: ConicProblem) -> Estimate:
    return solver.estimate(problem) if hasattr(solver, "estimate") else Estimate(0.0, 0.0)


class Choice(NamedTuple):
    """A solver to try, with the user's options for it."""

    solver: Solver
    options: dict[str, Any]
    seconds: float  # by its estimate
    may_repeat: bool  # in other coordinates
    may_go_on: bool  # from an iterate, with data that may then be dense

    @property
    def is_quick(self) -> bool:
        return self.seconds <= _QUICK_SECONDS

    def can_afford(self, changed: ConicProblem) -> bool:
        """Other coordinates can make the data dense, which a sparse solver pays dearly for."""
        return _estimate(self.solver, changed).seconds <= max(_FALLBACK_SECONDS, _SLACK * self.seconds)

    def may_run_late(self, deadline: float | None) -> bool:
        return deadline is not None and time.monotonic() + _SLACK * self.seconds > deadline


def choose_solvers(solver: str | Solver, problem: ConicProblem, options: Mapping[str, Any]) -> list[Choice]:
    ordered, choices = _in_order(solver, problem), list[Choice]()
    for each, seconds in ordered:
        own = dict(options.get(each.name, {}) if solver == "auto" else options)
        # SCS would take long over what an interior-point solver is there to settle.
        is_on_trial = each.name == "scs" and len(ordered) > 1
        if is_on_trial and not choices:
            own.setdefault("max_iters", _trial_iterations(problem, ordered[1][1]))
        may_repeat = not is_on_trial and not _ITERATION_LIMITS & own.keys()
        choices.append(Choice(each, own, seconds, may_repeat, may_repeat and hasattr(each, "estimate")))
    return choices


def _in_order(solver: str | Solver, problem: ConicProblem) -> list[tuple[Solver, float]]:
    # Checking an answer takes whole matrices, whichever solver gave it.
    require_memory(120.0 * sum(float(side) ** 2 for side in problem.cones.psd), "any solver")
    automatic = ("native",) if problem.is_implicit else _AUTO  # the others need every entry of A
    solvers = [get_solver(name) for name in (automatic if solver == "auto" else [solver])]
    estimates = {candidate.name: _estimate(candidate, problem) for candidate in solvers}
    leanest = min(estimates, key=lambda name: estimates[name].memory)
    require_memory(estimates[leanest].memory, leanest, "use a smaller problem or another solver")
    memory = machine_memory()
    fitting = [each for each in solvers if estimates[each.name].memory <= memory or each.name == leanest]
    least_saving = _DISPLACING_SECONDS if problem.strict.any() else 0.0

    def handicapped(candidate: Solver) -> float:
        seconds = estimates[candidate.name].seconds
        if candidate.name == "scs":
            return _DISPLACING_RATIO * seconds + _WORTH_A_GAMBLE
        return seconds if candidate.name == "native" else _DISPLACING_RATIO * seconds + least_saving

    first, *others = sorted(fitting, key=handicapped)
    allowed = max(_FALLBACK_SECONDS, _FALLBACK_RATIO * estimates[first.name].seconds)
    others.sort(key=lambda other: other.name == "scs")
    chosen = [first, *(other for other in others if estimates[other.name].seconds <= allowed)]
    scs, rest = [s for s in fitting if s.name == "scs"], [s for s in (first, *others) if s.name != "scs"]
    if scs and rest and (first.name == "scs" or _is_worth_a_trial(problem, estimates[rest[0].name].seconds)):
        chosen = [*scs, rest[0], *(each for each in chosen if each in rest[1:])]
    return [(each, estimates[each.name].seconds) for each in chosen]


def _is_worth_a_trial(problem: ConicProblem, rival_seconds: float) -> bool:
    """Where the slacks are little more than the variables themselves, SCS often needs very few iterations."""
    rows, columns = problem.A.shape
    if problem.strict.any() or not problem.cones.psd or problem.A.nnz > 4 * rows or columns < 0.3 * rows:
        return False
    return rival_seconds > _QUICK_SECONDS and _trial_iterations(problem, rival_seconds) >= _FEWEST_FOR_A_TRIAL


def _trial_iterations(problem: ConicProblem, rival_seconds: float) -> int:
    """Ahead of another solver, SCS gets only a share of the time that the other is expected to take."""
    return min(int(_TRIAL_SHARE * rival_seconds / iteration_seconds(problem)) + 1, 50_000)


def require_settings(options: Any) -> None:
    if not isinstance(options, Mapping):
        raise LmiError(f"options must be a dictionary of the solver's settings, not {options!r}")


def check_options(solver: str | Solver, options: Mapping[str, Any]) -> None:
    require_settings(options)
    if solver == "auto" and any(
        k not in available_solvers() or not isinstance(v, Mapping) for k, v in options.items()
    ):
        raise LmiError(
            "options belong to one solver: name the solver, or with auto group them by solver, "
            "as in options={'scs': {'max_iters': 1000}}"
        )


def attempts(solver: Solver, problem: ConicProblem, options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The user's options, and then the solver's more careful ones, which never override them."""
    yield dict(options)
    for retry in solver.retries(problem) if hasattr(solver, "retries") else []:
        if not retry.keys() & options.keys():
            yield {**retry, **options}
