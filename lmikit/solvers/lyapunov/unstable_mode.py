"""The ray that an unstable mode gives. Conjugate gradients find it slowly, since P > 0 then dominates."""

from __future__ import annotations

import numpy as np

from lmikit.conic.implicit.matrix import ImplicitBlock
from lmikit.conic.problem import ConicProblem


def has_unstable_mode(problem: ConicProblem) -> bool:
    return problem.is_implicit and any(_growing_mode(block) is not None for block in problem.A.blocks)


def ray_of_unstable_mode(problem: ConicProblem) -> np.ndarray | None:
    """A candidate y with A'y = 0, to be checked. With Av = λv, it is vv* beside 2·Re λ·vv* for P > 0."""
    blocks, y = problem.A.blocks, np.zeros(len(problem.b))
    main, mode = next((block, mode) for block in blocks if (mode := _growing_mode(block)))
    (growth, v), pencil = mode, main.form.parts[0]
    squares = [(block, square) for block in [main, *blocks] if (square := block.form.parts[1])]
    if pencil is None or not squares:
        return None
    other, square = squares[0]
    on_main = np.zeros(len(main.frame), dtype=complex)
    on_main[pencil.axes] = np.linalg.solve(pencil.onto[pencil.axes, : len(v)].T, v)
    if other is main:  # a Schur complement's form, in which that part must not see the square
        on_main[square.axes] -= np.linalg.solve(
            square.factor[: len(v), square.axes], square.factor[: len(v)] @ on_main
        )
    on_other = np.zeros(len(other.frame), dtype=complex)
    on_other[square.axes] = np.sqrt(2 * growth) * np.linalg.solve(square.factor[: len(v), square.axes], v)
    for block, vector in ((main, on_main), (other, on_other)):
        vector = np.linalg.solve(block.frame.T, vector)
        y[block.rows] += block.triangle.pack(np.outer(vector, vector.conj()).real)
    # In a margin problem, one inequality's multiplier takes up the constants.
    if problem.cones.nonneg:
        row = problem.A.listed[[problem.cones.zero]].toarray()[0]
        y[problem.cones.zero] = max((problem.A.T @ y) @ np.maximum(-row, 0.0), 0.0)
    return y / (problem.cones.identity @ y)


def _growing_mode(block: ImplicitBlock) -> tuple[float, np.ndarray] | None:
    """Re λ and v."""
    if (pencil := block.form.parts[0]) is None or pencil.gain is not None:
        return None
    values, vectors = pencil.modes
    fastest = values.real.argmax()
    return (values[fastest].real, vectors[:, fastest]) if values[fastest].real >= 0 else None
