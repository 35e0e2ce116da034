"""The theorem for an average dwell time, and for arbitrary switching.

V_i = η'P_i η + Σ_k ∫_{t−h_{k+1}}^{t} z'Q_ik z + Σ_k ∫_{h_k}^{h_{k+1}} ∫_{t−θ}^{t} z˙'T_ik z˙
"""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

from formulations.delay.theory.algebra import Matrix, Requirements, cross
from formulations.delay.theory.functionals.lags import Case
from formulations.delay.theory.functionals.setting import DerivativeBound, Functional, Setting, Weights


class _Matrices(NamedTuple):
    P: Matrix
    Q: dict[int, Matrix]
    T: dict[int, Matrix]


def functional(setting: Setting) -> Functional:
    required = Requirements(setting.unknowns)
    if setting.mu is None:
        distinct = [_declare(setting, required, "")]
        by_mode = distinct * len(setting.lags.modes)
    else:
        distinct = by_mode = [_declare(setting, required, str(i + 1)) for i in setting.lags.modes]
        _couple(setting, required, by_mode)
    bounds = [_derivative(setting, required, case, by_mode[case.mode]) for case in setting.cases]
    return Functional(required, bounds, [_weights(setting, matrices) for matrices in distinct])


def _declare(setting: Setting, required: Requirements, suffix: str) -> _Matrices:
    P, Q, T = required.definite(f"P{suffix}", setting.eta_size), {}, {}
    for k in setting.lags.intervals:
        Q[k] = required.definite(f"Q{suffix}_{k}", setting.width)
        T[k] = required.definite(f"T{suffix}_{k}", setting.width)
    return _Matrices(P, Q, T)


def _couple(setting: Setting, required: Requirements, by_mode: list[_Matrices]) -> None:
    """V_i ≤ μ V_j at every switch."""
    mu = setting.mu
    for (i, mine), (j, theirs) in permutations(enumerate(by_mode, 1), 2):
        relation = f"of mode {i} < mu times that of mode {j}"
        required[f"P {relation}"] = mu * theirs.P - mine.P
        for k in setting.lags.intervals:
            required[f"Q_{k} {relation}"] = mu * theirs.Q[k] - mine.Q[k]
            required[f"T_{k} {relation}"] = mu * theirs.T[k] - mine.T[k]


def _derivative(setting: Setting, required: Requirements, case: Case, matrices: _Matrices) -> DerivativeBound:
    (P, Q, T), lags = matrices, setting.lags
    signals = setting.signals(case.interval)
    W = sum(lags.length(k) * T[k] for k in lags.intervals)
    # z'Qz − z_{k+1}'Q z_{k+1}, as a sum times a difference, so that nothing has to cancel.
    changes = {k: signals.change_to(k) for k in lags.intervals}
    G = sum(cross(signals.z - 0.5 * changes[k], Q[k], changes[k]) for k in lags.intervals)
    corners = setting.inequality.corners(setting, case, signals, G, T, required)
    return DerivativeBound(case, signals, P, W, corners)


def _weights(setting: Setting, matrices: _Matrices) -> Weights:
    (P, Q, T), h, intervals = matrices, setting.lags.h, setting.lags.intervals
    held = sum(h[k + 1] * Q[k] for k in intervals)
    moving = sum((h[k + 1] * h[k + 1] - h[k] * h[k]) * 0.5 * T[k] for k in intervals)
    return Weights(P, held, moving)
