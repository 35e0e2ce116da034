"""The bound on |x(t)| that a certificate gives, overshoot included."""

from __future__ import annotations

import numpy as np

from formulations.delay.synthesis.result import DelayResult


def decay_envelope(
    result: DelayResult, x0: np.ndarray, times: np.ndarray, modes: np.ndarray
) -> np.ndarray | None:
    """|x|² ≤ c·V·e^(−2αt), where V starts from the constant past x0, and may jump by μ at a switch.

    Under Markov switching it bounds the root mean square, from any first mode.
    """
    certificate, problem = result.certificate, result.problem
    if certificate is None or result.alpha is None or result.alpha < 0:
        return None
    T, unit = certificate.coordinates.states, certificate.coordinates.time_unit
    x, matrices = np.linalg.solve(T, x0), certificate.matrices
    alpha, lags = result.alpha * unit, np.concatenate([[0.0], problem.delays]) / unit

    def weight(name: str) -> float:
        return float(x @ matrices[name] @ x) if name in matrices else 0.0

    # In the past ξ(s) = e^(αs)·x, so each integral of the functional is at most its length times a weight.
    intervals = [k for k in range(len(lags) - 1) if lags[k + 1] > 0]
    suffixes = (
        [""] if certificate.shared and not problem.is_markov else [str(i + 1) for i in range(problem.modes)]
    )
    if problem.is_markov:
        last, eta = lags[-1], unit * -problem.rates.diagonal().min()
        held = sum(weight(f"H_{k}") * (lags[k + 1] ** 2 - lags[k] ** 2) / 2 for k in intervals)
        moving = alpha**2 * (weight("S") + weight("T")) * (last**2 / 2 + eta * last**3 / 6)
        value = (
            max(weight(f"P{i}") + last * (weight(f"Q{i}") + weight(f"R{i}")) for i in suffixes)
            + held
            + moving
        )
        jumps = np.zeros(len(times))
    else:
        i = suffixes[modes[0] % len(suffixes)]
        means = [_mean_of_exponential(alpha, lags[k], lags[k + 1]) for k in intervals]
        eta_vector = np.kron([1.0, *means], x)[: len(matrices[f"P{i}"])]
        value = eta_vector @ matrices[f"P{i}"] @ eta_vector
        for k in intervals:
            value += lags[k + 1] * weight(f"Q{i}_{k}") + alpha**2 * (
                lags[k + 1] ** 2 - lags[k] ** 2
            ) / 2 * weight(f"T{i}_{k}")
        growth = 0.0 if certificate.shared else np.log(problem.mu or 1.0)
        jumps = growth * np.cumsum(np.diff(modes, prepend=modes[0]) != 0)
    reach = max(
        np.linalg.eigvalsh(T @ np.linalg.inv(matrices[f"P{i}"])[: len(T), : len(T)] @ T.T)[-1]
        for i in suffixes
    )
    return np.sqrt(reach * value) * np.exp(np.minimum(jumps / 2 - result.alpha * times, 300.0))


def _mean_of_exponential(alpha: float, near: float, far: float) -> float:
    span = alpha * (far - near)
    return float(np.exp(-alpha * near) * (-np.expm1(-span) / span if span else 1.0))
