"""Maximising a hump-shaped function of one variable from few values and slopes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from formulations.delay.results.findings import Stream

_EVALUATIONS = 9


class Sample(NamedTuple):
    position: float
    value: float
    slope: float


def climb(
    evaluate: Callable[[float], Stream[Sample | None]],
    first: Sample,
    stride: float,
    limits: tuple[float, float],
    tol: float,
) -> Stream[None]:
    """Evaluate until the top is within about `tol` of the best value seen. None ends the climb."""
    samples = [first]
    for _ in range(_EVALUATIONS):
        best = max(samples, key=lambda sample: sample.value)
        uphill = [s for s in samples if (s.position - best.position) * best.slope > 0]
        if uphill:
            position = _between(best, min(uphill, key=lambda s: abs(s.position - best.position)), tol)
        elif abs(best.slope) * stride < tol:
            return
        else:
            position = min(max(best.position + (stride if best.slope > 0 else -stride), limits[0]), limits[1])
            stride *= 1.6
        if (
            position is None
            or position == best.position
            or (sample := (yield from evaluate(position))) is None
        ):
            return
        samples.append(sample)


def _between(best: Sample, other: Sample, tol: float) -> float | None:
    """Where the tangents meet: the top of a parabola or of a kink alike. None if little can be gained."""
    span = other.position - best.position
    share = 0.4
    if best.slope * other.slope < 0:
        share = (other.value - best.value - other.slope * span) / ((best.slope - other.slope) * span)
    share = min(max(share, 0.1), 0.8)
    return best.position + share * span if best.slope * span * share > 2 * tol else None


def most_at(samples: Sequence[Sample], position: float) -> float:
    """What the tangents allow between the samples. Outside them, there may be another hump."""
    if not any(s.position <= position for s in samples) or not any(s.position >= position for s in samples):
        return math.inf
    return min(sample.value + sample.slope * (position - sample.position) for sample in samples)
