"""The functional on the input channel, split modes, and Markov kernels."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from loops import METHODS, assert_decays_as_promised, regulated_loop

from formulations import delay
from formulations.delay.theory.functionals.channel import distinct_rows

RATES = np.array([[-3.0, 3.0], [1.0, -1.0]])


@pytest.mark.parametrize("seed", range(6))
def test_the_channel_agrees_with_the_whole_state_and_is_sound(seed):
    method, mu = METHODS[seed % 3], (None, 1.3)[seed // 3]
    problem = regulated_loop(seed, states=3, mu=mu)
    channel, whole = (delay.analyze(problem, method=method, functional=f) for f in ("channel", "full-state"))
    assert (channel.certificate.channel.shape, whole.certificate.channel) == ((2, 2), None)
    assert channel.alpha == pytest.approx(whole.alpha, rel=0.005)
    assert channel.alpha <= channel.ceiling and delay.verify(channel, exact=True)
    assert_decays_as_promised(channel, ("fast", "sawtooth")[seed % 2])


def test_the_whole_state_is_tried_where_the_channel_loses():
    problem = delay.DelayProblem([[0, 1], [0, -10]], [0, 0.024], [0.02, 0.3], gains=[-927.4, -115.25])
    assert delay.analyze(problem, functional="channel").alpha == pytest.approx(1.048, abs=0.002)
    assert delay.analyze(problem).alpha == pytest.approx(1.434, abs=0.002)
    assert delay.analyze(problem, alpha=1.4).is_guaranteed
    assert delay.max_delay(problem, alpha=1.4).max_delay > 0.3


@pytest.mark.parametrize("factor", [1.0, 0.5, 0.9, 1 + 1e-15, 0.0])
def test_parallel_gains_have_an_exact_proof(factor):
    problem = regulated_loop(3)
    problem = replace(problem, A=problem.A - 2 * np.eye(4), gains=problem.gains[[0, 0]] * [[[1]], [[factor]]])
    result = delay.analyze(problem, functional="channel")
    assert delay.verify(result, exact=True)
    assert result.alpha == pytest.approx(delay.analyze(problem, functional="full-state").alpha, rel=0.01)


def test_the_gains_are_their_distinct_rows_exactly():
    gains = np.array([[[0.1, 0.2], [0.3, 0.4]], [[0.3, 0.4], [np.nextafter(0.1, 1), 0.2]]])
    rows, picks = distinct_rows(gains)
    assert len(rows) == 3 and list(map(Fraction, (picks @ rows).flat)) == list(map(Fraction, gains.flat))


def test_parts_tighten_every_question():
    problem = regulated_loop(2, mu=1.2)
    problem = replace(problem, delays=2 * problem.delays)
    whole, split = (delay.analyze(problem, parts=parts) for parts in (1, 3))
    assert whole.alpha < split.alpha <= split.ceiling and delay.verify(split, exact=True)
    assert split.gains.shape == whole.gains.shape
    assert_decays_as_promised(split, "fast")
    motor = delay.DelayProblem([[0, 1], [0, -10]], [0, 0.024], [0.02, 0.3], gains=[-790, -79])
    shorter, longer = (delay.max_delay(motor, alpha=1, parts=parts, functional="channel") for parts in (1, 2))
    assert longer.max_delay > 1.01 * shorter.max_delay and delay.verify(longer, exact=True)
    designed = delay.design(motor, parts=2, time_scale=1)
    assert designed.alpha > 1.75 and delay.verify(designed, exact=True)


@pytest.mark.parametrize(("seed", "speed"), [(0, 0.1), (1, 10), (2, 1e3), (3, 1e7)])
def test_a_markov_law_never_certifies_less_than_no_law(seed, speed):
    problem = regulated_loop(seed, states=3)
    markov = delay.analyze(replace(problem, rates=speed * RATES))
    assert markov.alpha >= delay.analyze(problem).alpha - 2e-3 and delay.verify(markov, exact=True)


def bursty(states):
    """The second mode has no feedback, so only the law makes the loop stable."""
    A = np.diag(np.r_[0.3, -1.0 - np.arange(states - 1)]) + np.eye(states, k=1)
    gains = np.outer([-2.0, 0.0], np.r_[1.0, 0.3 * np.ones(states - 1)])
    return delay.DelayProblem(A, np.ones(states), [0.02, 0.1, 0.3], rates=[[-1, 1], [4, -4]], gains=gains)


@pytest.mark.parametrize("method", METHODS)
def test_the_mean_square_decays_as_promised_on_the_channel(method):
    result = delay.analyze(bursty(3), method=method, functional="channel", tol=0.01)
    assert result.certificate.formulation.theorem == "markov" and delay.verify(result, exact=True)
    run = delay.simulate(result, "fast", runs=400, duration=6 / result.alpha, step=0.01)
    assert (np.sqrt(run.mean_square) <= run.bound).all()
    late = run.times > run.times[-1] / 3
    assert np.polyfit(run.times[late], np.log(run.mean_square[late]), 1)[0] < -2 * result.alpha


def test_no_markov_rate_exceeds_that_of_the_loop_without_delay():
    """With tiny delays, the exact mean-square rate is an eigenvalue."""
    problem = replace(bursty(2), delays=[0, 1e-4, 2e-4])
    loops = problem.A + problem.B @ problem.gains
    generator = np.kron(problem.rates.T, np.eye(4))
    for i, loop in enumerate(loops):
        generator[4 * i : 4 * i + 4, 4 * i : 4 * i + 4] += np.kron(loop, np.eye(2)) + np.kron(np.eye(2), loop)
    exact = -np.linalg.eigvals(generator).real.max() / 2
    assert delay.analyze(problem, method="wirtinger").alpha == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_the_generator_of_the_markov_functional_is_negative(method):
    """V is computed from its definition, by quadrature along a simulated path, with split modes."""
    result = delay.analyze(bursty(3), method=method, parts=2, functional="channel", tol=0.01)
    run, certificate = delay.simulate(result, "sawtooth", duration=3, step=2.5e-4, seed=2), result.certificate
    unit, stored, T = certificate.coordinates.time_unit, certificate.matrices, certificate.coordinates.states
    xi = np.exp(result.alpha * run.times)[:, None] * run.states
    z, step = xi @ (certificate.channel @ result.gains[:, 0]).T, run.times[1] / unit
    middles, slopes = (z[1:] + z[:-1]) / 2, np.diff(z, axis=0) / step
    lags = np.rint(np.array([0, 0.02, 0.06, 0.1, 0.2, 0.3]) / run.times[1]).astype(int)

    def integral(signal, first, last):
        share = (np.arange(len(signal)) + 0.5) / len(signal)
        kernels = first + share[:, None, None] * (last - first)
        return step * np.einsum("ti,tij,tj", signal, kernels, signal)

    def functional(now, i):
        past, moving = middles[:now][::-1], slopes[:now][::-1]
        eta, value = [np.linalg.solve(T, xi[now])], 0.0
        for k, (near, far) in enumerate(pairwise(lags)):
            eta += [past[near:far].mean(axis=0)] * (method != "jensen")
            value += integral(past[near:far], stored[f"Qa{i}_{k}"], stored[f"Qb{i}_{k}"])
            value += integral(moving[near:far], stored[f"R{i}_{k}"], stored.get(f"R{i}_{k + 1}", 0.0))
        return value + np.concatenate(eta) @ stored[f"P{i}"] @ np.concatenate(eta)

    moments = [now for now in range(lags[-1], len(xi) - 8, 100) if len(set(run.modes[now : now + 8])) == 1]
    for now in moments:
        mode = run.modes[now]
        drift = (functional(now + 8, mode + 1) - functional(now, mode + 1)) / (8 * run.times[1])
        assert drift + result.problem.rates[mode] @ [functional(now + 4, j) for j in (1, 2)] < 0
    assert set(run.modes[moments]) == {0, 1}
