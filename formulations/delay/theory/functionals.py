"""The Lyapunov–Krasovskii functionals, and the quadratic forms that bound their derivatives.

The code is written once for any arithmetic: lmikit expressions to build the LMIs, and floats with error
bounds, or balls, to check a certificate. docs/conditions.md has the mathematics.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise, permutations
from typing import Any, Protocol

import numpy as np

from formulations.delay.theory.inequalities import Inequality
from formulations.delay.theory.signals import Signals, Stretch

Matrix = Any
Scalar = Any


class Unknowns(Protocol):
    """Where a functional's matrices come from: an `lk.Model`, or a certificate."""

    def symmetric(self, name: str, n: int) -> Matrix: ...

    def full(self, name: str, rows: int, cols: int) -> Matrix: ...


@dataclass(frozen=True, eq=False)
class Setting:
    """What a functional is built for. `nominal` holds the delays as floats, to size the signals."""

    states: int
    delays: Sequence[Scalar]
    nominal: Sequence[float]
    inequality: Inequality
    unknowns: Unknowns
    exp: Callable[[Scalar], Scalar]
    maximum: Callable[[Scalar, Scalar], Scalar]
    extra_signals: int = 0


@dataclass(frozen=True, eq=False)
class Corner:
    """At one end of a mode's delay interval: dV/dt ≤ 2 η'P·(drift + lift·f) + f'Wf + G, where f = dξ/dt."""

    label: str
    eta: np.ndarray
    drift: Matrix | None
    G: Matrix


@dataclass(frozen=True, eq=False)
class ModeBound:
    signals: Signals
    y: np.ndarray
    P: Matrix
    W: Matrix
    corners: list[Corner]


def square(selector: Matrix, weight: Matrix) -> Matrix:
    return selector.T @ weight @ selector


def cross(left: Matrix, weight: Matrix, right: Matrix) -> Matrix:
    """The matrix of the form 2·left'·weight·right."""
    half = left.T @ weight @ right
    return half + half.T


def _weighted(vectors: Sequence[np.ndarray], T: Matrix) -> Matrix:
    return sum((2 * k + 1) * square(vector, T) for k, vector in enumerate(vectors))


