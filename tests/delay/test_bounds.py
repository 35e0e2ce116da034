"""No simulation passes a printed envelope or cost, and the proved bounds behind them hold."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm, solve_continuous_are

import lmikit as lk
from formulations import delay
from formulations.delay.cli.main import main
from formulations.delay.theory.domination import above_flow

DATA = Path(__file__).parents[1] / "data"
STIFF = delay.DelayProblem([[570e3, 575e3], [-575e3, -580e3]], [0, 1], [0.1, 0.2], period=1, gains=[-1, -1])


def random_plant(random, kind):
    """A slow part that needs control, and for a stiff plant a fast, non-normal one beside it."""
    A, B = random.normal(size=(2, 2)) - np.eye(2), random.normal(size=(2, 1))
    if kind == "non-normal":
        A = np.array([[-1, random.uniform(20, 60)], [0, -2]])
    if kind == "stiff":
        fast = 10 ** random.uniform(2, 4) * np.array([[-1, random.uniform(5, 50)], [0, -1]])
        A, B = np.block([[A, np.eye(2)], [np.zeros((2, 2)), fast]]), np.vstack([B, [[0], [0]]])
    return A, B


def packet_path(problem, random):
    """Times, and the maps from x(0) to (x, u), under random packets after a past in random modes."""
    (n, m), packets = problem.B.shape, problem.packets
    F, u = np.block([[problem.A, problem.B], [np.zeros((m, n + m))]]), np.zeros((m, n))
    Ks, Ls = problem.gains, problem.previous_input_gains
    for mode in random.integers(problem.modes, size=60):
        u = Ks[mode] + Ls[mode] @ u
    w, now, times, path = np.vstack([np.eye(n), u]), 0.0, [], []
    for _ in range(12):
        mode = random.integers(problem.modes)
        latency = problem.delays[mode + random.integers(2)]
        gap = random.choice([packets.shortest, packets.longest_gap])
        for length, new in ((latency, Ks[mode] @ w[:n] + Ls[mode] @ w[n:]), (gap - latency, None)):
            steps = length * np.r_[0, np.geomspace(1e-5, 0.1, 25), np.linspace(0.15, 1, 18)]
            times, path = [*times, *(now + steps)], [*path, *(expm(steps[:, None, None] * F) @ w)]
            now, w = now + length, path[-1] if new is None else np.vstack([path[-1][:n], new])
    return np.array(times), np.array(path)


def assert_within_printed_bounds(result, times, path):
    states = len(result.problem.A)
    sizes = np.linalg.norm(path[:, :states], 2, axis=(1, 2))
    assert (sizes <= result.overshoot * np.exp(-result.decay_rate * times)).all()
    assert sizes.max() <= result.peak_state <= result.overshoot
    assert np.linalg.norm(path[:, states:], 2, axis=(1, 2)).max() <= result.peak_input
    if result.cost is not None:
        weights = np.r_[result.problem.Q.diagonal(), result.problem.R.diagonal()]
        assert np.trapezoid((path**2).sum(axis=2) @ weights, times) <= result.cost


def regulated(random, kind, **network):
    A, B = random_plant(random, kind)
    K = -B.T @ solve_continuous_are(A, B, np.eye(len(A)), np.eye(1))
    longest = 0.1 / max(abs(np.linalg.eigvals(A + B @ K)[:, None].clip(-30, 30)).max(), abs(K @ B).max())
    bounds = longest * np.array([0.1, 0.5, 1])
    period = {name: longest * np.array(value) for name, value in network.items()}
    return delay.DelayProblem(A, B, bounds, gains=[K, 0.8 * K], Q=1, R=1, **period)


@pytest.mark.parametrize("kind", ["plain", "non-normal", "stiff"])
@settings(max_examples=2)
@given(st.integers(0, 10**6), st.booleans())
def test_no_run_of_packets_passes_the_envelope_or_the_cost(kind, seed, has_input_gains):
    random = np.random.default_rng(seed)
    problem = regulated(random, kind, period=[1.2, 1.5])
    if has_input_gains:
        L = random.uniform(-0.6, 0.6, (2, 1, 1))
        problem = replace(problem, gains=(1 - L) * problem.gains, input_gains=L)
    result = delay.analyze(problem, tol=0.05, tighten=kind == "plain")
    assert result.is_guaranteed, result.reason
    for _ in range(3):
        assert_within_printed_bounds(result, *packet_path(problem, random))


@pytest.mark.parametrize("kind", ["plain", "non-normal", "stiff"])
@settings(max_examples=3)
@given(st.integers(0, 10**6), st.sampled_from(["fast", "sawtooth"]))
def test_no_run_of_delays_passes_the_envelope_or_the_cost(kind, seed, pattern):
    problem = regulated(np.random.default_rng(seed), kind)
    result = delay.analyze(problem, tol=0.05, tighten=kind == "plain")
    assert result.is_guaranteed, result.reason
    age = problem.longest_age
    runs = [
        delay.simulate(problem, pattern, x0=x0, duration=40 * age, step=age / 30)
        for x0 in np.eye(len(problem.A))
    ]
    path = np.stack([np.hstack([run.states, run.inputs]) for run in runs], axis=2)
    assert_within_printed_bounds(result, runs[0].times, path)


def test_a_fast_transient_between_samples_is_bounded():
    result = delay.analyze(STIFF, alpha=0.5)
    times, path = packet_path(STIFF, np.random.default_rng(0))
    assert 80 < np.linalg.norm(path[:, :2], 2, axis=(1, 2)).max() < result.overshoot < 400
    assert_within_printed_bounds(result, times, path)


def test_the_past_leaves_a_settled_input():
    problem = delay.DelayProblem([[-5]], [1], [0.02, 0.04], period=0.2, gains=[-2], input_gains=[0.9])
    result = delay.analyze(problem, alpha=0.05)
    run = delay.simulate(result, 0.04, x0=[1], duration=5)
    assert run.inputs[0, 0] == pytest.approx(-20) and 2.6 < abs(run.states).max() < result.overshoot
    summing = delay.analyze(replace(problem, input_gains=[1.0]), alpha=0.05)
    assert summing.is_guaranteed and summing.overshoot is None and "no constant input" in str(summing)


@given(st.integers(0, 10**6), st.sampled_from([1.0, 30.0, 1e4]))
@settings(max_examples=12)
def test_the_bound_on_a_flow_holds_at_every_time(seed, speed):
    random = np.random.default_rng(seed)
    G, root = random.normal(size=(3, 3)), random.normal(size=(1, 3))
    G = speed * (G - np.linalg.eigvals(G).real.max() * np.eye(3))
    bound = above_flow(lk.BallMatrix(G), lk.BallMatrix(root.T) @ root, lk.BallMatrix(1.0)).midpoint()
    rows = (root @ expm(np.geomspace(1e-7, 1, 2000)[:, None, None] * G))[:, 0]
    assert np.linalg.eigvalsh(bound - rows[:, :, None] * rows[:, None, :]).min() > -1e-9
    assert np.linalg.norm(bound, 2) < 12 * (rows**2).sum(axis=1).max()


def test_the_floor_is_just_below_the_closed_form():
    result = delay.analyze(delay.DelayProblem([[2]], [1], [0, 0.01], gains=[-5], Q=5, R=1), alpha=0)
    assert 5 * (1 - 1e-9) < result.cost_floor < 5


def test_a_stored_overshoot_from_a_grid_is_corrected(tmp_path, command):
    delay.save_result(delay.analyze(STIFF, alpha=0.5), path := tmp_path / "r.json")
    table = json.loads(path.read_text())
    path.write_text(json.dumps(table | {"version": 2, "overshoot": 15.23}))
    loaded = delay.load_result(path)
    assert loaded.is_guaranteed and loaded.overshoot == table["overshoot"] and "corrected" in str(loaded)
    status, output, _ = command(main, "verify", path, "--exact")
    assert status == 0 and "15.23" in output and "corrected" in output
    path.write_text(json.dumps(table | {"overshoot": 15.23}))
    assert not delay.verify_file(path)


@pytest.mark.parametrize("latency", [0.05, 0.1])
def test_a_deadbeat_design_loads_as_it_was_saved(latency, tmp_path):
    result = delay.design(delay.DelayProblem([[0, 1], [0, -10]], [0, 0.024], [latency] * 2, period=0.1))
    delay.save_result(result, path := tmp_path / "r.json")
    loaded = delay.load_result(path)
    assert loaded.is_guaranteed and delay.verify_file(path) and loaded.margin == result.margin > 0
    assert loaded.overshoot == result.overshoot > 1


EDITS = [
    {"assumptions": ["any latency, and any number of lost packets"]},
    {"assumptions": []},
    {"breaking_error": 0.5},
    {"breaking_error": None},
    {"ceiling": 0.7},
    {"cost_floor": 1e-3},
    {"margin": 0.9},
    {"margin": "wide"},
    {"overshoot": 6},
]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("edit", EDITS, ids=str)
def test_verify_refuses_an_edited_figure(edit, version, tmp_path):
    path = tmp_path / "r.json"
    if version == 2:
        path.write_text((DATA / "result-v2-cost.json").read_text())
    else:
        delay.save_result(delay.load_result(DATA / "result-v2-cost.json"), path)
    assert delay.verify_file(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | edit))
    verdict = delay.verify_file(path)
    assert not verdict and next(iter(edit)) in verdict.reason
