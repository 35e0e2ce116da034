"""The theorem for Markov switching, with kernels over the lag θ.

    V_i = η'P_i η + ∫_0^{h_last} [z(t−θ)'Q_i(θ) z(t−θ) + z˙(t−θ)'R_i(θ) z˙(t−θ)] dθ

On interval k, Q_i runs linearly from Qa_ik to Qb_ik, and R_i from R_ik to R_i,k+1. R_i ends at zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from formulations.delay.theory.algebra import Matrix, Requirements, square
from formulations.delay.theory.functionals.lags import Case
from formulations.delay.theory.functionals.setting import DerivativeBound, Functional, Setting, Weights


class _Matrices(NamedTuple):
    P: Matrix
    Qa: dict[int, Matrix]
    Qb: dict[int, Matrix]
    R: dict[int, Matrix]
    T: dict[int, Matrix]


def functional(setting: Setting) -> Functional:
    required = Requirements(setting.unknowns)
    by_mode = [_declare(setting, required, i + 1) for i in setting.lags.modes]
    for i in setting.lags.modes:
        for k in setting.lags.intervals:
            _pay_for_jumps(setting, required, by_mode, i, k)
    bounds = [_generator(setting, required, case, by_mode) for case in setting.cases]
    return Functional(required, bounds, [_weights(setting, matrices) for matrices in by_mode])


def _declare(setting: Setting, required: Requirements, i: int) -> _Matrices:
    intervals = setting.lags.intervals
    P = required.definite(f"P{i}", setting.eta_size)
    Qa, Qb, R, T = (
        {k: required.definite(f"{letter}{i}_{k}", setting.width) for k in intervals}
        for letter in ("Qa", "Qb", "R", "T")
    )
    R[intervals.stop] = 0.0 * R[intervals.start]
    return _Matrices(P, Qa, Qb, R, T)


def _mean_jump(setting: Setting, i: int, matrices: Sequence[Matrix]) -> Matrix:
    """Σ_j π_ij M_j."""
    return sum(rate * matrix for rate, matrix in zip(setting.rates[i], matrices, strict=True))


def _pay_for_jumps(
    setting: Setting, required: Requirements, by_mode: list[_Matrices], i: int, k: int
) -> None:
    """Each kernel falls along the interval by more than jumps add to it. Both ends imply the rest."""
    (_, Qa, Qb, R, T), d = by_mode[i], setting.lags.length(k)
    Q_falls, R_falls = Qa[k] - Qb[k], R[k] - R[k + 1] - d * T[k]
    ends = {
        "Qa": (Q_falls, [other.Qa[k] for other in by_mode]),
        "Qb": (Q_falls, [other.Qb[k] for other in by_mode]),
        "the near R": (R_falls, [other.R[k] for other in by_mode]),
        "the far R": (R_falls, [other.R[k + 1] for other in by_mode]),
    }
    for name, (fall, values) in ends.items():
        required[f"jumps of {name} from mode {i + 1} on interval {k}"] = fall - d * _mean_jump(
            setting, i, values
        )


def _generator(
    setting: Setting, required: Requirements, case: Case, by_mode: list[_Matrices]
) -> DerivativeBound:
    (P, Qa, Qb, R, T), intervals = by_mode[case.mode], setting.lags.intervals
    signals = setting.signals(case.interval)
    G = sum(square(signals.near(k), Qa[k]) - square(signals.far(k), Qb[k]) for k in intervals)
    corners = setting.inequality.corners(setting, case, signals, G, T, required)
    J = _mean_jump(setting, case.mode, [other.P for other in by_mode])
    return DerivativeBound(case, signals, P, R[intervals.start], corners, J)


def _weights(setting: Setting, matrices: _Matrices) -> Weights:
    (P, Qa, Qb, R, _), lags = matrices, setting.lags
    held = sum(lags.length(k) * 0.5 * (Qa[k] + Qb[k]) for k in lags.intervals)
    moving = sum(lags.length(k) * 0.5 * (R[k] + R[k + 1]) for k in lags.intervals)
    return Weights(P, held, moving)
