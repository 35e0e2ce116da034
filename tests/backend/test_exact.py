"""Ball arithmetic, against exact rationals."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmikit as lk


def is_definite(matrix):
    rows = [[Fraction(entry) for entry in row] for row in matrix]
    while rows:
        if rows[0][0] <= 0:
            return False
        rows = [
            [a - row[0] * b / rows[0][0] for a, b in zip(row[1:], rows[0][1:], strict=True)]
            for row in rows[1:]
        ]
    return True


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_matrices_within_round_off_of_singular_are_decided_exactly(seed, side):
    root = np.random.default_rng(seed).normal(size=(side, side - 1))
    matrix = root @ root.T
    matrix = (matrix + matrix.T) / 2
    assert lk.BallMatrix(matrix).is_positive_definite() == is_definite(matrix)


def test_a_solution_that_is_indefinite_by_a_hair_fails():
    model = lk.Model()
    x, a = model.scalar("x"), model.parameter("a", 1.0)
    model.add(lk.block([[x, lk.exp(a)], [lk.STAR, 1.0]]) > 0, "above e squared")
    model.add(x <= 8, "cap")
    assert lk.prove(model.solve()) == lk.Proof(("above e squared", "cap"), (), ())
    below, above = (
        7.3890560989306495,
        7.38905609893065,
    )  # the floats on either side of e² = 7.38905609893065022...
    assert lk.prove(model.check({"x": above}))
    assert lk.prove(model.check({"x": below})).failed == ("above e squared",)


def test_nothing_strict_is_nothing_to_prove():
    model = lk.Model()
    model.add(model.scalar("x") >= 0)
    with pytest.raises(lk.LmiError, match="no strict constraint"):
        lk.prove(model.solve())
