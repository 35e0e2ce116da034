"""Characteristic roots at a constant delay, by Chebyshev collocation of the generator."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.balancing import balance
from formulations.delay.theory.packet_roots import (
    Steady,
    has_short_queue,
    packet_growth,
    steady_packets,
)

_NODES = (16, 32, 64, 128)
_DELAYS_PER_MODE = 9
_PACKET_GRID = 4  # latencies in each mode, periods, and runs of losses
_LIMIT_SCAN = np.geomspace(1, 30, 25)  # multiples of a proved limit
_INSTANT = 1e-9  # a delay this short, in the loop's own time, only spoils the eigenvalues' accuracy
_BOUNDLESS = 1e30  # a feedback that moves no root even at this size is not in any loop
_HIDDEN = 3.0  # decay over one delay, beyond which an eigenvalue may belong to the discretisation


@cache
def _differentiation(nodes: int) -> np.ndarray:
    """d/dθ on Chebyshev points that run from θ = 0 back to θ = −1."""
    points = (np.cos(np.pi * np.arange(nodes + 1) / nodes) - 1) / 2
    weights = (-1.0) ** np.arange(nodes + 1)
    weights[[0, -1]] /= 2
    matrix = weights / weights[:, None] / (points[:, None] - points + np.eye(nodes + 1))
    return matrix - np.diag(matrix.sum(axis=1))


def rightmost_root(A: np.ndarray, B: np.ndarray, K: np.ndarray, delay: float) -> complex:
    """The root of det(sI − A − BK·e^(−s·delay)) with the largest real part."""
    if delay * (abs(A).max() + abs(B @ K).max()) < _INSTANT or not (B @ K).any():
        return complex(max(np.linalg.eigvals(A + B @ K), key=np.real))
    states, inputs = B.shape
    for nodes in _NODES:
        # Only u = Kx is delayed, so only its past is discretised.
        slopes = _differentiation(nodes)[1:] / delay
        generator = np.block(
            [
                [A, np.zeros((states, inputs * (nodes - 1))), B],
                [np.kron(slopes[:, :1], K), np.kron(slopes[:, 1:], np.eye(inputs))],
            ]
        )
        roots = np.linalg.eigvals(generator)
        roots = roots[np.argsort(-roots.real)]
        if abs(roots[0]) * delay < nodes / 2 and _is_root(A, B @ K, delay, roots[0]):
            return complex(roots[0])
    # The discretisation has eigenvalues of its own, which hide true roots far to the left: shift those over.
    shift = roots[0].real
    if shift * delay < -_HIDDEN and not _is_root(A, B @ K, delay, roots[0]):
        if abs(B @ K).max() * delay > _BOUNDLESS:
            return complex(max(np.linalg.eigvals(A), key=np.real))
        return shift + rightmost_root(A - shift * np.eye(states), B, K * np.exp(-shift * delay), delay)
    return complex(next((root for root in roots if _is_root(A, B @ K, delay, root)), roots[0]))


def _is_root(A: np.ndarray, BK: np.ndarray, delay: float, s: complex) -> bool:
    """Whether Newton's method on the determinant would stay at s."""
    identity, delayed = np.eye(len(A)), BK * np.exp(min(-s.real * delay, 300.0) - 1j * s.imag * delay)
    try:
        steepness = np.linalg.solve(s * identity - A - delayed, identity + delay * delayed).trace()
    except np.linalg.LinAlgError:
        return True
    return bool(abs(steepness) * (abs(s) + 1 / delay) > 1e4)


def steady_growth(A: np.ndarray, B: np.ndarray, gain: np.ndarray, steady: Steady) -> float:
    """Per second; negative for a loop that decays. `gain` is [K L]."""
    if steady.period > 0 and has_short_queue(steady, len(gain)):
        return packet_growth(A, B, gain, steady)
    # Beside so long a latency, the hold is as good as half a period's delay.
    return rightmost_root(A, B, gain[:, : len(A)], steady.latency + steady.period / 2).real


def _growth_in(problem: DelayProblem) -> Callable[[Steady], float]:
    """The loop's growth rate as a function of a steady network, computed in balanced units."""
    units = balance(problem.A, problem.B).diagonal()
    A, B = problem.A * units / units[:, None], problem.B / units[:, None]
    gains = np.concatenate([problem.require_gains() * units, problem.previous_input_gains], axis=2)
    return lambda steady: steady_growth(A, B, gains[steady.mode], steady)


def constant_limit(problem: DelayProblem, vary: str, alpha: float) -> float | None:
    """About the first constant last delay, or period, beyond the problem's at which the loop misses α.

    None if a scan finds none. The scan can step over a narrow failure, so the figure is no guarantee.
    """
    growth, packets = _growth_in(problem), problem.packets

    def networks(value: float) -> list[Steady]:
        if packets is None:
            return [Steady(problem.modes - 1, 0.0, value)]
        if vary == "delay":
            return [Steady(problem.modes - 1, gap, value) for gap in (packets.shortest, packets.longest_gap)]
        gaps = {value, value * (packets.max_losses + 1)}
        return [each._replace(period=gap) for each in steady_packets(problem, 2) for gap in gaps]

    def fails(value: float) -> bool:
        return any(growth(steady) > -alpha for steady in set(networks(value)))

    start = packets.longest if packets is not None and vary == "period" else float(problem.delays[-1])
    for low, high in pairwise(start * _LIMIT_SCAN):
        if fails(high):
            while high > (1 + 1e-4) * low:
                middle = (low + high) / 2
                low, high = (low, middle) if fails(middle) else (middle, high)
            return float(high)
    return None


def slowest_constant_delay(problem: DelayProblem) -> tuple[float, str]:
    """The least decay rate over a grid of constant delays in every mode, and in words where it is."""
    growth = _growth_in(problem)
    rate, steady = min((-growth(each), each) for each in _grid(problem))
    if problem.packets is None:
        return rate, f"a constant delay of {steady.latency:.4g} s"
    return rate, f"a constant latency of {steady.latency:.4g} s, with a packet every {steady.period:.4g} s"


def _grid(problem: DelayProblem) -> Iterator[Steady]:
    if problem.packets is not None:
        yield from steady_packets(problem, _PACKET_GRID)
        return
    for mode, (shortest, longest) in enumerate(problem.age_ranges):
        yield from (
            Steady(mode, 0.0, float(delay)) for delay in np.linspace(shortest, longest, _DELAYS_PER_MODE)
        )


def constant_delay_ceiling(problem: DelayProblem) -> float:
    """Estimate the decay rate of the problem's gains at their worst constant delay.

    Parameters
    ----------
    problem : DelayProblem
        With `gains`, or your own `controller`. Any period and losses are held constant too.

    Returns
    -------
    float
        Per second, from the characteristic roots. No α can exceed it, except under Markov switching.
    """
    if problem.controller is None:
        return slowest_constant_delay(problem)[0]
    from formulations.delay.theory.predictor.steady import steady_ceiling

    return steady_ceiling(problem)
