"""Set-points: the state and input at which the plant rests with the wanted outputs."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.inputs import as_matrix

MISS_ALLOWED = 1e-6  # of a set-point's size
_ROUND_OFF = 1e-11


class Rest(NamedTuple):
    """With the set-point r, the plant rests at x = state·r and u = input·r.

    r can be held if miss·r = 0. Both that and the size of r, sizes·|r|, are in units that suit the plant.
    """

    state: np.ndarray
    input: np.ndarray
    miss: np.ndarray
    sizes: np.ndarray

    def held(self, reference: Any) -> np.ndarray:
        """The set-point as an array, or an error if no constant input holds it."""
        r = as_set_point(reference, len(self.miss))
        if abs(self.miss @ r).max() > MISS_ALLOWED * (self.sizes @ abs(r)):
            nearest = r - self.miss @ r / self.sizes
            nearest[abs(nearest) * self.sizes < MISS_ALLOWED * (self.sizes @ abs(r))] = 0.0
            raise lk.LmiError(
                f"the set-point {_listed(r)} cannot be held: no constant input keeps the plant at rest with "
                f"these outputs. The nearest that can be held is {_listed(nearest)}"
            )
        return r


def holdable(problem: DelayProblem, reference: Any, disturbance: np.ndarray) -> np.ndarray:
    """The set-point as an array, or an error if no constant input within the limit holds it."""
    rest = rest_of(problem.A, problem.B, problem.C)
    r = rest.held(reference)
    needed = rest.input @ r - disturbance
    if problem.input_limit is not None and (abs(needed) > problem.input_limit).any():
        raise lk.LmiError(
            f"the set-point {_listed(r)} cannot be held: it takes a constant input of {_listed(needed)}, "
            f"and input_limit is {_listed(problem.input_limit)}"
        )
    return r


def as_set_point(reference: Any, outputs: int) -> np.ndarray:
    return as_matrix(np.ravel(reference), "the set-point (a number for each output)", outputs, 1)[:, 0]


def rest_of(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> Rest:
    """Solves Ax + Bu = 0 and Cx = r. Where several inputs would do, it takes small ones."""
    from scipy.linalg import null_space

    states = len(A)
    system = np.block([[A, B], [C, np.zeros((len(C), B.shape[1]))]])
    rows, columns = _equilibrating(system)
    system = rows[:, None] * system * columns
    at_rest = null_space(system[:states], _ROUND_OFF)
    outputs = system[states:] @ at_rest
    largest = np.linalg.norm(outputs, 2)
    inverse = np.linalg.pinv(outputs, _ROUND_OFF / largest) if largest > _ROUND_OFF else 0 * outputs.T
    both = columns[:, None] * (at_rest @ inverse) * rows[states:]
    miss = (np.eye(len(C)) - outputs @ inverse) * rows[states:]
    return Rest(both[:states], both[states:], miss, rows[states:])


def _equilibrating(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factors for the rows and columns, so that a rank does not depend on the units."""
    factors = [np.ones(side) for side in matrix.shape]
    for axis in (0, 1) * 20:
        largest = abs(factors[0][:, None] * matrix * factors[1]).max(axis=1 - axis)
        factors[axis] /= np.sqrt(np.where(largest > 0, largest, 1.0))
    return factors[0], factors[1]


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.7g}" for value in values)
