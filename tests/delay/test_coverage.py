"""Whether a guarantee covers a log, and what a result admits to."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from formulations import delay
from formulations.delay.cli.main import main

DATA = Path(__file__).parents[1] / "data"
MOTOR = delay.DelayProblem(
    [[0, 1], [0, -10]], [0, 0.024], [0.02, 0.07, 0.3], gains=[[-800, -80], [-600, -60]]
)
RATES = np.array([[-2.0, 2.0], [1.0, -1.0]])


@cache
def guarantee(**changes):
    return delay.analyze(replace(MOTOR, **changes), alpha=0.4)


def log(modes, spacing=0.1, lost=()):
    times, kept = spacing * np.arange(len(modes)), ~np.isin(np.arange(len(modes)), lost)
    return delay.DelayTrace(times[kept], np.choose(modes, [0.03, 0.2, 0.4])[kept], lost_times=times[~kept])


def chain(seed, count=6000, spacing=0.05):
    random, modes = np.random.default_rng(seed), [0]
    for chance in random.random(count):
        modes.append(modes[-1] ^ int(chance < -RATES[modes[-1], modes[-1]] * spacing))
    return log(modes, spacing)


CALM, BURST = [0] * 50 + [1] * 50, [0] * 1000 + [0, 1] * 30 + [0] * 1000


@pytest.mark.parametrize(
    ("changes", "trace", "fault"),
    [
        ({}, log([0, 1] * 50), None),
        ({}, log([*CALM, 2]), "range"),
        ({}, log(CALM, lost=[5]), "losses"),
        ({}, delay.DelayTrace([0, 1, 2, 3, 3600], [0.03] * 5), "gaps"),
        ({"mu": 1.4}, log(CALM), None),
        ({"mu": 1.4}, log([0, 1] * 50), "dwell time"),
        ({"mu": 1.4, "dwell_time": 1}, log(BURST), "chatter"),
        ({"mu": 1.4, "dwell_time": 1, "chatter_bound": 2}, log(BURST), "chatter"),
        ({"mu": 1.4, "dwell_time": 1, "chatter_bound": 60}, log(BURST), None),
        ({"period": 0.1, "max_losses": 1}, log(CALM, lost=[5]), None),
        ({"period": 0.1, "max_losses": 1}, log(CALM, lost=[5, 6]), "losses"),
        ({"period": 0.1}, delay.DelayTrace([0, 0.1, 0.2, 0.4, 0.5], [0.03] * 5), "gaps"),
        ({"period": 0.3}, delay.DelayTrace([0, 0.3, 0.6, 0.7, 1.0], [0.03] * 5), "period"),
        ({"period": 0.1}, log(CALM, spacing=1), None),
    ],
)
def test_each_kind_of_fault(changes, trace, fault):
    coverage = delay.covers(guarantee(**changes), trace)
    assert [text.split(":")[0] for text in coverage.faults] == ([] if fault is None else [fault])


def test_a_ping_is_not_the_loop_unless_the_user_says_so():
    result, ping = guarantee(period=0.1), log(CALM, spacing=1)
    assert "ping beside" in delay.covers(result, ping).notes[0]
    assert not delay.covers(result, ping, own_packets=True)
    assert delay.simulate(result, ping, duration=5).in_range
    assert not delay.simulate(result, log(CALM, lost=[5, 6, 7])).in_range


def test_the_overshoot_bounds_a_bursty_replay():
    spirals = [[[-0.4, 2], [-0.5, -0.4]], [[-0.4, 0.5], [-2, -0.4]]]
    trace = delay.DelayTrace(1.57 * np.arange(200), [0.0015, 0.0025] * 15 + [0.0015] * 170)
    problem = delay.DelayProblem(np.zeros((2, 2)), np.eye(2), [0.001, 0.002, 0.003], mu=5, gains=spirals)
    result = delay.analyze(trace.switching(problem.delays).apply_to(problem))
    run = delay.simulate(result, trace, x0=[0, 1], duration=47, step=0.002)
    assert (
        5
        < np.linalg.norm(run.states, axis=1).max()
        < delay.covers(result, trace).overshoot
        <= 1.001 * result.overshoot
    )
    assert "bursts of switches" in str(result)


def test_a_markov_fit_is_tested():
    result = delay.analyze(replace(MOTOR, rates=RATES), alpha=0.5)
    assert all(delay.covers(result, chain(seed)) for seed in range(10))
    periodic = log(([0] * 10 + [1] * 20) * 30, 0.05)
    assert "not spread like" in delay.covers(result, periodic).faults[0]
    assert "too few" in delay.covers(result, log([0, 0, 1, 1])).faults[0]
    with pytest.warns(UserWarning, match="does not look like a Markov chain"):
        periodic.switching(MOTOR.delays).apply_to(MOTOR, "markov")
    assert chain(0).switching(MOTOR.delays).markov_doubt == ""


def sampled_chain(rates, seed, spacing, delays, duration=200):
    random, jumps, modes = np.random.default_rng(seed), [0.0], [0]
    while jumps[-1] < duration:
        row = rates[modes[-1]]
        jumps.append(jumps[-1] + random.exponential(-1 / row[modes[-1]]))
        modes.append(random.choice(len(row), p=np.maximum(row, 0) / -row[modes[-1]]))
    times = np.cumsum(spacing * random.uniform(0.5, 1.5, int(duration / spacing / 1.1)))
    return delay.DelayTrace(times, np.take(delays, modes)[np.searchsorted(jumps, times) - 1])


def test_jumps_between_two_rows_are_allowed_for():
    rates, delays = np.array([[-2, 2, 0], [3, -5, 2], [0, 4, -4.0]]), [0.04, 0.1, 0.29]
    problem = delay.DelayProblem([[0]], [1], [0.02, 0.07, 0.15, 0.3], rates=rates, gains=[-2, -2, -5.5])
    result = delay.analyze(problem, alpha=0.05)
    for seed, spacing in enumerate([0.05, 0.05, 0.2, 0.5]):
        coverage = delay.covers(result, sampled_chain(rates, seed, spacing, delays))
        assert coverage and coverage.overshoot is None and "no proof" in coverage.notes[0]
        assert not delay.covers(result, sampled_chain(rates * [[1], [1], [0.2]], seed, spacing, delays))


def test_rates_fitted_to_a_coarse_log_count_the_unseen_jumps():
    law = sampled_chain(RATES, 0, 0.4, [0.03, 0.2], duration=4000).switching(MOTOR.delays)
    assert law.markov_doubt == "" and law.rates == pytest.approx(RATES, rel=0.1)


@pytest.mark.parametrize("calm", [0, 600])
def test_a_log_that_pumps_an_oscillation_is_replayed(calm):
    rates, gains = [[-0.57, 0.57], [0.67, -0.67]], [[0.5, 0], [-0.5, 0]]
    problem = delay.DelayProblem(
        [[0, 1], [-1, -0.14]], [0, 1], [0.005, 0.015, 0.03], rates=rates, gains=gains
    )
    result = delay.analyze(problem, alpha=0.01)
    modes = [1] * calm + ([0] * 7 + [1] * 6) * 18
    coverage = delay.covers(
        result, delay.DelayTrace(0.25 * np.arange(len(modes)), np.take([0.01, 0.02], modes))
    )
    assert [fault for fault in coverage.faults if fault.startswith("replay: on this log, |x| grows")]


def test_the_commands_say_when_a_log_is_not_covered(tmp_path, command):
    delay.save_result(guarantee(mu=1.4), saved := tmp_path / "r.json")
    for name, spacing in (("slow", 1), ("fast", 0.02)):
        rows = (f"{k * spacing},{30 + 170 * (k % 2)}" for k in range(40))
        (tmp_path / f"{name}.csv").write_text("\n".join(["time_s,delay_ms", *rows]))
    assert command(main, "verify", saved, "--trace", tmp_path / "slow.csv")[0] == 0
    status, output, _ = command(main, "verify", saved, "--trace", tmp_path / "fast.csv", "--json")
    assert (status, json.loads(output)["holds"], json.loads(output)["covers"]) == (1, True, False)
    status, _, error = command(main, "simulate", saved, "--trace", tmp_path / "fast.csv")
    assert status == 0 and "does not cover this log" in error


def test_a_spec_takes_its_losses_from_its_log(tmp_path):
    (tmp_path / "log.csv").write_text("time_s,delay_ms\n0,30\n0.1,\n0.2,timeout\n0.3,40\n0.4,35\n")
    spec = 'A = 0\nB = 1\ndelays = [0.02, 0.07]\ntrace = "log.csv"\nperiod = "100 ms"\n'
    (tmp_path / "spec.toml").write_text(spec)
    assert delay.load_spec(tmp_path / "spec.toml").packets == (0.1, 0.1, 2)
    (tmp_path / "spec.toml").write_text(spec + "max_losses = 1")
    with pytest.raises(ValueError, match="loses 2 in a row"):
        delay.load_spec(tmp_path / "spec.toml")


def test_a_loaded_result_is_checked(tmp_path):
    table = json.loads((DATA / "result-v1-jensen.json").read_text())
    (tmp_path / "r.json").write_text(json.dumps(table | {"alpha": 50}))
    result = delay.load_result(tmp_path / "r.json")
    assert not result.is_guaranteed and "checked" not in str(result) and "50" not in str(result)
    assert delay.simulate(result, duration=1).bound is None and result.decay_rate is None
    with pytest.warns(UserWarning, match="no guarantee"):
        delay.Supervisor(result)


def test_a_saved_result_keeps_its_method(command):
    saved = DATA / "result-v1-wirtinger.json"
    answer = json.loads(command(main, "analyze", saved, "--json", "--tol", 0.01)[1])
    assert answer["method"] == "wirtinger" and answer["alpha"] > delay.load_result(saved).alpha - 0.01


def test_gains_for_u_equals_minus_kx_get_a_hint():
    assert "check the sign" in delay.analyze(replace(MOTOR, gains=-MOTOR.gains)).reason
    assert "sign" not in delay.analyze(replace(MOTOR, gains=20 * MOTOR.gains)).reason


def test_rates_that_leak_certify_nothing():
    leaking = [[-1e9 - 1, 1e9], [1e9, -1e9 - 1]]
    problem = delay.DelayProblem([[0.1]], [1], [0, 0.1, 0.2], rates=leaking, gains=[0, 0])
    assert problem.rates.sum(axis=1).tolist() == [0, 0] and not delay.analyze(problem).is_guaranteed
