"""Where a search looks next. Values here grow towards the hard end: feasible below, infeasible above."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

_LARGEST = 1e30  # beyond this, a range with no limit counts as searched
_SMALLEST = 1e-18  # a relative tolerance ends here, or a boundary at zero would never be reached
_RETRIES = 3
_PATIENCE = 4  # root steps within which the step length must shrink


@dataclass(frozen=True)
class Probe:
    value: float
    margin: float
    slope: float

    @property
    def step(self) -> float:
        """Newton's step for −ln(1 − margin): a margin levels off towards 1, and its tangent overshoots."""
        if not 0 < self.margin < 1:
            return -self.margin / self.slope
        return (1 - self.margin) * math.log1p(-self.margin) / self.slope

    @property
    def root(self) -> float:
        return self.value + self.step


@dataclass
class Bracket:
    floor: float
    ceiling: float
    tol: float
    use_slopes: bool
    best: float | None = None
    infeasible: list[float] = field(default_factory=list)
    borderline: list[float] = field(default_factory=list)  # infeasible only to within the margin tolerance
    failed: list[float] = field(default_factory=list)
    probes: list[Probe] = field(default_factory=list)
    _stale: list[float] = field(default_factory=list)
    _strides: int = 0
    _retries: int = 0
    _moves: list[float] = field(default_factory=list)

    def width_at(self, value: float) -> float:
        return max(self.tol * min(1.0, max(abs(value), _SMALLEST)), 8 * math.ulp(value))

    def _nearest_above(self, values: list[float]) -> float | None:
        return min((value for value in values if self.best is None or value > self.best), default=None)

    @property
    def bound(self) -> float | None:
        return self._nearest_above(self.infeasible + self.borderline)

    def _is_within_tolerance(self, high: float | None) -> bool:
        best = self.best
        return (
            best is not None and high is not None and high - best <= self.width_at(min(abs(best), abs(high)))
        )

    @property
    def converged(self) -> bool:
        return self._is_within_tolerance(self.bound)

    @property
    def at_ceiling(self) -> bool:
        return self.best is not None and self.best >= min(self.ceiling, _LARGEST)

    @property
    def proved_empty(self) -> bool:
        return self.best is None and self.bound is not None and self.bound <= max(self.floor, -_LARGEST)

    def forget_doubts(self) -> None:
        """In better coordinates, what failed or was borderline still steers, but must be confirmed."""
        self._stale += self.failed + self.borderline
        self.failed.clear()
        self.borderline.clear()

    def first(self) -> float:
        if math.isfinite(self.floor) and math.isfinite(self.ceiling):
            return (self.floor + self.ceiling) / 2
        if math.isfinite(self.floor):
            return self.floor + max(1.0, abs(self.floor))
        return self.ceiling - max(1.0, abs(self.ceiling)) if math.isfinite(self.ceiling) else 0.0

    def propose(self, last: float) -> tuple[float, str] | None:
        """The next value and the name of the move, or None when the search is over."""
        if self.converged or self.at_ceiling or self.proved_empty:
            return None
        if self.best is not None and any(value <= self.best for value in self._stale):
            self._stale.clear()  # one of them was wrong, so the others may be
        low, high = self.best, self._nearest_above(self.infeasible + self.borderline + self.failed)
        if (stale := self._nearest_above(self._stale)) is not None and (high is None or stale < high):
            if self._is_within_tolerance(stale):
                return stale, "retry"
            high = stale
        if self._is_within_tolerance(high) or (
            low is None and high is not None and high <= max(self.floor, -_LARGEST)
        ):
            return self._past_failures()
        root = self._root_step(low, high, last) if self.use_slopes else None
        self._moves.append(math.inf if root is None else abs(root - last))
        if root is not None:
            return root, "root"
        if low is not None and high is not None:
            return self._between(low, high), "bisect"
        return self._outwards(
            last if low is None and high is None else low if low is not None else high, low is not None
        )

    def _past_failures(self) -> tuple[float, str] | None:
        """A failure proves nothing, so look a few times between the failures and what is proved."""
        self._retries += 1
        if self._retries > _RETRIES:
            return None
        edge = self._nearest_above(self.failed)
        assert edge is not None
        if self.best is None:
            far = min(
                value for value in [*self.infeasible, *self.borderline, self.ceiling, max(self.failed) + 1.0]
            )
            return edge + (far - edge) * 0.3**self._retries, "retry"
        far = self.bound if self.bound is not None else min(self.ceiling, edge + 2 * max(abs(edge), self.tol))
        return (edge + (far - edge) * 0.5 ** (self._retries**2), "retry") if far > edge else None

    def _root_step(self, low: float | None, high: float | None, last: float) -> float | None:
        lowest, highest = self.floor if low is None else low, self.ceiling if high is None else high
        estimate = self._estimate_root(lowest, highest)
        if estimate is None:
            return None
        root, distance = estimate
        width = self.width_at(root)
        # Aim short of the root by about its error: a feasible point can be pushed on and always has a
        # slope, whereas beyond the root the margin often stays at zero.
        doubt = distance * min(0.65, 0.6 * math.sqrt(distance / max(abs(root), distance, width)))
        aim = min(root, highest) - 0.35 * width - doubt
        if low is not None and root < low + 0.9 * width:
            aim = low + 0.95 * self.width_at(
                min(abs(low), abs(root))
            )  # infeasible, as expected, closes the bracket
        elif low is not None:
            aim = max(aim, (low + min(root, highest)) / 2)
        if high is not None:
            aim = min(aim, high - 0.9 * width)
        # As in Brent's method, steps must shrink, or bisection takes over.
        if len(self._moves) >= _PATIENCE and abs(aim - last) > max(0.7 * self._moves[-_PATIENCE], 2 * width):
            return None
        return aim if lowest < aim < highest else None

    def _estimate_root(self, lowest: float, highest: float) -> tuple[float, float] | None:
        """The root by Newton's step from the nearest probe, and that step's length if it may overshoot."""
        usable = [
            probe
            for probe in self.probes[-3:]
            if lowest - self.width_at(probe.root)
            < probe.root
            < highest + max(0.1 * probe.step, self.width_at(probe.root))
        ]
        if not usable:
            return None
        probe = min(usable, key=lambda probe: abs(probe.step))
        same_side = [other for other in self.probes if other.step * probe.step > 0 and other is not probe]
        if same_side and probe is self.probes[-1]:
            # At a multiple root Newton's steps fall short by a constant factor, which two of them reveal.
            other = same_side[-1]
            shrinks = abs(other.step) > abs(probe.step)
            factor = (probe.value - other.value) / (other.step - probe.step) if shrinks else 2.0
            root = probe.value + min(factor, 4.0) * probe.step
            if factor > 1.1 and lowest < root < highest and abs(probe.step) > 0.02 * abs(probe.value):
                return root, 0.0
        return probe.root, max(probe.step, 0.0)

    def _between(self, low: float, high: float) -> float:
        """The midpoint, taken on a logarithmic scale while the ends differ in magnitude."""
        if low < 0 < high:
            return 0.0
        small, large = sorted((abs(low), abs(high)))
        sign = 1.0 if high > 0 else -1.0
        if small == 0:
            return sign * max(large / self._stride(), self.width_at(0.0) / 2)
        return sign * math.sqrt(small * large) if large > 8 * small else (low + high) / 2

    def _stride(self) -> float:
        """2, 2, 2, 4, 16, 256, ...: ordinary at first, yet across all of floating point in a few steps."""
        self._strides += 1
        return 2.0 ** min(2 ** max(self._strides - 3, 0), 32)

    def _outwards(self, edge: float | None, upwards: bool) -> tuple[float, str]:
        assert edge is not None
        limit = self.ceiling if upwards else self.floor
        reach = (self._stride() - 1) * (abs(edge) or 1.0)
        if upwards and self.probes and self.probes[-1].step > 0:
            reach = min(
                reach, 4.0 ** min(self._strides + 1, 99) * max(self.probes[-1].step, self.width_at(edge))
            )
        if reach < abs(limit - edge) / 2:
            return max(-_LARGEST, min(_LARGEST, edge + (reach if upwards else -reach))), "expand"
        # A limit is often a degenerate value, so it is tried only once the search keeps heading there.
        if self._strides > 2 or abs(limit - edge) <= self.width_at(edge):
            return limit, "limit"
        return (edge + limit) / 2, "bisect"
