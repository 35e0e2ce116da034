"""Where a search looks next. Values here grow towards the hard end: feasible below, infeasible above."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

_LARGEST = 1e30  # beyond this, a range with no limit counts as searched
_SMALLEST = 1e-18  # a relative tolerance ends here, or a boundary at zero would never be reached
_RETRIES = 3


@dataclass(frozen=True)
class Probe:
    value: float
    margin: float
    slope: float

    @property
    def root(self) -> float:
        return self.value - self.margin / self.slope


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
        return best is not None and high is not None and high - best <= self.width_at(min(abs(best), abs(high)))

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
        """In better coordinates, what failed or was borderline deserves another look."""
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
        low, high = self.best, self._nearest_above(self.infeasible + self.borderline + self.failed)
        if self._is_within_tolerance(high) or (low is None and high is not None and high <= max(self.floor, -_LARGEST)):
            return self._past_failures()
        root = self._root_step(low, high, last) if self.use_slopes else None
        self._moves.append(math.inf if root is None else abs(root - last))
        if root is not None:
            return root, "root"
        if low is not None and high is not None:
            return self._between(low, high), "bisect"
        return self._outwards(last if low is None and high is None else low if low is not None else high, low is not None)

    def _past_failures(self) -> tuple[float, str] | None:
        """A failure proves nothing, so look a few times between the failures and what is proved."""
        self._retries += 1
        if self._retries > _RETRIES:
            return None
        edge = self._nearest_above(self.failed)
        assert edge is not None
        if self.best is None:
            far = min(value for value in [*self.infeasible, *self.borderline, self.ceiling, max(self.failed) + 1.0])
            return edge + (far - edge) * 0.3**self._retries, "retry"
        far = self.bound if self.bound is not None else min(self.ceiling, edge + 2 * max(abs(edge), self.tol))
        return (edge + (far - edge) * 0.5 ** (self._retries**2), "retry") if far > edge else None

    def _root_step(self, low: float | None, high: float | None, last: float) -> float | None:
        root = self._estimate_root(low, high)
        if root is None:
            return None
        width = self.width_at(root)
        lowest, highest = self.floor if low is None else low, self.ceiling if high is None else high
        if not lowest - width < root < highest + width:
            return None
        # Near an end, step a whole tolerance from it: the expected verdict then closes the bracket.
        # Elsewhere aim just short of the root, where a feasible point can be pushed most of the way.
        if low is not None and root < low + 0.9 * width:
            root = low + 0.95 * self.width_at(min(abs(low), abs(root)))
        elif high is not None and root > high - 0.7 * width:
            root = high - 0.9 * width
        else:
            root -= 0.35 * width
        # As in Brent's method, steps must shrink, or bisection takes over.
        if len(self._moves) > 1 and abs(root - last) > 0.7 * self._moves[-2]:
            return None
        return root if lowest < root < highest else None

    def _estimate_root(self, low: float | None, high: float | None) -> float | None:
        if not self.probes:
            return None
        lowest, highest = self.floor if low is None else low, self.ceiling if high is None else high
        slack = self.width_at(self.probes[-1].value)
        usable = [probe for probe in self.probes[-3:] if lowest - slack < probe.root < highest + slack]
        return min(usable, key=lambda probe: abs(probe.root - probe.value)).root if usable else None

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
        if not math.isfinite(limit):
            reach = (self._stride() - 1) * (abs(edge) or 1.0)
            return max(-_LARGEST, min(_LARGEST, edge + (reach if upwards else -reach))), "expand"
        # A limit is often a degenerate value, so it is tried only once the search keeps heading there.
        self._strides += 1
        if self._strides > 2 or abs(limit - edge) <= self.width_at(edge):
            return limit, "limit"
        return (edge + limit) / 2, "bisect"
