"""A rigorous check of a solution's inequalities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmikit.errors import LmiError
from lmikit.exact.balls import BallMatrix
from lmikit.exact.enclosing import enclose
from lmikit.exact.rays import prove_descent, prove_infeasible
from lmikit.expressions.constraints import Constraint
from lmikit.modelling.solution import Solution
from lmikit.solving.result import Status


@dataclass(frozen=True)
class Proof:
    """True if every strict constraint is proved, or else the ray. Constraints are listed by name.

    Attributes
    ----------
    proved, failed, unproved : tuple of str
        Those that failed are strict. The unproved ones are not, and hold only to the solve's tolerance.
        For a ray, the constraints that it rests on are all proved, or all failed.
    """

    proved: tuple[str, ...]
    failed: tuple[str, ...]
    unproved: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.failed


def prove(solution: Solution) -> Proof:
    """Prove in ball arithmetic that the solution's values satisfy the model's strict constraints.

    Of an `infeasible` solution it proves the certificate, and of an `unbounded` one the direction. If that
    fails, the verdict is not refuted: it holds only to the solve's tolerance.

    The data are the model's constants as stored: exponentials and other coefficients are enclosed, but a
    product of two constant matrices was rounded when the expression was built.

    Parameters
    ----------
    solution : Solution

    Returns
    -------
    Proof
    """
    if not isinstance(solution, Solution):
        raise LmiError(f"prove takes the Solution of a Model, not a {type(solution).__name__}")
    rows = solution._snapshot.rows
    if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        names = (prove_infeasible if solution.status is Status.INFEASIBLE else prove_descent)(solution)
        everything = tuple(row.name for row in rows) or ("the ray",)
        return Proof((), everything, ()) if names is None else Proof(names, (), ())
    if not any(row.constraint.strict for row in rows):
        raise LmiError(
            "the model has no strict constraint to prove; write > or < where it must hold strictly"
        )
    x = solution._point().x
    parameters = {name: BallMatrix(value) for name, value in solution.parameters.items()}
    proved, failed, unproved = list[str](), list[str](), list[str]()
    for row in rows:
        # A logarithm's quadrature is rounded, so its bound is no proof.
        parts = (row, *row.helpers.rows)
        holds = not row.helpers.logarithms and all(
            _is_proved(part.constraint, x, parameters) for part in parts
        )
        (proved if holds else failed if row.constraint.strict else unproved).append(row.name)
    return Proof(tuple(proved), tuple(failed), tuple(unproved))


def _is_proved(constraint: Constraint, x: np.ndarray, parameters: dict[str, BallMatrix]) -> bool:
    if constraint.cone not in ("psd", "nonneg"):
        return False
    value = enclose(constraint.function, x, parameters)
    return (
        value.is_positive_definite()
        if constraint.cone == "psd"
        else all(e > 0 for e in value._balls.entries())
    )
