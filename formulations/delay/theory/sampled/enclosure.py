"""Enclosing the curve e^(Gt), over an interval of t, in the convex hull of a few matrices."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import lmikit as lk
from formulations.delay.theory.algebra import FLOATS, Arithmetic, Matrix, Scalar

_SUBSTEPS = 8
_MOST_PIECES = 16


class Hull(NamedTuple):
    """Every point of the curve lies within `error`, in the spectral norm, of the hull of `points`.

    The same mixture of `times` gives that point's own time, counted from the curve's start.
    """

    points: list[Matrix]
    times: list[Scalar]
    error: Scalar


class Curve(NamedTuple):
    """e^(Gt)·right, for t from `start` to `start + length`."""

    G: Matrix
    right: Matrix
    start: Scalar
    length: Scalar


def enclose(curve: Curve, nodes: Sequence[float], arithmetic: Arithmetic) -> Hull:
    """By the Bézier points of the cubic Hermite interpolant. `nodes` cut the length into pieces."""
    if not (nodes[0] == 0 and nodes[-1] == 1 and all(near < far for near, far in pairwise(nodes))):
        raise lk.LmiError("its nodes must increase from 0 to 1")
    G, right, start, length = curve
    times = [start + length * node for node in nodes]
    values = [arithmetic.expm(G * t) @ right for t in times]
    if arithmetic.is_zero(length):
        return Hull(values[:1], [length], length)
    points, since, errors = [values[0], values[-1]], [0.0 * length, length], []
    for (near, far), (first, last) in zip(pairwise(times), pairwise(values), strict=True):
        d = far - near
        points += [first + G @ first * d / 3.0, last - G @ last * d / 3.0]
        since += [near - start + d / 3.0, far - start - d / 3.0]
        errors.append(_piece_error(curve, near, d, arithmetic))
    return Hull(points, since, reduce(arithmetic.maximum, errors))


def _piece_error(curve: Curve, near: Scalar, d: Scalar, arithmetic: Arithmetic) -> Scalar:
    """d⁴/384 times a bound on the fourth derivative."""
    # As a fourth power, so that in floats a fast mode that has died out leaves no round-off behind.
    root = curve.G @ arithmetic.expm(curve.G * near * 0.25)
    fourth = arithmetic.norm(root @ root @ root @ root @ curve.right)
    return d * d * d * d / 384.0 * _largest_flow(curve.G, d, arithmetic) * fourth


def _largest_flow(G: Matrix, d: Scalar, arithmetic: Arithmetic) -> Scalar:
    """A bound on |e^(Gs)| for s in [0, d]. e^(|G|d) is one, but a stiff plant needs a grid of s as well."""
    reach = arithmetic.norm(G) * d
    if not 1 < arithmetic.estimate(reach) < 1e30:
        return arithmetic.exp(reach)
    step = d / float(_SUBSTEPS)
    flow, power, largest = arithmetic.expm(G * step), np.eye(G.shape[0]), arithmetic.number(1.0)
    for _ in range(_SUBSTEPS - 1):
        power = flow @ power
        largest = arithmetic.maximum(largest, arithmetic.norm(power))
    return largest * _largest_flow(G, step, arithmetic)


def choose_nodes(curve: Curve, tolerance: float) -> list[float]:
    """In floats, halves the worst piece until all are within the tolerance, or there are too many."""

    def error(near: float, far: float) -> float:
        return _piece_error(curve, curve.start + curve.length * near, curve.length * (far - near), FLOATS)

    pieces = {(0.0, 1.0): error(0.0, 1.0)}
    while len(pieces) < _MOST_PIECES and max(pieces.values()) > tolerance:
        near, far = max(pieces, key=pieces.__getitem__)
        del pieces[near, far]
        for piece in pairwise((near, (near + far) / 2, far)):
            pieces[piece] = error(*piece)
    return [*sorted(near for near, _ in pieces), 1.0]
