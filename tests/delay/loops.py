"""Random loops, and checks that the delay tests share."""

from dataclasses import replace
from fractions import Fraction
from itertools import accumulate

import numpy as np
from scipy.linalg import expm, solve_continuous_are

from formulations import delay

METHODS = ["jensen", "wirtinger", "wirtinger-refined"]


def random_problem(seed):
    random = np.random.default_rng(seed)
    states, modes = random.integers(1, 3, endpoint=True), random.integers(1, 3, endpoint=True)
    bounds = np.cumsum(random.uniform(0.02, 0.08, modes + 1) * np.r_[random.integers(2), np.ones(modes)])
    A, B = random.normal(size=(states, states)), random.normal(size=(states, random.integers(1, 3)))
    return delay.DelayProblem(A, B, bounds, mu=random.choice([None, 1.0, 1.5]))


def regulated_loop(seed, states=4, inputs=1, **law):
    """A random plant with a different LQR gain in each of two modes, and delays that suit them."""
    random = np.random.default_rng(seed)
    A, B = random.normal(size=(states, states)) - np.eye(states), random.normal(size=(states, inputs))
    weights = [np.eye(states), np.diag(random.uniform(0.5, 1, states))]
    gains = [-B.T @ solve_continuous_are(A, B, Q, np.eye(inputs)) for Q in weights]
    longest = 0.3 / max(abs(np.linalg.eigvals(matrix)).max() for matrix in (A, B @ gains[0]))
    return replace(delay.DelayProblem(A, B, longest * np.array([0.2, 0.5, 1]), gains=gains), **law)


def assert_decays_as_promised(result, pattern):
    run = delay.simulate(result, pattern, duration=10 / result.alpha, seed=1)
    size = np.linalg.norm(run.states, axis=1)
    assert (size <= run.bound).all()
    half = len(size) // 2  # the bound's overshoot could hide a slow decay, so the ratio must not grow either
    assert (size / run.bound)[half:].max() <= 2 * (size / run.bound)[:half].max()


def pattern_rate(problem, pattern, plant=None):
    """The exact decay rate when packets repeat a pattern of (period, latency), with None for a lost one.

    It shares no code with the product. The loop's state is x, the held input, and the samples under way.
    """
    A, B = (problem.A, problem.B) if plant is None else plant
    (n, m), F = B.shape, np.block([[A, B], [np.zeros((B.shape[1], sum(B.shape)))]])
    *starts, cycle = accumulate([Fraction(period) for period, _ in pattern], initial=Fraction(0))
    turns = 2 + int(problem.delays[-1] / cycle)
    delivered = [(t, Fraction(e)) for t, (_, e) in zip(starts, pattern, strict=True) if e is not None]
    sent = [(t + turn * cycle, e) for turn in range(-turns, turns + 1) for t, e in delivered]
    useful = [(t, e) for t, e in sent if t < cycle and not any(s > t and s + f <= t + e for s, f in sent)]
    waiting = [(t, e) for t, e in useful if t < 0 <= t + e]
    w, *stored = np.split(np.eye(n + m + n * len(waiting)), range(n + m, n + m + n * len(waiting), n))
    samples, now = dict(zip(waiting, stored, strict=True)), 0
    events = [(t, 0, (t, e)) for t, e in useful if t >= 0]
    events += [(t + e, 1, (t, e)) for t, e in useful if 0 <= t + e < cycle]
    for time, is_arrival, packet in sorted(events):
        w, now = expm(F * float(time - now)) @ w, time
        if is_arrival:
            mode = np.searchsorted(problem.delays[1:-1], float(packet[1]), side="right")
            w[n:] = problem.gains[mode] @ samples.pop(packet) + problem.previous_input_gains[mode] @ w[n:]
        else:
            samples[packet] = w[:n].copy()
    step = np.vstack([expm(F * float(cycle - now)) @ w, *(samples[packet] for packet in sorted(samples))])
    return -np.log(abs(np.linalg.eigvals(step)).max()) / float(cycle)


def euler_path(problem, plants, x0, duration, random):
    """Times, states and inputs when the plant and the delay jump at random, by code of its own."""
    step = problem.delays[-1] / 40
    count, lag = min(int(duration / step), 20_000), 40
    flows = [
        expm(step * np.block([[A, B], [np.zeros((B.shape[1], sum(B.shape)))]]))[: len(A)] for A, B in plants
    ]
    states, inputs = [x0] * (lag + 1), []
    for k in range(count):
        if k % 15 == 0:
            flow, back = (
                flows[random.integers(len(flows))],
                random.integers(np.ceil(problem.delays[0] / step), lag),
            )
            mode = np.searchsorted(problem.delays[1:-1], (back + 0.5) * step, side="right")
        inputs.append(
            problem.gains[mode] @ states[-1 - back]
        )  # held, so its age runs from back to back + 1 steps
        states.append(flow @ np.append(states[-1], inputs[-1]))
    return step * np.arange(count), np.array(states[lag:-1]), np.array(inputs)
