"""Solving a theorem's inequalities, in units in which a guess at their solution is the identity."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.clock import Clock, ModelSize
from formulations.delay.synthesis.predictor.guesses import Guess, positive_sizes, root_of
from formulations.delay.theory.algebra import FLOATS, Matrix, Scalar, StoredMatrices, Unknowns, square
from formulations.delay.theory.predictor.conditions import Inequality, loop_side

Statement = Callable[[Unknowns, Scalar], dict[str, Inequality]]  # from the unknowns and the cost

_ROOM = 1e-6  # that each inequality keeps, for the round-off on the way to the user's coordinates
_LEAST_P = 1e-2  # of its guess. A P that could vanish would ignore the modes that do not decay.
_PRICE_OF_SIZE = 1e-6  # keeps the unknowns that cost nothing from running off
# The proof in balls decides, so the solver's answer only has to be near enough.
_TOLERANCES = lk.Tolerances(gap=1e-2, feasibility=1e-5)
_NATIVE = {"solver": "native", "options": {"max_iterations": 60, "tolerance": 1e-7, "qr": False}}


class Solved(NamedTuple):
    """`value` is the cost, or else how far the decay falls short: below zero, it holds.

    The Lagrangian is −Σ tr(dual·slack). `units` are the inverses of the inequalities' guessed bounds.
    """

    value: float
    matrices: dict[str, np.ndarray]
    duals: dict[str, np.ndarray]
    units: dict[str, np.ndarray]
    next_guess: Guess


class _InUnits:
    """Unknowns R'·U·R, where R'R is the guess. Those in `known` stay as they are guessed."""

    def __init__(self, model: lk.Model, guess: Guess, known: tuple[str, ...]) -> None:
        self._model, self._guess, self._known = model, guess, known
        self.made: dict[str, Matrix] = {}

    def symmetric(self, name: str, n: int) -> Matrix:
        if name in self._known:
            return self._guess[name]
        self.made[name] = square(root_of(self._guess[name]), self._model.symmetric(name, n))
        return self.made[name]

    def diagonal(self, name: str, n: int) -> Matrix:
        self.made[name] = square(
            np.diag(positive_sizes(self._guess[name]) ** 0.5), self._model.diagonal(name, n)
        )
        return self.made[name]

    def full(self, name: str, rows: int, cols: int) -> Matrix:
        return self._model.full(name, rows, cols)


def solve(
    clock: Clock,
    size: ModelSize,
    statement: Statement,
    guess: Guess,
    alpha: float | None,
    known: tuple[str, ...] = (),
) -> Solved | None:
    """Minimises the cost if `alpha` is None, and else the shortfall of the decay."""
    settings = clock.admit(size)
    rough, unit = statement(StoredMatrices(guess, FLOATS), np.ones((1, 1))), 1.0
    if alpha is None:
        costs = [each for name, each in rough.items() if name.startswith("the cost")]
        unit = max((each.load / each.bound).item() for each in costs) or 1.0
        rough = statement(StoredMatrices(guess, FLOATS), np.array([[unit]]))
    frames = {name: np.linalg.inv(root_of(each.bound)) for name, each in rough.items()}

    model = lk.Model(keep_units=True)
    unknowns, value = _InUnits(model, guess, known), model.scalar("value")
    slacks = {name: each.slack for name, each in statement(unknowns, unit * value).items()}
    slacks = {name: slack for name, slack in slacks.items() if isinstance(slack, lk.Expression)}
    for name, slack in slacks.items():
        matrix = square(frames[name], slack)
        room: Scalar = _ROOM
        if alpha is not None:
            room = -value if name.startswith("decay") else _LEAST_P if name.startswith("P") else _ROOM
        model.add((matrix + matrix.T) / 2 >> room * np.eye(matrix.shape[0]), name)
    variables = [model.variables[name] for name in unknowns.made]
    mean: Scalar = sum(lk.trace(each) / each.shape[0] for each in variables) / len(variables)
    if alpha is not None:  # without a cost, any multiple of a solution is one
        model.add(mean <= 1)
    model.minimize(value if alpha is not None else value + _PRICE_OF_SIZE * mean)

    settings = _NATIVE if clock.options.solver == "auto" else settings
    solution = model.solve(time_limit=clock.time_limit, tolerances=_TOLERANCES, **settings)
    effort = (solution.solver, solution.iterations, solution.seconds)
    clock.record(lk.Step(alpha or 0.0, solution.status, "root", "rescaled", *effort))
    # A point that misses by less than the room still meets the theorem, whatever the status.
    has_point = solution.x is not None and solution.y is not None and solution.status == lk.Status.UNKNOWN
    if not (solution.is_feasible or (has_point and min(solution.margins.values()) > -_ROOM / 2)):
        return None
    matrices = {name: np.atleast_2d(solution[each]) for name, each in unknowns.made.items()}
    scale = 1.0 if alpha is None else 1 / solution[mean]
    return Solved(
        unit * solution[value],
        {name: guess[name] for name in known} | {name: (M + M.T) / 2 for name, M in matrices.items()},
        {name: unit * square(frames[name].T, np.atleast_2d(solution.dual(name))) for name in slacks},
        {name: frame @ frame.T for name, frame in frames.items()},
        guess | {name: scale * matrix + _LEAST_P * guess[name] for name, matrix in matrices.items()},
    )


def model_size(problem: DelayProblem, side: int | None = None) -> ModelSize:
    """Of the theorem on ξ, or of one whose matrices have this `side`."""
    side, (states, inputs), counts = side or loop_side(problem), problem.B.shape, problem.ticks.max_losses + 1
    unknowns, large = counts * side**2 / 2, side
    if problem.error_box is not None:
        unknowns, large = unknowns + (counts + 5) * states**2 / 2, side + 2 * states
    remedies = [f"fewer states (now {states})"]
    if counts > 1:
        remedies.append(f"fewer losses in a row (now {counts - 1})")
    if not problem.is_predictor:
        remedies.append(
            f"the predictor, whose proof does not grow with the buffer ({problem.ticks.buffer} ticks)"
        )
    lmis = 2 * counts - 1
    entries = lmis * (side * large) ** 2 / 4 + (states + inputs) ** 4
    return ModelSize(unknowns, 3 * lmis, lmis * large**3, entries, "use " + ", or ".join(remedies))


def lagrangian(inequalities: Mapping[str, Inequality], duals: Mapping[str, np.ndarray]) -> float:
    return -sum(float(np.sum(dual * inequalities[name].slack)) for name, dual in duals.items())
