"""Which solvers to try, in which order, and whether the machine can hold them."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from lmikit.conic.problem import ConicProblem
from lmikit.errors import LmiError, TooLargeError
from lmikit.solvers.protocol import Estimate, Solver
from lmikit.solvers.registry import available_solvers, get_solver

_AUTO = ("native", "clarabel", "cvxopt", "scs")
# A fallback may be expected to take this long, or this many times the first choice, and no longer.
_FALLBACK_SECONDS = 5.0
_FALLBACK_RATIO = 10.0
# Another solver displaces native only if it is expected to be this much faster. On strict problems, where
# native alone stops early and reaches the smallest margins, it must also save this many seconds.
_DISPLACING_RATIO = 2.0
_DISPLACING_SECONDS = 0.02


@cache
def machine_memory() -> float:
    """Bytes of memory: the machine's, or the container's limit if that is less."""
    if not hasattr(os, "sysconf"):
        import psutil

        return float(psutil.virtual_memory().total)
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return float(min(limits))


def _estimate(solver: Solver, problem: ConicProblem) -> Estimate:
    return solver.estimate(problem) if hasattr(solver, "estimate") else Estimate(0.0, 0.0)


def _refusal(name: str, memory: float) -> TooLargeError:
    return TooLargeError(
        f"{name} would need about {memory / 1e9:.3g} GB for this problem, and this machine has "
        f"{machine_memory() / 1e9:.3g} GB; use a smaller problem or another solver"
    )


def choose_solvers(solver: str | Solver, problem: ConicProblem) -> list[Solver]:
    # Checking an answer takes whole matrices, whichever solver gave it.
    checking = 120.0 * sum(float(side) ** 2 for side in problem.cones.psd)
    if checking > machine_memory():
        raise _refusal("any solver", checking)
    solvers = [get_solver(name) for name in (_AUTO if solver == "auto" else [solver])]
    estimates = {candidate.name: _estimate(candidate, problem) for candidate in solvers}
    fitting = [candidate for candidate in solvers if estimates[candidate.name].memory <= machine_memory()]
    if not fitting:
        name = min(estimates, key=lambda name: estimates[name].memory)
        raise _refusal(name, estimates[name].memory)

    least_saving = _DISPLACING_SECONDS if problem.strict.any() else 0.0

    def handicapped(candidate: Solver) -> float:
        seconds = estimates[candidate.name].seconds
        return seconds if candidate.name == "native" else _DISPLACING_RATIO * seconds + least_saving

    first, *others = sorted(fitting, key=handicapped)
    allowed = max(_FALLBACK_SECONDS, _FALLBACK_RATIO * estimates[first.name].seconds)
    return [first, *(other for other in others if estimates[other.name].seconds <= allowed)]


def check_options(solver: str | Solver, options: Mapping[str, Any]) -> None:
    if not isinstance(options, Mapping):
        raise LmiError(f"options must be a dictionary of the solver's settings, not {options!r}")
    if solver == "auto" and any(
        k not in available_solvers() or not isinstance(v, Mapping) for k, v in options.items()
    ):
        raise LmiError(
            "options belong to one solver: name the solver, or with auto group them by solver, "
            "as in options={'scs': {'max_iters': 1000}}"
        )


def attempts(
    solver: str | Solver, solvers: list[Solver], problem: ConicProblem, options: Mapping[str, Any]
) -> Iterator[tuple[Solver, dict[str, Any]]]:
    """Each solver with the user's options, and then with its more careful ones, which never override them."""
    for candidate in solvers:
        chosen = dict(options.get(candidate.name, {}) if solver == "auto" else options)
        yield candidate, chosen
        for retry in candidate.retries(problem) if hasattr(candidate, "retries") else []:
            if not retry.keys() & chosen.keys():
                yield candidate, {**retry, **chosen}
