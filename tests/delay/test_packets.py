"""Packets: published limits, exact periodic patterns, the supervisor and the simulator."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import pattern_rate
from scipy.linalg import expm
from scipy.optimize import linprog

import lmikit as lk
from formulations import delay
from formulations.delay.cli.main import main
from formulations.delay.theory.algebra import BALLS, FLOATS
from formulations.delay.theory.sampled.enclosure import Curve, choose_nodes, enclose

BENCHMARK = delay.DelayProblem([[0, 1], [0, -0.1]], [0, 0.1], [0, 0], gains=[-3.75, -11.5], period=0.01)
MOTOR = delay.DelayProblem([[0, 1], [0, -10]], [0, 0.024], [0.02, 0.1], period=[0.1, 0.2])
SPEC = 'A = "[0 1; 0 -10]"\nB = [0, 0.024]\ndelays = ["25 ms", "65 ms"]\nperiod = "0.5 s"\n'


@pytest.mark.parametrize(("latency", "shortest", "reference"), [(0, 0.01, 1.72941), (0.1, 0.4, 1.720)])
def test_the_longest_period_of_the_benchmark(latency, shortest, reference):
    result = delay.max_delay(replace(BENCHMARK, delays=[0, latency], period=shortest), vary="period")
    assert reference - 2e-3 < result.max_period < 1.729414
    assert result.problem.packets.shortest == shortest and delay.verify(result, exact=True)


def test_the_age_of_the_data_covers_latencies_beyond_the_period():
    problem = replace(BENCHMARK, delays=[0, 0.1], period=[0.001, 0.05])
    result = delay.max_delay(problem, vary="period", method="wirtinger-refined")
    assert result.max_period == pytest.approx(0.984, rel=0.02) and delay.verify(result, exact=True)
    assert "age of the data" in str(result)
    lossy = delay.max_delay(replace(problem, max_losses=3), vary="period", method="wirtinger-refined")
    assert lossy.max_period == pytest.approx(result.max_period / 4, rel=0.005)


@pytest.mark.parametrize(("delays", "reference"), [([0.02, 0.1], 3.64), ([0.02, 0.06, 0.1], 4.30)])
def test_motor_designs(delays, reference):
    result = delay.design(replace(MOTOR, delays=delays, rates=np.zeros((len(delays) - 1,) * 2)), tol=0.01)
    assert reference <= result.alpha and delay.verify(result, exact=True)
    assert result.alpha <= delay.constant_delay_ceiling(result.problem)
    assert result.input_gains.shape == (len(delays) - 1, 1, 1) and result.input_gains.all()
    assert ("arbitrary switching" in str(result)) == (len(delays) > 2)


def test_the_motor_with_slow_packets_decays_as_promised(tmp_path, command):
    (tmp_path / "motor.toml").write_text(SPEC)
    saved = tmp_path / "r.json"
    status, output, _ = command(main, "design", tmp_path / "motor.toml", "--json", "--output", saved)
    answer, result = json.loads(output), delay.load_result(saved)
    assert status == 0 == command(main, "verify", saved, "--exact")[0]
    assert answer["input_gains"] == result.input_gains.tolist() and answer["alpha"] > 3
    for latencies in ([0.025], [0.065], [0.025, 0.065], [0.03, 0.065, 0.05]):
        assert pattern_rate(result.problem, [(0.5, latency) for latency in latencies]) >= result.alpha
    run = delay.simulate(result, "fast", duration=30)
    assert (np.linalg.norm(run.states, axis=1) <= run.bound).all() and run.bound[-1] < 1e-30
    continuous = delay.design(replace(result.problem, period=None, input_gains=None), time_scale=0.1)
    assert "updated continuously" in str(continuous)
    held = delay.analyze(replace(continuous.problem, period=0.5))
    assert held.status == "infeasible" and "a packet every 0.5 s" in held.reason


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.booleans())
def test_no_periodic_pattern_decays_slower_than_certified(seed, overtakes):
    random = np.random.default_rng(seed)
    states, inputs, modes, losses = random.integers([1, 1, 1, 0], [4, 3, 3, 3]).tolist()
    shortest = random.uniform(0.02, 0.06)
    period = [shortest, shortest * random.choice([1, 1.3])]
    bounds = shortest * (3.0 if overtakes else 0.9) * np.linspace(random.choice([0, 0.3]), 1, modes + 1)
    A, B = random.normal(size=(states, states)), random.normal(size=(states, inputs))
    result = delay.design(
        delay.DelayProblem(A, B, bounds, period=period, max_losses=losses), tol=0.03, time_scale=0.3
    )
    if not result.is_guaranteed:
        assert result.status == "infeasible"
        return
    assert delay.verify(result, exact=True)
    edges = [*bounds, *(bounds[1:-1] - 1e-9), *random.uniform(bounds[0], bounds[-1], 2)]
    for _ in range(25):
        pattern = []
        for _ in range(random.integers(1, 4)):
            pattern.append((random.choice(period), random.choice(edges)))
            pattern += [(random.choice(period), None)] * random.choice([0, losses])
        assert pattern_rate(result.problem, pattern) >= result.alpha
    run = delay.simulate(result, "fast", duration=40 * result.problem.longest_age, step=shortest / 3)
    assert run.in_range and (np.linalg.norm(run.states, axis=1) <= run.bound).all()


def test_a_held_gain_must_pass_beyond_its_own_mode():
    """A gain for short latencies acts on old data whenever the next packet is late."""
    problem = delay.DelayProblem([[0]], [1], [0, 0.1, 1.0], gains=[-5, -0.5], period=0.05, mu=100)
    assert delay.analyze(replace(problem, period=None)).is_guaranteed
    assert not delay.analyze(problem).is_guaranteed


def test_a_fast_actuator_changes_little():
    lagged = delay.DelayProblem(
        [[0, 1, 0], [0, -10, 0.024], [0, 0, -1e5]], [0, 0, 1e5], [0.02, 0.1], period=0.2
    )
    stiff = delay.analyze(replace(lagged, gains=[-1200, -120, 0]), tol=0.01)
    plain = delay.analyze(replace(MOTOR, period=0.2, gains=[-1200, -120]), tol=0.01)
    assert stiff.alpha == pytest.approx(plain.alpha, abs=0.03) and delay.verify(stiff, exact=True)


@pytest.mark.parametrize("G", [[[0, 3], [-3, -0.2]], [[-400, 380], [0, 1]]])
def test_the_hull_holds_the_curve(G):
    curve = Curve(np.array(G, dtype=float), np.eye(2), 0.0, 1.0)
    nodes = choose_nodes(curve, 1e-2)
    hull = enclose(curve, nodes, FLOATS)
    points = np.reshape(hull.points, (-1, 4)).T
    rows = np.block([[points, -np.ones((4, 1))], [-points, -np.ones((4, 1))]])
    last = np.eye(rows.shape[1])[-1]
    for t in np.geomspace(1e-4, 1, 25):  # the distance from the hull, entry by entry
        value = expm(curve.G * t).ravel()
        assert linprog(last, rows, np.r_[value, -value], [1 - last], [1]).fun <= hull.error <= 1e-2
    exact = enclose(Curve(*map(lk.BallMatrix, curve)), nodes, BALLS)
    assert exact.error.midpoint().item() == pytest.approx(hull.error)


@pytest.mark.parametrize("latency", [0.0, 0.07, 0.1, 0.25])
def test_the_simulator_and_the_ceiling_agree_with_an_exact_pattern(latency):
    problem = delay.DelayProblem([[0.3]], [1], [latency] * 2, gains=[-0.9], input_gains=[0.1], period=0.1)
    run, expected = (
        delay.simulate(problem, latency, duration=20, step=0.1),
        pattern_rate(problem, [(0.1, latency)]),
    )
    assert np.log(run.states[-11, 0] / run.states[-1, 0]) == pytest.approx(expected, rel=1e-8)
    assert delay.constant_delay_ceiling(problem) == pytest.approx(expected, rel=1e-8)


def test_the_supervisor_drops_overtaken_packets_and_notices_losses():
    problem = delay.DelayProblem(
        [[0]], [1], [0, 0.1, 0.3], gains=[-2, -1], input_gains=[0, 0.5], period=0.1, max_losses=1
    )
    supervisor = delay.Supervisor(problem)
    inputs = [supervisor.receive([x], *times) for x, *times in [(1, 0, 0.05), (3, 0.2, 0.32), (9, 0.1, 0.35)]]
    assert (np.ravel(inputs).tolist(), supervisor.dropped, supervisor.switches) == ([-2, -4, -4], 1, 1)
    assert supervisor.hold(0.7) == -4 and supervisor.last.in_range
    with pytest.warns(delay.TooManyLosses) as caught:
        supervisor.hold(0.71)
        supervisor.receive([1], 0.7, 0.75)
    assert (len(caught), supervisor.too_many_lost, supervisor.last.in_range) == (1, True, False)
    supervisor.receive([1], 0.8, 0.85)
    assert supervisor.last.in_range and not supervisor.too_many_lost


@pytest.mark.parametrize(("sent", "warning"), [(0.31, delay.TooManyLosses), (0.05, delay.DelayOutOfRange)])
def test_without_overtaking_the_sample_times_show_every_fault(sent, warning):
    supervisor = delay.Supervisor(replace(MOTOR, period=[0.1, 0.15], max_losses=1, gains=[-1, -1]))
    supervisor.receive([1, 0], 1.7e9, 1.7e9 + 0.02)
    assert supervisor.last.in_range
    with pytest.warns(warning):
        supervisor.receive([1, 0], 1.7e9 + sent, 1.7e9 + sent + 0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"period": None, "max_losses": 1}, "add period"),
        ({"period": [0.2, 0.1]}, "shortest first"),
        ({"period": 0}, "above 0"),
        ({"max_losses": 1.5}, "whole number"),
        ({"input_gains": [1, 2]}, "input_gains has shape"),
    ],
)
def test_bad_packets(changes, message):
    with pytest.raises(lk.LmiError, match=message):
        replace(MOTOR, **changes)


def test_round_off_in_the_exponentials_proves_nothing():
    turns = 399 * np.pi  # the loop's rate is 1, to within 1e-16
    problem = delay.DelayProblem(
        [[-1, 100 * turns], [-turns / 100, -1]], [1, 0], [0, 0], gains=[0, -1e-3], period=1
    )
    result = delay.analyze(problem)
    assert 0.99 < result.alpha < 1 and delay.verify(result, exact=True)


def test_input_gains_are_never_ignored():
    result = delay.analyze(replace(MOTOR, period=0.01, gains=[-500, -50], input_gains=[2.0]))
    assert not result.is_guaranteed
    aged = delay.analyze(replace(MOTOR, period=0.01, gains=[-500, -50]), alpha=0.5)
    assert not delay.verify(replace(aged, problem=replace(aged.problem, input_gains=[0.1])))
