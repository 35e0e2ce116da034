"""The lag axis, cut into intervals, and which gain acts on which of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from formulations.delay.theory.algebra import Scalar


class Case(NamedTuple):
    """The gain of `mode` acts, and the delay lies in `interval`. Each case has its own conditions."""

    mode: int  # counted from 0
    interval: int
    suffix: str  # of the names of its own unknowns
    description: str


@dataclass(frozen=True, eq=False)
class Lags:
    """Interval k runs from h[k] to h[k + 1], where h[0] = 0. `nominal` holds h as floats."""

    h: Sequence[Scalar]
    nominal: Sequence[float]
    cases: Sequence[Case]

    @property
    def modes(self) -> range:
        return range(self.cases[-1].mode + 1)

    @property
    def intervals(self) -> range:
        """Interval 0 is left out if the shortest delay is 0."""
        return range(0 if self.nominal[1] > 0 else 1, len(self.h) - 1)

    def length(self, k: int) -> Scalar:
        return self.h[k + 1] - self.h[k]


def cut_modes(bounds: Sequence[Scalar], nominal: Sequence[float], parts: int) -> Lags:
    """Each mode's delays in `parts` equal intervals."""
    cases = []
    for k in range(1, (len(bounds) - 1) * parts + 1):
        mode, part = divmod(k - 1, parts)
        description = f"mode {mode + 1}" if parts == 1 else f"mode {mode + 1}, part {part + 1}"
        cases.append(Case(mode, k, str(k), description))
    return Lags(_refined(bounds, parts), _refined(nominal, parts), cases)


def cut_ages(bounds: Sequence[Scalar], nominal: Sequence[float], parts: int) -> Lags:
    """For packets, where the last bound is the oldest that data can get.

    A gain is held while its data ages past its own mode, so it must pass on every later interval too.
    """
    lags = cut_modes(bounds, nominal, parts)
    cases = [
        Case(mode, k, f"{k}m{mode + 1}", f"mode {mode + 1}, at ages in interval {k}")
        for mode in lags.modes
        for k in range(mode * parts + 1, lags.intervals.stop)
    ]
    return replace(lags, cases=cases)


def _refined(bounds: Sequence[Scalar], parts: int) -> list[Scalar]:
    h = [0.0 * bounds[0], bounds[0]]
    for near, far in pairwise(bounds):
        h += [near + (far - near) * float(part) / float(parts) for part in range(1, parts)]
        h.append(far)
    return h