class Functional:
    """`positive` names the matrices that must be positive definite; `bounds` has one entry for each mode."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self.positive: dict[str, Matrix] = {}
        self.bounds: list[ModeBound] = []

    def _definite(self, name: str, blocks: int = 1) -> Matrix:
        matrix = self._setting.unknowns.symmetric(name, blocks * self._setting.states)
        self.positive[f"{name} > 0"] = matrix
        return matrix

    def _vectors(self, stretch: Stretch) -> list[np.ndarray]:
        return self._setting.inequality.vectors(stretch.near, stretch.far, stretch.mean)

    def _coupling(self, name: str, T: Matrix, slack: tuple[Matrix, int] | None = None) -> Matrix:
        """A matrix Z with [T Z; Z' T] > 0, for the reciprocally convex bound."""
        setting = self._setting
        side = setting.inequality.order * setting.states
        Z = setting.unknowns.full(name, side, side)
        halves = np.eye(2 * side).reshape(2, side, -1)
        block = sum(_weighted(np.split(half, setting.inequality.order), T) for half in halves) + cross(
            halves[0], Z, halves[1]
        )
        if slack is not None:
            block = block - square(halves[slack[1]], slack[0])
        self.positive[f"[T {name}; * T] > 0"] = block
        return Z

    def _split_bound(self, T: Matrix, Z: Matrix, first: Stretch, second: Stretch) -> Matrix:
        """The bound on an interval that the delay splits in two, at a place that is not known."""
        u, v = self._vectors(first), self._vectors(second)
        return _weighted(u, T) + _weighted(v, T) + cross(np.vstack(u), Z, np.vstack(v))


class DwellTimeFunctional(Functional):
    """V_i = η'P_i η + Σ_k ∫ ξ'Q_ik ξ + Σ_k ∫∫ f'T_ik f, with the same η and integrals in every mode.

    With `mu` None the modes share one functional, which covers switching at any speed.
    """

    def __init__(self, setting: Setting, mu: Scalar | None) -> None:
        super().__init__(setting)
        modes = len(setting.delays) - 1
        self._first = 0 if setting.nominal[0] > 0 else 1  # interval 0 is the lags from 0 to h_1
        self._intervals = range(self._first, modes + 1)
        self._lengths = [setting.delays[0], *(b - a for a, b in pairwise(setting.delays))]
        suffixes = [""] if mu is None else [str(mode + 1) for mode in range(modes)]
        sets = [self._matrices(suffix) for suffix in suffixes]
        for (i, mine), (j, theirs) in permutations(zip(suffixes, sets, strict=True), 2):
            for key in mine:
                self.positive[f"{key} of mode {i} < mu times that of mode {j}"] = mu * theirs[key] - mine[key]
        self.bounds = [self._bound(mode, sets[mode % len(sets)]) for mode in range(modes)]

    def _matrices(self, suffix: str) -> dict[str, Matrix]:
        blocks = 1 + len(self._intervals) * self._setting.inequality.uses_means
        matrices = {"P": self._definite(f"P{suffix}", blocks)}
        for k in self._intervals:
            matrices[f"Q_{k}"] = self._definite(f"Q{suffix}_{k}")
            matrices[f"T_{k}"] = self._definite(f"T{suffix}_{k}")
        return matrices

    def _bound(self, mode: int, matrices: dict[str, Matrix]) -> ModeBound:
        setting, active = self._setting, mode + 1
        nominal = np.diff(setting.nominal, prepend=0.0)
        lengths = [nominal[k] for k in self._intervals for _ in range(2 if k == active else 1)]
        signals = Signals(setting.states, lengths, setting.inequality.uses_means, setting.extra_signals)
        stretches = iter(signals.stretches)
        parts = {k: [next(stretches) for _ in range(2 if k == active else 1)] for k in self._intervals}
        G, W = 0, 0
        for k, (first, *rest) in parts.items():
            Q, T, length = matrices[f"Q_{k}"], matrices[f"T_{k}"], self._lengths[k]
            G = G + square(signals.x, Q) - square(parts[k][-1].far, Q)
            W = W + length * T
            if not rest:
                G = G - _weighted(self._vectors(first), T) / length
        T, (before, after), length = matrices[f"T_{active}"], parts[active], self._lengths[active]
        if not setting.inequality.refined:
            G = G - self._split_bound(T, self._coupling(f"Z{active}", T), before, after) / length
        if not setting.inequality.uses_means:
            return ModeBound(signals, before.far, matrices["P"], W, [Corner("", signals.x, None, G)])
        # η is x and the mean over each whole interval; a mean's derivative is the change across it.
        slots = np.eye(len(parts) * setting.states + setting.states).reshape(
            len(parts) + 1, setting.states, -1
        )
        drift = sum(
            slot.T @ (part[0].near - part[-1].far) * (1 / self._lengths[k])
            for slot, (k, part) in zip(slots[1:], parts.items(), strict=True)
        )
        ends = [G, G]
        if setting.inequality.refined:
            # At each end one stretch has no length and earns U; the coupling at the other end pays for it.
            U = [setting.unknowns.symmetric(f"U{active}_{end}", 2 * setting.states) for end in (0, 1)]
            for end, stretch in enumerate((before, after)):
                Z = self._coupling(f"Z{active}_{end}", T, (U[1 - end], 1 - end))
                earned = square(np.vstack(self._vectors(stretch)), U[end])
                ends[end] = G - (self._split_bound(T, Z, before, after) + earned) / length
        corners = []
        for label, whole, G in zip(
            (", shortest delay", ", longest delay"), (after, before), ends, strict=True
        ):
            means: list[Any] = [(whole if k == active else part[0]).mean for k, part in parts.items()]
            eta = np.vstack([signals.x, *means])
            corners.append(Corner(label, eta, drift, G))
        return ModeBound(signals, before.far, matrices["P"], W, corners)


class MarkovFunctional(Functional):
    """A functional whose P, Q and R jump with the mode, with H_k to pay for the jumps of the integrals."""

    def __init__(self, setting: Setting, rates: Sequence[Sequence[Scalar]]) -> None:
        super().__init__(setting)
        h, modes = setting.delays, range(len(setting.delays) - 1)
        lagged = [setting.nominal[i] > 0 for i in modes]  # where h_i = 0, the terms over [0, h_i] vanish
        lengths = [h[0], *(b - a for a, b in pairwise(h))]
        P = [self._definite(f"P{i + 1}") for i in modes]
        Q = [self._definite(f"Q{i + 1}") if lagged[i] else None for i in modes]
        R = [self._definite(f"R{i + 1}") for i in modes]
        longest = reduce(setting.maximum, lengths[1:])
        S = self._definite("S") / h[-2] if any(lagged) else None
        T = self._definite("T")
        Z = self._coupling("Z", T)

        def jump(i: int, matrices: list[Matrix], first: int) -> Matrix:
            return sum(rates[i][j] * matrices[j] for j in modes[first:] if matrices[j] is not None)

        held = 0
        for k in range(0 if lagged[0] else 1, len(lengths)):
            H = self._definite(f"H_{k}")
            held = held + lengths[k] * H
            for i in modes:
                self.positive[f"H_{k} bounds the jumps from mode {i + 1}"] = (
                    H - jump(i, Q, k) - jump(i, R, max(k - 1, 0))
                )
        eta = reduce(setting.maximum, [-rates[i][i] for i in modes])
        for i in modes:
            width = setting.nominal[i + 1] - setting.nominal[i]
            signals = Signals(
                setting.states,
                [setting.nominal[i]] * lagged[i] + [width, width],
                False,
                setting.extra_signals,
            )
            x, (before, after) = signals.x, signals.stretches[-2:]
            G = (
                square(x, jump(i, P, 0) + R[i] + held)
                - square(after.far, R[i])
                - self._split_bound(T, Z, before, after) / longest
            )
            W = (lengths[i + 1] * lengths[i + 1] / longest + eta * (h[-1] * h[-1] - h[0] * h[0]) * 0.5) * T
            if S is not None:
                W = W + (h[i] * h[i] + eta * (h[-2] * h[-2] * h[-2] - h[0] * h[0] * h[0]) * 0.5) * S
            if lagged[i]:
                G = G + square(x, Q[i]) - square(before.near, Q[i]) - square(x - before.near, S)
            self.bounds.append(ModeBound(signals, before.far, P[i], W, [Corner("", x, None, G)]))
