"""From a solved model in balanced coordinates to a guarantee in the plant's own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import lmikit as lk
from formulations.classic.balancing import balancing_change, transformed
from formulations.classic.plants import Plant


@dataclass(frozen=True)
class Guarantee:
    """An answer, which is true if it was checked.

    Attributes
    ----------
    status : lmikit.Status
    solution : lmikit.Solution or None
        Of the LMIs, for the state x̃ with x = coordinates·x̃.
    value : float or None
        The rate, or the bound on the norm.
    K : ndarray or None
        The gain, for u = Kx.
    coordinates : ndarray or None
        The identity, unless the plant's own were too ill conditioned to check the answer in.
    controller : tuple of four ndarrays, or None
        (A, B, C, D) of an output feedback, for u = +K(s)·y.
    reason : str
        For output feedback: how near the best the value is known to be, or why there is no controller.
    """

    status: lk.Status
    solution: lk.Solution | None
    value: float | None = None
    K: np.ndarray | None = None
    coordinates: np.ndarray | None = None
    controller: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None = None
    reason: str = ""

    def __bool__(self) -> bool:
        return self.status in (lk.Status.OPTIMAL, lk.Status.FEASIBLE)


class Question:
    """`model` is what `build` makes of the plants, in the coordinates that balance `like`, or them."""

    def __init__(
        self, plants: list[Plant], build: Callable[[list[Plant]], lk.Model], like: list[Plant] | None = None
    ) -> None:
        self._plants, self._build = plants, build
        self._T = balancing_change(like or plants)
        self._is_changed = (self._T != np.eye(len(self._T))).any()
        self.model = build(transformed(plants, self._T) if self._is_changed else plants)

    def guarantee(self, solution: lk.Solution, value: float | None = None) -> Guarantee:
        if not solution.is_feasible:
            return Guarantee(solution.status, solution, coordinates=self._T)
        values, K = {name: solution[name] for name in self.model.variables}, None
        if "Y" in values:
            K = np.linalg.solve(self._T.T, np.linalg.solve(values["X"], values["Y"].T)).T
            values["Y"] = (lk.BallMatrix(K) @ self._T @ values["X"]).midpoint()
            checked = self.model.check(values)  # for the gain as it is returned
            if not checked.is_feasible:
                return Guarantee(checked.status, checked, coordinates=self._T)
        identity = np.eye(len(self._T))
        own = self._in_own_coordinates(solution, values) if self._is_changed else solution
        if own.is_feasible:
            return Guarantee(solution.status, own, value, K, identity)
        return Guarantee(solution.status, solution, value, K, self._T)

    def _in_own_coordinates(self, solution: lk.Solution, values: dict[str, np.ndarray]) -> lk.Solution:
        model, T = self._build(self._plants), self._T
        for name, parameter in model.parameters.items():
            parameter.value = solution.parameters[name]
        mapped = values | {"X": T @ values["X"] @ T.T} | ({"Y": values["Y"] @ T.T} if "Y" in values else {})
        checked = model.check(mapped)
        facts = (
            "status",
            "reason",
            "objective",
            "residuals",
            "solver",
            "solver_status",
            "attempts",
            "seconds",
        )
        return (
            replace(checked, **{fact: getattr(solution, fact) for fact in facts})
            if checked.is_feasible
            else checked
        )
