"""Certificates against characteristic roots, simulation, and the functional itself."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import METHODS, assert_decays_as_promised, random_problem
from scipy.special import lambertw

from formulations import delay
from formulations.delay.theory.roots import rightmost_root

MOTOR = delay.load_spec("dc-motor")


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_designs_on_random_plants_respect_roots_and_simulation(seed):
    result = delay.design(random_problem(seed), time_scale=0.5, tol=0.01)
    if result.is_guaranteed:
        assert result.alpha <= result.ceiling
        assert delay.verify(result, exact=True)
        for pattern in ("fast", "sawtooth"):
            assert_decays_as_promised(result, pattern)
    else:
        assert result.status == "infeasible"


@pytest.mark.parametrize("seed", [1, 2, 3, 6, 8, 11])
def test_tighter_methods_on_random_plants(seed):
    designed = delay.design(random_problem(seed), time_scale=0.5, tol=0.01)
    results = [delay.analyze(designed.problem, method=method, tol=0.01) for method in METHODS]
    rates = [designed.alpha, *(result.alpha for result in results)]
    assert (np.diff(rates) > -0.011).all()
    for result in results[1:]:
        assert result.alpha <= result.ceiling
        for pattern in ("fast", "sawtooth"):
            assert_decays_as_promised(result, pattern)


def test_improved_gains_survive_switching_at_every_step():
    result = delay.design(
        replace(MOTOR, delays=[0.02, 0.2, 0.3], mu=None, gains=None), method="wirtinger", tol=0.02
    )
    assert len(set(np.diff(delay.simulate(result, "fast").modes[:20]))) > 1
    assert_decays_as_promised(result, "fast")


@pytest.mark.parametrize("method", METHODS)
def test_the_functional_falls_within_modes_and_jumps_by_at_most_mu(method):
    """V is computed from its definition, by quadrature along a simulated path."""
    result = delay.analyze(replace(MOTOR, dwell_time=0.25), method=method, tol=0.01)
    run, certificate = delay.simulate(result, "sawtooth", duration=1.5, step=2.5e-4), result.certificate
    unit, matrices = certificate.coordinates.time_unit, certificate.matrices
    xi = (
        np.exp(result.alpha * run.times)[:, None]
        * run.states
        @ np.linalg.inv(certificate.coordinates.states).T
    )
    step = run.times[1] / unit
    middles, slopes = (xi[1:] + xi[:-1]) / 2, np.diff(xi, axis=0) / step
    lags = np.rint(np.r_[0, MOTOR.delays] / run.times[1]).astype(int)

    def functional(now, mode):
        past, moving = middles[:now][::-1], slopes[:now][::-1]
        eta, value = [xi[now]], 0.0
        for k, (near, far) in enumerate(pairwise(lags)):
            eta += [past[near:far].mean(axis=0)] * (method != "jensen")
            value += step * np.einsum("ti,ij,tj", past[:far], matrices[f"Q{mode}_{k}"], past[:far])
            weights = np.minimum(far - np.arange(far) - 0.5, far - near) * step**2
            value += np.einsum("t,ti,ij,tj", weights, moving[:far], matrices[f"T{mode}_{k}"], moving[:far])
        return value + np.concatenate(eta) @ matrices[f"P{mode}"] @ np.concatenate(eta)

    moments = range(lags[-1], len(xi) - 40, 40)
    for now in moments:
        mode = run.modes[now] + 1
        assert max(functional(now, other) for other in (1, 2, 3)) <= 1.4 * functional(now, mode)
        if len(set(run.modes[now : now + 40])) == 1:
            assert functional(now + 40, mode) < functional(now, mode)
    assert len(set(run.modes[list(moments)])) > 1


def test_the_refined_bound_lies_below_the_split_integral():
    """For every split a of the interval, diag(T/a, T/(1 − a)) must dominate the interpolated bound."""
    result = delay.analyze(
        delay.DelayProblem(MOTOR.A, MOTOR.B, [0.02, 0.3], gains=[-875, -111]), method="wirtinger-refined"
    )
    matrices = result.certificate.matrices
    T = np.kron(np.diag([1, 3]), matrices["T_1"])
    for a in np.linspace(0.01, 0.99, 50):
        Z = (1 - a) * matrices["Z1_0"] + a * matrices["Z1_1"]
        gap = np.block(
            [[T / a - T - (1 - a) * matrices["U1_0"], -Z], [-Z.T, T / (1 - a) - T - a * matrices["U1_1"]]]
        )
        assert np.linalg.eigvalsh(gap)[0] > 0


def test_a_jensen_design_satisfies_the_papers_full_condition():
    """The form with S, R and the paper's weights, typed out in dense NumPy for the user's coordinates."""
    result = delay.design(MOTOR, time_scale=1)
    certificate, h = result.certificate, MOTOR.delays
    T, d, stored = certificate.coordinates.states, np.diff(h), certificate.matrices
    assert certificate.coordinates.time_unit == 1
    A, B = np.linalg.solve(T, MOTOR.A @ T) + result.alpha * np.eye(2), np.linalg.solve(T, MOTOR.B)
    x, y, *past = np.eye(12).reshape(6, 2, 12)
    for i in range(3):
        S, weights = stored[f"T{i + 1}_0"] / h[0], [stored[f"T{i + 1}_{k + 1}"] / d[k] for k in range(3)]
        Z, v = stored[f"Z{i + 1}"] / d[i], np.vstack([past[i] - y, y - past[i + 1]])
        G = sum(
            x.T @ stored[f"Q{i + 1}_{k}"] @ x - past[k].T @ stored[f"Q{i + 1}_{k}"] @ past[k]
            for k in range(4)
        )
        G -= (x - past[0]).T @ S @ (x - past[0]) + v.T @ np.block([[weights[i], Z], [Z.T, weights[i]]]) @ v
        G -= sum((past[k] - past[k + 1]).T @ weights[k] @ (past[k] - past[k + 1]) for k in range(3) if k != i)
        W = h[0] ** 2 * S + sum(d[k] ** 2 * weights[k] for k in range(3))
        for rho in np.exp(result.alpha * h[i : i + 2]):
            f = A @ x + rho * B @ result.gains[i] @ T @ y
            half = x.T @ stored[f"P{i + 1}"] @ f
            assert np.linalg.eigvalsh(half + half.T + f.T @ W @ f + G)[-1] < 0


@pytest.mark.parametrize(
    "problem",
    [
        delay.load_spec("dc-motor-markov"),
        delay.DelayProblem([[0.5]], [1], [0, 0.1, 0.2, 0.4], rates=[[-3, 2, 1], [1, -1, 0], [4, 0.5, -4.5]]),
    ],
)
@pytest.mark.parametrize("pattern", ["markov", "sawtooth"])
def test_the_mean_square_decays_as_promised(problem, pattern):
    result = delay.design(problem)
    assert delay.verify(result, exact=True)
    run = delay.simulate(result, pattern, runs=200, duration=6 / result.alpha)
    assert (np.sqrt(run.mean_square) <= run.bound).all()
    late = run.times > run.times[-1] / 3
    assert np.polyfit(run.times[late], np.log(run.mean_square[late]), 1)[0] < -2 * result.alpha


@given(st.floats(-5, 2), st.floats(-20, 5).filter(lambda b: abs(b) > 1e-3), st.floats(0.01, 2))
def test_scalar_roots_equal_lamberts_function(a, b, lag):
    expected = a + lambertw(b * lag * np.exp(-a * lag)) / lag
    assert rightmost_root(np.array([[a]]), np.eye(1), np.array([[b]]), lag).real == pytest.approx(
        expected.real, abs=1e-6
    )


@pytest.mark.parametrize("lag", [0.0, 0.0004, 0.0503, 0.2])
def test_the_simulator_decays_at_the_characteristic_root(lag):
    problem = delay.DelayProblem([[0.3]], [1], [0, 0.25], gains=[-1.5])
    run = delay.simulate(problem, lag, duration=8)
    expected = 0.3 + (lambertw(-1.5 * lag * np.exp(-0.3 * lag)).real / lag if lag else -1.5)
    assert np.polyfit(run.times[-500:], np.log(run.states[-500:, 0]), 1)[0] == pytest.approx(
        expected, rel=1e-4
    )


def test_the_simulator_oscillates_at_the_characteristic_root():
    problem = delay.DelayProblem(MOTOR.A, MOTOR.B, [0.02, 0.3], gains=MOTOR.gains[0])
    run = delay.simulate(problem, 0.25, duration=10)
    tail = run.states[len(run.times) // 2 :: 10, 0]
    recurrence = np.linalg.lstsq(np.c_[tail[1:-1], tail[:-2]], tail[2:])[0]
    root = np.log(np.roots([1, *-recurrence])[0]) / (10 * run.times[1])
    expected = rightmost_root(MOTOR.A, MOTOR.B, MOTOR.gains[0], 0.25)
    assert (root.real, abs(root.imag)) == pytest.approx((expected.real, abs(expected.imag)), rel=2e-3)


def test_a_certificate_that_is_indefinite_by_a_hair_fails_the_exact_check():
    result = delay.design(delay.single_mode(MOTOR), time_scale=1)
    good, bad = result.alpha, result.alpha + 0.01
    while (middle := (good + bad) / 2) not in (good, bad):
        good, bad = (
            (middle, bad) if delay.verify(replace(result, alpha=middle), exact=True) else (good, middle)
        )
    # Here the proof changes its answer, and floats cannot tell.
    assert delay.verify(replace(result, alpha=good * (1 - 1e-8)))
    assert not delay.verify(replace(result, alpha=good))


@pytest.mark.parametrize("gain", [1e-9, 1e-20, 0.0])
def test_roots_far_to_the_left_of_the_discretisations_own(gain):
    expected = -50 + lambertw(gain * np.exp(50)).real
    # The second state is fed back too, but lies in no loop.
    A, B, K = np.diag([-50.0, -80.0]), np.eye(2, 1), np.array([[gain, 1.0]])
    assert rightmost_root(A, B, K, 1.0).real == pytest.approx(expected, rel=1e-6)
