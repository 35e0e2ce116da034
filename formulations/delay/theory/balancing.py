"""Units for the states and inputs that do not depend on those that the plant came in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from formulations.delay.problem.loop import DelayProblem

_ROUND_OFF = 1e-12  # as a Riccati solver leaves it in a gain that should be zero


def balance(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Units for the states that bring the entries of [A B] nearest to one size, in the logarithm.

    The fit is the same in any units of the states, the inputs and time. Entries that stay far below the
    others lose their say.
    """
    states, inputs = B.shape
    both = abs(np.hstack([A, B]))
    # Where round-off is all that links two parts, the fit would blow it up to the size of the rest.
    rows, columns = np.nonzero(both > _ROUND_OFF * np.minimum.outer(both.max(axis=1), both.max(axis=0)))
    equations = np.zeros((len(rows), states + inputs + 1))
    equations[np.arange(len(rows)), rows] += 1.0
    equations[np.arange(len(rows)), columns] -= 1.0
    equations[:, -1] = 1.0
    sizes, weights = np.log(both[rows, columns]), np.ones(len(rows))
    for _ in range(6):
        fit = np.linalg.lstsq(equations * weights[:, None], sizes * weights)[0]
        weights = 1 / (1 + np.maximum(equations @ fit - sizes, 0.0) / 3)
    return np.diag(np.exp(fit[:states] - fit[:states].mean()))


def unit_columns(B: np.ndarray) -> np.ndarray:
    """Factors that give each column of B the length one."""
    lengths = np.linalg.norm(B, axis=0)
    return 1 / np.where(lengths > 0, lengths, 1.0)


class BalancedPlant(NamedTuple):
    """The plant in balanced states and inputs, with the longest delay as the unit of time."""

    A: np.ndarray
    B: np.ndarray
    state_units: np.ndarray
    input_units: np.ndarray


def balanced_plant(problem: DelayProblem) -> BalancedPlant:
    A = problem.A * problem.longest_age
    units = balance(A, problem.B).diagonal()
    B = problem.B / units[:, None]
    inputs = unit_columns(B)
    return BalancedPlant(A * units / units[:, None], B * inputs, units, inputs)
