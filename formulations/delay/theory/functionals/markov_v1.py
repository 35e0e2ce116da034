"""The Markov theorem of version 1 results, kept to check them. It takes Jensen's bound on the whole state.

P, Q and R jump with the mode, and H_k pays for the jumps of the integrals over interval k.
"""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import numpy as np

from formulations.delay.theory.algebra import Matrix, Requirements, cross, square
from formulations.delay.theory.functionals.lags import Lags
from formulations.delay.theory.functionals.setting import (
    Corner,
    DerivativeBound,
    Functional,
    Setting,
    Weights,
)


def functional(setting: Setting) -> Functional:
    required, lags, n, rates = Requirements(setting.unknowns), setting.lags, setting.width, setting.rates
    h, d, modes = lags.h[1:], lags.length, lags.modes
    longest = reduce(setting.arithmetic.maximum, [d(i + 1) for i in modes])
    fastest = reduce(setting.arithmetic.maximum, [-rates[i][i] for i in modes])
    P = [required.definite(f"P{i + 1}", n) for i in modes]
    R = [required.definite(f"R{i + 1}", n) for i in modes]
    T, Z = required.definite("T", n), setting.unknowns.full("Z", n, n)
    # Where h_i = 0, the terms over [0, h_i] vanish.
    lagged = [lags.nominal[i + 1] > 0 for i in modes]
    Q = [required.definite(f"Q{i + 1}", n) if lagged[i] else 0.0 * T for i in modes]
    S = required.definite("S", n) / h[-2] if any(lagged) else 0.0 * T
    H = {k: required.definite(f"H_{k}", n) for k in lags.intervals}

    def jump(i: int, matrices: list[Matrix], first: int) -> Matrix:
        return sum(rates[i][j] * matrices[j] for j in modes[first:])

    def joint(u: np.ndarray, v: np.ndarray) -> Matrix:
        return square(u, T) + square(v, T) + cross(u, Z, v)

    required["[T Z; * T] > 0"] = joint(*np.split(np.eye(2 * n), 2))
    bounds, weights = [], []
    for i in modes:
        for k in lags.intervals:
            required[f"H_{k} bounds the jumps from mode {i + 1}"] = (
                H[k] - jump(i, Q, k) - jump(i, R, max(k - 1, 0))
            )
        own_lags = Lags([0.0, h[i], h[i + 1]], [0.0, *lags.nominal[i + 1 : i + 3]], lags.cases)
        signals = replace(setting, lags=own_lags).signals(split=1)
        x, (before, after) = signals.x, signals.stretches[1]
        G = square(x, jump(i, P, 0) + Q[i] + R[i] + sum(d(k) * H[k] for k in H))
        G = G - square(before.near, Q[i]) - square(after.far, R[i])
        G = G - square(x - before.near, S) - joint(before.change, after.change) / longest
        W = (d(i + 1) * d(i + 1) / longest + fastest * (h[-1] * h[-1] - h[0] * h[0]) * 0.5) * T
        W = W + (h[i] * h[i] + fastest * (h[-2] * h[-2] * h[-2] - h[0] * h[0] * h[0]) * 0.5) * S
        bounds.append(DerivativeBound(lags.cases[i], signals, P[i], W, [Corner(x, G)]))
        held = h[-1] * (Q[i] + R[i]) + sum(h[k] * d(k) * H[k] for k in H)
        weights.append(Weights(P[i], held, h[-1] * W))  # upper bounds: each kernel is largest at lag 0
    return Functional(required, bounds, weights)
