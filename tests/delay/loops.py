"""Random loops, and checks that the delay tests share."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_continuous_are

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
