"""The integral of a quadratic form along a linear flow. In balls it is enclosed, with no quadrature."""

from __future__ import annotations

import math

import numpy as np

from formulations.delay.theory.algebra import Arithmetic, Matrix, Scalar, square


def gramian(G: Matrix, weight: Matrix, length: Scalar, arithmetic: Arithmetic) -> Matrix:
    """∫ e^(G's)·weight·e^(Gs) ds from 0 to `length`.

    Van Loan's formula runs the flow backwards too, so it takes only a short step, which is then doubled.
    """
    doublings = math.ceil(math.log2(max(arithmetic.estimate(arithmetic.norm(G) * length), 1.0)))
    first, second = np.split(np.eye(2 * G.shape[0]), 2)
    joint = square(second, G) - square(first, G.T) + first.T @ weight @ second
    both = arithmetic.expm(joint * (length * 0.5**doublings))
    flow = second @ both @ second.T
    total = flow.T @ first @ both @ second.T
    for _ in range(doublings):
        total, flow = total + square(flow, total), flow @ flow
    return (total + total.T) * 0.5
