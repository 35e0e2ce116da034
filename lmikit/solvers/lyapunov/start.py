"""Units for an implicit problem, from a guess at its slacks. Identity matrices are then a good start.

The guess is consistent: P solves a Lyapunov equation for the main blocks' slack. If blocks like P > 0 started
nearer to their boundary, they would dominate the Newton system, and the preconditioner ignores them.

It is also in proportion to the data, as in a balanced realisation. Otherwise the parts of P that do not
matter end so large that their round-off hides the rest.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lmikit.conic.implicit.matrix import ImplicitBlock
from lmikit.conic.implicit.pencil import Pencil
from lmikit.conic.problem import ConicProblem
from lmikit.conic.scaling import Scaling, units_around
from lmikit.solvers.lyapunov.equation import Lyapunov
from lmikit.solvers.lyapunov.plan import Plan

_FAINTEST = 1e-6  # of a Gramian's eigenvalues, against the largest
_ROUND_OFF = 1e-13


def guessed_units(problem: ConicProblem) -> Scaling:
    """With each guessed slack as R·R', in the scaled rows, and with R among its `roots`."""
    plan, roots = Plan(problem), [np.eye(side) for side in problem.cones.psd]
    of_Q, of_P = _guess(plan)
    for block, pencil in zip(plan.mains, plan.pencils, strict=True):
        rest = _beside_states(problem, block, pencil, of_Q, of_P)
        roots[block.block] = np.hstack([pencil.onto[:, : len(of_Q)] @ of_Q, np.diag(rest)])
    for block in plan.matrix.blocks:
        if square := block.form.parts[1]:
            own = square.factor.T @ plan.embedding @ of_P
            sizes = np.linalg.norm(own, axis=1)
            rest = roots[block.block] if block in plan.mains else np.diag(np.where(sizes > 0, sizes, 1.0))
            rest[square.axes] = 0.0
            roots[block.block] = np.hstack([own, rest])
    units = units_around(problem, [1 / np.linalg.norm(root, axis=1) for root in roots])
    for block in plan.matrix.blocks:
        roots[block.block] *= units.congruences[block.block][:, None]
    return replace(units, roots=tuple(roots))


def _guess(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Roots of Q, and of the P with A'P + PA = −Q."""
    n, units = len(plan.A), plan.units
    A = plan.A if plan.gain is None else plan.A + (plan.gain @ plan.embedding[n:]).T
    poles = np.linalg.eigvals(A)
    growth, fastest = poles.real.max(), abs(poles).max()
    if growth > -_ROUND_OFF * fastest:  # no such P is definite, so a stable plant of like shape stands in
        A = A - (2 * abs(growth) + _FAINTEST * fastest) * np.eye(n)
    lyapunov, T = Lyapunov(A * units[:, None] / units, np.ones(n)), np.eye(n)
    primal, dual = _forcing(plan)
    if primal.any() and dual.any():
        of_P, of_dual = _root(lyapunov.solve_transposed(primal)), _root(lyapunov.solve(dual))
        _, values, right = np.linalg.svd(of_dual.T @ of_P)
        T = of_P @ right.T / np.sqrt(values)
    inverse = np.linalg.inv(T)

    def balanced_root(of_Q: np.ndarray) -> np.ndarray:
        return _root(inverse @ lyapunov.solve_transposed(of_Q @ of_Q.T) @ inverse.T, _ROUND_OFF)

    # Each mode is weighted by its damping, so that P is near the identity in the balanced coordinates.
    of_Q = T @ np.linalg.inv(balanced_root(T)).T
    return units[:, None] * of_Q, units[:, None] * (T @ balanced_root(of_Q))


def _forcing(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """What keeps P from zero and what keeps its dual from zero, in P's units. For a norm, C'C and BB'."""
    block, pencil, units = plan.mains[0], plan.pencils[0], plan.units
    to_states = np.linalg.inv(pencil.onto[pencil.axes, : len(units)] * units)
    constant = to_states @ block.triangle.unpack(plan.problem.b[block.rows])[pencil.axes]
    beside, B = np.delete(constant, pencil.axes, axis=1), plan.B * units[:, None]
    closing = plan.embedding * units

    def mixed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return first / (np.linalg.norm(first) or 1.0) + second / (np.linalg.norm(second) or 1.0)

    return (
        mixed(-constant[:, pencil.axes] @ to_states.T, beside @ beside.T),
        mixed(closing.T @ plan.cost @ closing, B @ B.T),
    )


def _root(M: np.ndarray, faintest: float = _FAINTEST) -> np.ndarray:
    """Of M, with its eigenvalues made positive."""
    values, vectors = np.linalg.eigh(M)
    return vectors * np.sqrt(abs(values) + faintest * abs(values).max())


def _beside_states(
    problem: ConicProblem, block: ImplicitBlock, pencil: Pencil, of_Q: np.ndarray, of_P: np.ndarray
) -> np.ndarray:
    """The root of a main block's diagonal, in the rows of inputs and outputs.

    A variable there, as γ, must outweigh P·B. A constant there is in proportion to the other constants.
    """
    axes, constant = pencil.axes, block.triangle.unpack(problem.b[block.rows])
    diagonal = block.first + block.triangle.positions.diagonal()
    is_fixed = (abs(problem.A.listed[diagonal]).sum(axis=1) == 0) & (constant.diagonal() > 0)
    rest = np.full(len(constant), np.linalg.norm(np.linalg.solve(of_Q, of_P @ (of_P.T @ pencil.B))) or 1.0)
    is_fixed[axes], rest[axes] = False, 0.0
    to_states = np.linalg.inv(pencil.onto[axes, : len(axes)] @ of_Q)
    pulls, fixed = np.linalg.norm(to_states @ constant[axes], axis=0), constant.diagonal()[is_fixed]
    is_free = (rest > 0) & ~is_fixed
    scale = max(
        np.linalg.norm(to_states @ constant[np.ix_(axes, axes)] @ to_states.T),
        (pulls[is_fixed] ** 2 / fixed).sum(),
        np.linalg.norm(pulls[is_free] / rest[is_free]),
    )
    if scale:
        rest[is_fixed] = np.sqrt(fixed / scale)
    return rest
