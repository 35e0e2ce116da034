"""The parameters that a local search moves, as one vector."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lmikit.errors import LmiError
from lmikit.expressions.coefficients import symbols_of
from lmikit.expressions.variables import MatrixParameter, Parameter
from lmikit.modelling.model import Model


class Knobs:
    """Each group names the entries that share a place in the vector: one, or two that mirror each other.

    An entry that the model does not use has no place, and keeps its value.
    """

    def __init__(self, model: Model, parameters: Sequence[Any]) -> None:
        if not parameters or not all(isinstance(each, Parameter | MatrixParameter) for each in parameters):
            raise LmiError(
                "tune moves parameters: give one or more from Model.parameter or Model.matrix_parameter, "
                "as in lk.tune(model, K)"
            )
        self._parameters, self._given = {each.name: each for each in parameters}, model._parameter_values()
        self.groups: list[list[str]] = []
        self._owners: list[str] = []
        used = _names_used(model)
        for parameter in parameters:
            model._require_own(parameter._re)
        for name, parameter in self._parameters.items():
            own = [group for group in _groups(parameter) if used.intersection(group)]
            if not own:
                raise LmiError(
                    f"parameter '{name}' appears in no constraint and not in the objective, so there is "
                    f"nothing to tune; write the model with {name} itself, not with {name}.value"
                )
            self.groups += own
            self._owners += [name] * len(own)
        self.start = np.array([self._given[group[0]] for group in self.groups])

    def units(self, vector: np.ndarray) -> np.ndarray:
        """For each place, the size of its parameter's largest entry, or 1 if that is zero."""
        owners = np.array(self._owners)
        return np.array([abs(vector[owners == owner]).max() or 1.0 for owner in owners])

    def assignments(self, vector: np.ndarray) -> dict[str, float]:
        pairs = zip(self.groups, vector.tolist(), strict=True)
        return self._given | {name: value for group, value in pairs for name in group}

    def values(self, assignments: Mapping[str, float]) -> dict[str, Any]:
        return {
            name: assignments[name]
            if isinstance(parameter, Parameter)
            else np.reshape([assignments[each.name] for each in parameter._symbols.values()], parameter.shape)
            for name, parameter in self._parameters.items()
        }


def _names_used(model: Model) -> set[str]:
    snapshot = model._snapshot()
    functions = [row.constraint.function for row in snapshot.all_rows]
    functions += [snapshot.objective.function] if snapshot.objective else []
    return {symbol.name for each in functions for term in each.terms for symbol in symbols_of(term.monomial)}


def _groups(parameter: Parameter | MatrixParameter) -> list[list[str]]:
    if isinstance(parameter, Parameter):
        return [[parameter.name]]
    symbols = parameter._symbols
    if parameter._stays_symmetric:
        return [sorted({symbols[i, j].name, symbols[j, i].name}) for i, j in symbols if i <= j]
    return [[symbol.name] for symbol in symbols.values()]
