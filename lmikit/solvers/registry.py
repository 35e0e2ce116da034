"""Solvers by name: the built-in ones, and those that packages declare as `lmikit.solvers` entry points."""

from __future__ import annotations

import importlib
import importlib.util
from typing import Any

from lmikit.errors import LmiError
from lmikit.solvers.protocol import Solver

_BUILT_IN = {
    "native": ("native.solver", "Native"),
    "clarabel": ("clarabel", "Clarabel"),
    "cvxopt": ("cvxopt", "Cvxopt"),
    "scs": ("scs", "Scs"),
    "sdpa": ("sdpa", "Sdpa"),
}


def _entry_points() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {point.name.lower(): point for point in entry_points(group="lmikit.solvers")}


def _is_installed(name: str) -> bool:
    return name != "sdpa" or importlib.util.find_spec("sdpap") is not None


def available_solvers() -> list[str]:
    """The names that `solver=` accepts here, besides "auto".

    Returns
    -------
    list of str
    """
    return [*filter(_is_installed, _BUILT_IN), *sorted(_entry_points().keys() - _BUILT_IN.keys())]


def get_solver(solver: str | Solver) -> Solver:
    if not isinstance(solver, str):
        if isinstance(solver, type) or not isinstance(solver, Solver):
            raise LmiError(f"a solver is a name, or an object with `name` and `solve`, not {solver!r}")
        return solver
    name = solver.lower()
    if name in _BUILT_IN:
        if not _is_installed(name):
            raise LmiError("the solver 'sdpa' is not installed; run: pip install sdpa-python")
        module, attribute = _BUILT_IN[name]
        return getattr(importlib.import_module(f"lmikit.solvers.{module}"), attribute)()
    point = _entry_points().get(name)
    if point is None:
        raise LmiError(f"unknown solver {solver!r}; choose from auto, {', '.join(available_solvers())}")
    try:
        return get_solver(point.load()())
    except Exception as error:
        raise LmiError(f"the solver {solver!r} could not be loaded from {point.value}: {error}") from error
