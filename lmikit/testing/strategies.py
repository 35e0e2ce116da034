"""Hypothesis strategies: random expressions, block layouts and conic problems, with dense NumPy values."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st

import lmikit as lk

__all__ = [
    "Case",
    "block_lmis",
    "cones",
    "conic_problems",
    "expressions",
    "origins",
    "shifted",
    "symmetric_matrices",
]

_SIDES = st.integers(1, 5)


@dataclass(frozen=True)
class Case:
    """`expression` equals `expected` when the model's variables take `values`, which make up `x`."""

    model: lk.Model
    expression: Any
    expected: np.ndarray
    values: dict[str, np.ndarray]
    x: np.ndarray


class _Builder:
    """Grows an expression and its value side by side; the value never goes through lmikit."""

    def __init__(self, draw: Any) -> None:
        self.draw, self.model = draw, lk.Model()
        self.random = np.random.default_rng(draw(st.integers(0, 2**32)))
        self.values: dict[str, np.ndarray] = {}
        self.coordinates = [np.zeros(0)]
        self.parameter = self.model.parameter("p", float(self.random.uniform(0.5, 2)))

    def case(self, expression: Any, expected: np.ndarray) -> Case:
        return Case(self.model, expression, expected, self.values, np.concatenate(self.coordinates))

    def constant(self, rows: int, columns: int) -> tuple[Any, np.ndarray]:
        matrix = self.random.normal(size=(rows, columns))
        form = self.draw(st.sampled_from([np.asarray, sp.csr_array, sp.coo_matrix]))
        if form is not np.asarray:
            matrix *= self.random.random(matrix.shape) < 0.5
        return form(matrix), matrix

    def variable(self, rows: int, columns: int) -> tuple[Any, np.ndarray]:
        known = [name for name, value in self.values.items() if value.shape == (rows, columns)]
        if known and self.draw(st.booleans()):
            name = self.draw(st.sampled_from(known))
            return self.model.variables[name], self.values[name]
        kinds = ["full", "patterned", *["symmetric", "skew", "diagonal"] * (rows == columns)]
        kind, name = self.draw(st.sampled_from(kinds)), f"X{len(self.values)}"
        ones = np.ones((rows, columns))
        free = {"symmetric": np.triu(ones), "skew": np.triu(ones, 1), "diagonal": np.eye(rows)}.get(
            kind, ones
        )
        if kind == "patterned":
            free = ones * (self.random.random(ones.shape) < 0.4)
        arguments = {"full": (rows, columns), "patterned": (free,)}.get(kind, (rows,))
        value = self.random.normal(size=ones.shape) * free
        self.coordinates.append(value[free != 0])
        self.values[name] = (
            value + {"symmetric": 1, "skew": -1}[kind] * np.triu(value, 1).T
            if kind in ("symmetric", "skew")
            else value
        )
        return getattr(self.model, kind)(name, *arguments), self.values[name]

    def coefficient(self) -> tuple[Any, float]:
        p, value = self.parameter, self.parameter.value
        choices = [
            (-1.5, -1.5),
            (p, value),
            (p * p - 2, value**2 - 2),
            (lk.exp(0.5 * p), math.exp(0.5 * value)),
            (1 / p, 1 / value),
        ]
        return choices[self.draw(st.integers(0, len(choices) - 1))]

    def tree(self, rows: int, columns: int, depth: int) -> tuple[Any, np.ndarray]:
        steps = [
            "variable",
            "sum",
            "shift",
            "scale",
            "transpose",
            "left",
            "right",
            "slice",
            "outer",
            "kron",
            "block",
            "entrywise",
            "reshape",
            "stack",
            "total",
            "diagonal",
            "numpy_products",
        ]
        step = self.draw(st.sampled_from(steps)) if depth else "variable"
        if step == "variable":
            return self.variable(rows, columns)
        return getattr(self, f"_{step}")(rows, columns, lambda r, c: self.tree(r, c, depth - 1))

    def _sum(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        (a, first), (b, second) = grow(rows, columns), grow(rows, columns)
        return a - b, first - second

    def _shift(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        (a, value), (constant, matrix) = grow(rows, columns), self.constant(rows, columns)
        return constant + a, matrix + value

    def _scale(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        (a, value), (coefficient, number) = grow(rows, columns), self.coefficient()
        return coefficient * a, number * value

    def _transpose(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        a, value = grow(columns, rows)
        return a.T, value.T

    def _left(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        inner = self.draw(_SIDES)
        (a, value), (constant, matrix) = grow(inner, columns), self.constant(rows, inner)
        return constant @ a, matrix @ value

    def _right(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        inner = self.draw(_SIDES)
        (a, value), (constant, matrix), (coefficient, number) = (
            grow(rows, inner),
            self.constant(inner, columns),
            self.coefficient(),
        )
        return a @ (coefficient * constant), number * value @ matrix

    def _slice(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        a, value = grow(rows + 1, columns + 1)
        return a[1:, -2::-1], value[1:, -2::-1]

    def _outer(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        side = self.draw(_SIDES)
        (a, value), (constant, matrix) = grow(side, side), self.constant(rows, columns)
        return lk.trace(a) * constant, np.trace(value) * matrix

    def _kron(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        down, across = (
            self.draw(st.sampled_from([k for k in range(1, n + 1) if n % k == 0])) for n in (rows, columns)
        )
        (a, value), (constant, matrix) = grow(down, across), self.constant(rows // down, columns // across)
        if self.draw(st.booleans()):
            return lk.kron(a, constant), np.kron(value, matrix)
        return lk.kron(constant, a), np.kron(matrix, value)

    def _block(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        if 1 in (rows, columns):
            return grow(rows, columns)
        top, left = self.draw(st.integers(1, rows - 1)), self.draw(st.integers(1, columns - 1))
        (a, first), (b, second) = grow(top, columns - left), grow(rows - top, left)
        expected = np.block(
            [[np.zeros((top, left)), first], [second, np.zeros((rows - top, columns - left))]]
        )
        return lk.block([[0, a], [b, 0]]), expected

    def _entrywise(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        (a, value), (coefficient, number) = grow(rows, columns), self.coefficient()
        weights = self.random.normal(
            size=self.draw(st.sampled_from([(rows, columns), (rows, 1), (1, columns)]))
        )
        if self.draw(st.booleans()):
            return np.multiply(weights, a), weights * value
        weights = weights * np.ones((rows, columns))
        return lk.multiply(a, coefficient * weights), number * weights * value

    def _reshape(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        (a, value), order = grow(columns, rows), self.draw(st.sampled_from("CF"))
        if self.draw(st.booleans()):
            a, value = lk.vec(a), value.ravel(order="F")
        return a.reshape(rows, columns, order=order), value.reshape(rows, columns, order=order)

    def _stack(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        (a, value), (row, column) = (
            grow(rows, columns),
            (self.random.normal(size=n) for n in (columns, (rows, 1))),
        )
        arrange = self.draw(
            st.sampled_from(
                [
                    lambda X: np.vstack([row, X])[:-1, :],
                    lambda X: np.hstack([X, column])[:, 1:],
                    lambda X: np.block([[X, column], [row, 2.0]])[1:, 1:],
                ]
            )
        )
        return arrange(a), arrange(value)

    def _total(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        (a, value), total = grow(rows, columns), self.draw(st.sampled_from([np.sum, np.mean]))
        axis = self.draw(st.sampled_from([None, 0, 1]))
        sums = total(value, axis=axis, keepdims=True)
        spread = np.ones((rows // sums.shape[0], columns // sums.shape[1]))
        return np.kron(total(a, axis=axis, keepdims=True), spread), np.kron(sums, spread)

    def _diagonal(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        (a, value), offset = (
            grow(max(rows, columns) + 1, max(rows, columns) + 1),
            self.draw(st.integers(-1, 1)),
        )
        return np.diag(np.diag(a, offset), -offset)[:rows, :columns], np.diag(
            np.diag(value, offset), -offset
        )[:rows, :columns]

    def _numpy_products(self, rows: int, columns: int, grow: Any) -> tuple[Any, np.ndarray]:
        (a, value), matrix = grow(columns, columns), self.random.normal(size=(rows, columns))
        return np.dot(matrix, np.transpose(a)) + np.trace(
            a
        ) * matrix, matrix @ value.T + value.trace() * matrix


@st.composite
def expressions(draw: Any, depth: int = 3) -> Case:
    """Random trees of every operation on every kind of real variable."""
    builder = _Builder(draw)
    return builder.case(*builder.tree(draw(_SIDES), draw(_SIDES), depth))


@st.composite
def block_lmis(draw: Any, depth: int = 2) -> Case:
    """Symmetric block matrices, with inferred zeros and `STAR` on either side of the diagonal."""
    builder, sides = _Builder(draw), draw(st.lists(_SIDES, min_size=1, max_size=3))
    blocks: list[list[Any]] = [[0] * len(sides) for _ in sides]
    values = [[np.zeros((rows, columns)) for columns in sides] for rows in sides]
    for i, side in enumerate(sides):
        half, value = builder.tree(side, side, depth)
        blocks[i][i], values[i][i] = half + half.T, value + value.T
        for j in range(i):
            if draw(st.booleans()):
                row, column = (i, j) if draw(st.booleans()) else (j, i)
                blocks[row][column], values[row][column] = builder.tree(sides[row], sides[column], depth)
                blocks[column][row], values[column][row] = lk.STAR, values[row][column].T
    return builder.case(lk.block(blocks), np.block(values))


@st.composite
def symmetric_matrices(draw: Any, side: int) -> np.ndarray:
    """Dense ones with distinct entries, so that a wrong order shows."""
    matrix = np.random.default_rng(draw(st.integers(0, 2**32))).normal(size=(side, side))
    return matrix + matrix.T


def cones() -> st.SearchStrategy[lk.Cones]:
    """Several PSD blocks of side 4 or more: smaller ones hide a wrong triangle order."""
    second_order = st.lists(st.integers(2, 4), max_size=2).map(tuple)
    sides = st.lists(st.integers(4, 6), min_size=2, max_size=3).map(tuple)
    return st.builds(lk.Cones, st.integers(0, 2), st.integers(0, 3), second_order, sides)


def shifted(problem: lk.ConicProblem, origin: np.ndarray) -> lk.ConicProblem:
    """The same problem with every point moved by `origin`. Its status and its optimum stay."""
    return replace(problem, b=problem.b + problem.A @ origin, offset=problem.offset - problem.c @ origin)


@st.composite
def origins(draw: Any, count: int, largest: float = 1e8) -> np.ndarray:
    """For `shifted`: all of so many variables, or some, moved by up to `largest`."""
    random, size = np.random.default_rng(draw(st.integers(0, 2**32))), largest / 10 ** draw(st.integers(0, 5))
    is_moved = np.arange(count) < draw(st.sampled_from([count, 1]))
    return size * random.uniform(-1, 1, count) * is_moved


@st.composite
def conic_problems(draw: Any) -> lk.ConicProblem:
    """Dense problems that are strictly feasible on both sides, and so have an optimum."""
    cone, count = draw(cones()), draw(st.integers(3, 8))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    A = random.normal(size=(cone.rows, count))
    s, y = (cone.identity + cone.project_dual(random.normal(size=cone.rows)) for _ in range(2))
    s[: cone.zero] = 0.0
    return lk.ConicProblem(-A.T @ y, A, A @ random.normal(size=count) + s, cone)
