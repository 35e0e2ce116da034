"""Bounds that are near enough to the truth to be used, and still above it."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from loops import pattern_rate
from test_bounds import assert_within_printed_bounds, packet_path

from formulations import delay
from formulations.delay.cli.main import main

MOTOR = [[0, 1], [0, -10]], [0, 0.024]
PACKETS = delay.DelayProblem(*MOTOR, [0.02, 0.1], period=0.1, max_losses=1)


def test_the_overshoot_and_the_peaks_are_near_a_simulation(default_tightening, tmp_path):
    result = delay.analyze(delay.DelayProblem(*MOTOR, [0.02, 0.3], gains=[[-800, -80]]))
    run = delay.simulate(result, 0.3, x0=[1, 0], duration=6)
    sizes = np.linalg.norm(run.states, axis=1)
    for bound, seen in (
        (result.overshoot, (sizes * np.exp(result.alpha * run.times)).max()),
        (result.peak_state, sizes.max()),
        (result.peak_input, abs(run.inputs).max()),
    ):
        assert seen <= bound <= 3 * seen
    delay.save_result(result, path := tmp_path / "r.json")
    saved = json.loads(path.read_text())
    assert delay.verify_file(path, exact=True) and delay.load_result(path).peak_state == result.peak_state
    for key in ("peak_state", "peak_input"):
        path.write_text(json.dumps(saved | {key: saved[key] / 2}))
        assert key in delay.verify_file(path).reason


def test_a_large_plant_names_the_flag(default_tightening, command):
    assert "--tighten" in command(main, "analyze", "nine-bus", "--alpha", 0.5)[1]


def test_a_little_model_error_costs_little_with_packets():
    nominal = delay.design(PACKETS, tol=0.01)
    robust = delay.design(replace(PACKETS, uncertainty=0.001), tol=0.01)
    assert robust.alpha >= 0.9 * nominal.alpha and robust.input_gains.any() and delay.verify(robust)


def test_no_corner_of_the_box_passes_the_sampled_bounds():
    result = delay.design(replace(PACKETS, uncertainty=0.01, Q=[100, 1], R=1e-4), tol=0.05, tighten=True)
    problem, random = result.problem, np.random.default_rng(0)
    assert result.input_gains.any() and result.cost <= 2 * result.cost_floor
    for a, d, b in product((0.99, 1.01), repeat=3):
        A, B = problem.A * [[1, a], [1, d]], problem.B * b
        for pattern in ([(0.1, 0.1), (0.1, None)], [(0.1, 0.02)], [(0.1, 0.02), (0.1, None), (0.1, 0.1)]):
            assert pattern_rate(problem, pattern, (A, B)) >= result.alpha
        assert_within_printed_bounds(result, *packet_path(replace(problem, A=A, B=B), random))


def test_a_markov_law_lowers_the_cost():
    problem = delay.DelayProblem(
        *MOTOR, [0.02, 0.07, 0.3], gains=[[[-1500, -150]], [[-500, -50]]], Q=1, R=1e-6
    )
    with_law = delay.analyze(replace(problem, rates=[[-0.5, 0.5], [3.5, -3.5]]), alpha=0.1)
    assert with_law.cost_floor < with_law.cost < 0.9 * delay.analyze(problem, alpha=0.1).cost


def test_one_very_slow_mode():
    result = delay.design(delay.DelayProblem(np.diag([-4e-5, -1]), [0, 1], [0.01, 0.1], Q=1, R=1), tol=0.05)
    assert result.cost == pytest.approx(1 / 8e-5 + np.sqrt(2) - 1, rel=0.01)
