"""The guaranteed cost, against Riccati equations and simulation."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import METHODS, euler_path, regulated_loop
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

import lmikit as lk
from formulations import delay
from formulations.delay.cli.main import main

MOTOR = delay.DelayProblem([[0, 1], [0, -10]], [0, 0.024], [0.02, 0.07, 0.3], Q=1e5, R=1)


def cost_of(problem, times, states, inputs):
    return np.trapezoid(
        ((states @ problem.Q) * states).sum(axis=1) + ((inputs @ problem.R) * inputs).sum(axis=1), times
    )


def simulated_cost(result, pattern):
    runs = (
        delay.simulate(result, pattern, x0=x0, duration=8 / result.alpha)
        for x0 in np.eye(len(result.problem.A))
    )
    return sum(cost_of(result.problem, run.times, run.states, run.inputs) for run in runs)


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.sampled_from([None, 0.02]))
def test_no_simulated_cost_exceeds_its_bound(seed, method, uncertainty):
    problem, random = (
        regulated_loop(seed, states=3, Q=[1, 2, 0], R=0.5, uncertainty=uncertainty),
        np.random.default_rng(seed),
    )
    result = delay.analyze(problem, method=method, functional="channel", tol=0.05)
    if not result.is_guaranteed:
        assert result.status == "infeasible"
        return
    assert result.cost >= result.cost_floor and delay.verify(result, exact=True)
    plants = delay.simulate(result, runs=4, duration=0.01).plants
    paths = (euler_path(problem, plants, x0, 4 / result.alpha, random) for x0 in np.eye(3))
    assert sum(cost_of(problem, *path) for path in paths) <= result.cost


def test_without_delay_the_bound_is_the_true_cost_and_the_design_is_the_lqr():
    problem = replace(
        regulated_loop(1, states=3, Q=[[2, 1, 0], [1, 2, 0], [0, 0, 1]], R=3), delays=[0, 1e-6, 2e-6]
    )
    K = problem.gains[0]
    true = solve_continuous_lyapunov((problem.A + problem.B @ K).T, -problem.Q - K.T @ problem.R @ K).trace()
    assert true <= delay.analyze(replace(problem, gains=[K, K]), tol=0.05).cost < 1.002 * true
    designed, floor = (
        delay.design(problem),
        solve_continuous_are(problem.A, problem.B, problem.Q, problem.R).trace(),
    )
    assert designed.cost_floor == pytest.approx(floor) and floor <= designed.cost < 1.002 * floor


def test_a_design_improves_on_the_lqr_and_is_saved(tmp_path, command):
    problem = replace(MOTOR, Q=3e5)
    K = -problem.B.T @ solve_continuous_are(problem.A, problem.B, problem.Q, problem.R)
    (tmp_path / "spec.json").write_text(json.dumps(replace(problem, delays=[0.02, 0.07, 0.2]).to_dict()))
    status, output, _ = command(
        main, "design", tmp_path / "spec.json", "--json", "--output", saved := tmp_path / "r.json"
    )
    answer, result = json.loads(output), delay.load_result(saved)
    assert (status, result.cost) == (0, answer["cost"]) and delay.verify_file(saved, exact=True)
    assert answer["cost_floor"] < simulated_cost(result, "sawtooth") < answer["cost"]
    assert answer["cost"] < 0.99 * delay.analyze(replace(result.problem, gains=[K, K])).cost
    table = json.loads(saved.read_text())
    saved.write_text(json.dumps(table | {"cost": 0.999 * table["cost"]}))
    assert not delay.verify_file(saved) and not delay.verify_file(saved, exact=True)
    assert delay.load_result(saved).cost is None


def test_alpha_is_a_constraint():
    free, slack, tight = (delay.design(MOTOR, alpha=alpha, tol=0.02) for alpha in (None, 0.3, 1.2))
    assert slack.cost == pytest.approx(free.cost) and free.alpha < 1.2 <= tight.alpha
    assert tight.cost > free.cost and delay.verify(tight, exact=True)
    assert not delay.design(MOTOR, alpha=5, tol=0.05).is_guaranteed


def test_a_cost_combines_with_model_error_a_law_and_packets():
    problem = replace(MOTOR, uncertainty=0.02, period=0.05, max_losses=1, dwell_time=1, chatter_bound=2)
    result = delay.design(problem, tol=0.02)
    assert delay.verify(result, exact=True) and "cautious" in str(result)
    assert simulated_cost(result, "fast") < result.cost


def test_a_loop_that_needs_its_markov_law_gets_an_expected_cost():
    problem = delay.DelayProblem(
        [[0.3]], [1], [0.02, 0.1, 0.3], rates=[[-1, 1], [4, -4]], gains=[-2, 0], Q=1, R=0.1
    )
    result = delay.analyze(problem)
    assert "expected cost" in str(result) and delay.verify(result, exact=True)
    run = delay.simulate(result, runs=300, duration=8, step=0.01)
    assert np.trapezoid(run.mean_square, run.times) < result.cost


def test_a_design_that_is_cut_short_keeps_its_cost():
    def interrupt(step):
        raise KeyboardInterrupt

    result = delay.design(MOTOR, progress=interrupt)
    assert result.interrupted and result.cost > result.cost_floor and delay.verify(result)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"R": None}, "both Q and R"),
        ({"R": 0}, "positive definite"),
        ({"Q": [1, -1]}, "semidefinite"),
        ({"Q": [[1, 1], [0, 1]]}, "symmetric"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(lk.LmiError, match=message):
        replace(MOTOR, **weights)


def test_round_off_in_a_gain_does_not_spoil_the_cost_of_separate_parts():
    A, B = np.diag([1.0, -2.0, 0.0, 0.0]) + np.diag([1.0, 0, 0], 1), np.eye(4, 3, -1)
    K = -B.T @ solve_continuous_are(A, B, np.eye(4), np.eye(3))
    noisy = np.where(abs(K) < 1e-9, 4e-16, K)
    result = delay.analyze(delay.DelayProblem(A, B, [0.002, 0.01], gains=[noisy], Q=1, R=1), alpha=0)
    assert result.cost_floor <= result.cost <= 1.05 * result.cost_floor
