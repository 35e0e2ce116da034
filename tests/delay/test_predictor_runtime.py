"""The running predictor: set-points, limits and faults, its C twin, its simulation and its logs."""

import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from tick_truth import corners, predictor_maps, run, sampled

import lmikit as lk
from formulations import delay
from formulations.delay.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::formulations.delay.DelayOutOfRange")

SAVED = Path(__file__).parents[1] / "data" / "result-v3-predictor.json"
COUNTS = ("in_range", "too_many_lost", "lost", "late", "early", "duplicates", "non_finite", "restarts")


@cache
def remote():
    return delay.load_result(SAVED)


@cache
def local():
    """The same gains at the actuator, behind a buffer of five ticks."""
    return replace(remote().problem, delays=[0.005, 0.1], command_delay=None, command_losses=None)


@cache
def two_inputs(latency):
    plant = [[0.2, 1, 0], [0, -1, 1], [0, 0, -2]], [[0, 0], [1, 0], [0, 1]], [0, latency]
    return delay.design(
        delay.DelayProblem(*plant, period=0.05, max_losses=2, controller="predictor"), alpha=1
    )


def test_it_follows_the_loops_own_matrices():
    problem, random = replace(local(), input_limit=None), np.random.default_rng(0)
    plant = corners(problem)[1]
    maps, running, (F, G) = predictor_maps(problem, *plant), delay.Predictor(problem), sampled(*plant, 0.02)
    x, used = np.array([0.1, 0]), random.random(60) < 0.7
    whole = np.eye(len(maps[0][0]), 2) @ x
    for tick in range(60):
        if used[tick]:
            running.receive(x[0], tick)
        u, (step, now) = running.step(), maps[tick >= 5 and int(used[tick - 5])]
        assert np.append(x, u) == pytest.approx(now[:, :-1] @ whole, abs=1e-10)
        x, whole = F @ x + G @ u, step[:, :-1] @ whole


def test_set_point_disturbance_and_limit_on_wrong_models():
    for plant in corners(local()):
        running, random = delay.Predictor(local()), np.random.default_rng(0)
        x, u = run(local(), running, plant, 500, random, x0=[0.06, 0], reference=0.1, disturbance=0.3)
        assert abs(u).max() == 2 and x[-1] == pytest.approx([0.1, 0], abs=1e-6) and not running.saturated


def test_nothing_winds_up():
    """After a long spell at the limit, a lag turns back at once, and does not pass its new set-point."""
    lag = delay.DelayProblem([[-1]], [1], [0, 0.1], period=0.05, controller="predictor")
    problem = delay.design(replace(lag, input_limit=1, reject_disturbance=True)).problem
    running, x, (F, G), path = delay.Predictor(problem), np.zeros(1), sampled(lag.A, lag.B, 0.05), []
    for tick in range(600):
        running.receive(x, tick)
        x = F @ x + G @ running.step(5 if tick < 400 else 0.5)
        assert running.saturated == (tick < 400)
        path.append(x[0])
    assert path[401] < path[399] and min(path[400:]) > 0.5 - 1e-9 and path[-1] == pytest.approx(0.5, abs=1e-4)


def test_a_set_point_that_cannot_be_held():
    running = delay.Predictor(replace(local(), C=None, sensor_noise=None, observer_gain=np.eye(3, 2)))
    with pytest.raises(lk.LmiError, match=r"cannot be held.*nearest that can be held is 0\.1, 0"):
        running.step([0.1, 1])
    assert running.tick == 0
    with pytest.raises(lk.LmiError, match=r"constant input of -4\.9, and input_limit is 2"):
        delay.simulate(local(), reference=1)


def test_bad_samples_are_counted_and_change_nothing():
    clean, faulty = delay.Predictor(local()), delay.Predictor(local())
    for tick in range(40):
        for running in (clean, faulty):
            assert running.receive(0.001 * tick, tick - 2)
        for y, stamp in ((9, tick - 2), (9, tick - 6), (9, tick + 1), (np.nan, tick), (9, np.inf)):
            assert not faulty.receive(y, stamp)
        assert clean.step() == faulty.step() and faulty.in_range
    counts = (faulty.duplicates, faulty.late, faulty.early, faulty.non_finite, faulty.restarts)
    assert (counts, clean.dropped) == ((40, 40, 40, 80, 0), 0)
    with pytest.warns(delay.TooManyLosses) as caught:
        flags = [(faulty.step(), faulty.too_many_lost)[1] for _ in range(8)]
    assert (flags, faulty.lost, len(caught)) == ([False] * 4 + [True] * 4, 5, 1)
    with pytest.raises(lk.LmiError, match="a sample must be 1 real"):
        faulty.receive([1, 2], 0)


@pytest.mark.parametrize("jump", [-200, 65536])
def test_the_pendulum_survives_a_restart_of_the_count(jump):
    running, (F, G), random = (
        delay.Predictor(local()),
        sampled(local().A, local().B, 0.02),
        np.random.default_rng(0),
    )
    x, under_way = np.zeros(2), []
    with pytest.warns(delay.DelayOutOfRange) as caught:
        for tick in range(700):
            under_way.append((tick + random.integers(3, 6), x[0], tick + jump * (tick >= 200)))
            for _, y, stamp in (packet for packet in under_way[-6:] if packet[0] == tick):
                running.receive(y, stamp)
            x = F @ x + G @ (running.step(0.1 * (tick > 190)) + 0.2)
    assert delay.ClockJumped in [each.category for each in caught] and x[0] == pytest.approx(0.1, abs=1e-6)
    assert (running.restarts, running.in_range, running.too_many_lost) == (1, False, False)
    running.set_tick(700 + jump)
    assert running.in_range and running.receive(0.1, 697 + jump)


def test_a_remote_controller_acts_as_one_with_a_longer_buffer():
    near, far, actuator = delay.Predictor(local()), delay.Predictor(remote()), delay.Actuator(remote())
    random, packets, was_lost = np.random.default_rng(0), [], False
    for tick in range(100):
        y = random.normal() / 100
        near.receive(y, tick), far.receive(y, tick), far.step()
        if not (was_lost := not was_lost and random.random() < 0.5):
            packets.append((tick + random.integers(2), far.commands, tick))
        for _, commands, sent in (packet for packet in packets if packet[0] == tick):
            actuator.receive(commands, sent)
        assert actuator.step() == pytest.approx(near.step(), abs=1e-12) and actuator.in_range
    held = [actuator.step() for _ in range(5)]
    assert actuator.too_many_lost and held[-1] == held[-2]


DRIVER = """
#include <stdio.h>
#include "loop.c"
#define SHOW(b) printf("%d %d %lu %lu %lu %lu %lu %lu ", b.in_range, b.too_many_lost, b.lost, b.late, \\
    b.early, b.duplicates, b.non_finite, b.restarts)
int main(void) {
    loop_state s; char kind; long long tick; double y[LOOP_OUTPUTS]; int answer;
    loop_init(&s);
#ifdef REMOTE
    loop_actuator a; double packet[LOOP_PACKET];
    loop_actuator_init(&a);
#endif
    while (scanf(" %c %lld", &kind, &tick) == 2) {
        for (int i = 0; i < LOOP_OUTPUTS; i++) if (scanf("%lf", y + i) != 1) return 1;
        if (kind == 't') loop_samples_set_tick(&s.samples, tick);
        answer = kind == 'r' && loop_receive(&s, y, tick);
        if (kind == 's' || kind == 'z') answer = loop_step(&s, kind == 's' ? y : 0);
        SHOW(s.samples);
        printf("%d %d ", answer, s.saturated);
        for (int i = 0; i < LOOP_INPUTS; i++) printf("%.17g ", s.input[i]);
#ifdef REMOTE
        loop_packet(&s, packet);
        if (kind == 's' || kind == 'z') {
            if (tick >= 0) loop_actuator_receive(&a, packet, tick);
            loop_actuator_step(&a);
        }
        SHOW(a.commands);
        printf("%.17g", a.input[0]);
#endif
        puts("");
    }
    return 0;
}
"""


def faulty_calls(problem, random):
    """Samples of every bad kind, jumps of their count, and steps whose tick stamps a packet of commands."""
    jump, outputs = 0, len(problem.C)
    references = np.array([[0.1, -0.02, 0.3], [0.05, 1, 0], [np.nan, 0, 0]])
    for tick in range(1500):
        jump = random.choice([0, -tick, 3, 1000]) if random.random() < 0.02 else jump
        for _ in range(random.choice([0, 1, 1, 1, 2])):
            y = random.normal(size=outputs) * random.choice([0.01, np.nan, 1e308], p=[0.975, 0.02, 0.005])
            yield (
                "r",
                tick + jump - random.integers(problem.ticks.wait + 2) + 2**60 * (random.random() < 0.01),
                y,
            )
        if random.random() < 0.005:
            yield "t", tick + jump, np.zeros(outputs)
        stamp = -1 if random.random() < 0.3 else tick + 50 * (tick // 400 % 2)
        yield random.choice(["s", "z"]), stamp, references[random.integers(3)][:outputs]


@pytest.mark.parametrize(
    "make", [remote, lambda: two_inputs(0.2), lambda: two_inputs(0)], ids=["remote", "two", "now"]
)
def test_the_c_predictor_follows_the_python_one(make, tmp_path):
    result = make()
    delay.export(result, tmp_path / "loop.c", name="loop", title="*/ \\")
    (tmp_path / "driver.c").write_text(DRIVER)
    is_remote, strict = (
        result.problem.ticks.lead > 0,
        ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"],
    )
    subprocess.run(
        ["cc", *strict, "-O2", "-ffreestanding", "-nostdinc", "-c", "loop.c"], cwd=tmp_path, check=True
    )
    subprocess.run(["cc", *strict, *["-DREMOTE"] * is_remote, "driver.c"], cwd=tmp_path, check=True)
    with np.errstate(over="ignore"):
        calls = list(faulty_calls(result.problem, np.random.default_rng(0)))
    script = "\n".join(f"{kind} {tick} {' '.join(map(repr, y.tolist()))}" for kind, tick, y in calls)
    lines = subprocess.run(
        [tmp_path / "a.out"], input=script, capture_output=True, text=True, check=True
    ).stdout
    running, actuator, reference = delay.Predictor(result), delay.Actuator(result), None
    for (kind, tick, y), line in zip(calls, lines.splitlines(), strict=True):
        answer = kind == "r" and running.receive(y, tick)
        if kind == "t":
            running.set_tick(tick)
        elif kind != "r":
            try:
                running.step(wanted := y if kind == "s" else None)
                reference, answer = wanted, running.in_range and not running.saturated
            except lk.LmiError:  # C cannot raise, and keeps the previous set-point
                running.step(reference)
            if tick >= 0:
                actuator.receive(running.commands, tick)
            actuator.step()
        ours = [*(getattr(running, name) for name in COUNTS), answer, running.saturated, *running.input]
        ours += [*(getattr(actuator, name) for name in COUNTS), *actuator.input] * is_remote
        assert np.allclose(np.array(line.split(), float), ours, rtol=1e-7, atol=1e-9)
    assert all(getattr(running, name) > 3 for name in COUNTS[2:]) and (actuator.restarts or not is_remote)


def test_a_simulation_is_exact_between_ticks_and_its_noise_has_the_certified_cost():
    simulation = delay.simulate(remote(), "sawtooth", x0=[0.01, 0], duration=1, step=0.005)
    (F, G), x, u = sampled(*simulation.plants[0], 0.005), simulation.states, simulation.inputs
    assert x[1:] == pytest.approx(x[:-1] @ F.T + u[:-1] @ G.T, abs=1e-12) and np.flatnonzero(u)[0] == 20
    result = delay.design(
        replace(two_inputs(0.2).problem, A=two_inputs(0.2).problem.A - 4 * np.eye(3), Q=1, R=1)
    )
    noisy = delay.simulate(result, "sawtooth", noise=True, duration=200, step=0.05)
    assert (noisy.states**2).sum(1).mean() + (noisy.inputs**2).sum(1).mean() == pytest.approx(
        result.cost, rel=0.15
    )


def log_with(latencies, spacing=0.02):
    latencies = np.array([0.03] * 20 + latencies + [0.001] * 20)
    times, is_lost = spacing * np.arange(len(latencies)), np.isnan(latencies)
    return delay.DelayTrace(times[~is_lost], latencies[~is_lost], lost_times=times[is_lost])


@pytest.mark.parametrize(
    ("latencies", "is_covered"),
    [([0.06, 0.06], True), ([0.5, 0.03, np.nan], True), ([0.061, np.nan], False), ([0.07, 0.07], False)],
)
def test_a_late_sample_counts_as_lost_in_a_log(latencies, is_covered):
    log = log_with(latencies)
    assert bool(delay.covers(remote(), log)) == delay.simulate(remote(), log).in_range == is_covered


def test_logs_that_are_not_on_the_tick():
    assert delay.covers(remote(), log_with([0.05], 0.1)) and not delay.covers(remote(), log_with([0.07], 0.1))
    assert "period" in delay.covers(remote(), log_with([], 0.025), own_packets=True).faults[0]


def test_the_commands_on_a_log(command, tmp_path):
    rows = [f"{0.02 * k:.2f},{90 if k in (7, 8) else 30}" for k in range(30)]
    (log := tmp_path / "log.csv").write_text("\n".join(["time_s,delay_ms", *rows]))
    status, output, _ = command(main, "verify", SAVED, "--trace", log)
    assert status == 1 and "2 in a row are lost, late" in output
    assert "does not cover" in command(main, "trace", log, "--spec", SAVED)[1]
    status, _, error = command(
        main,
        "simulate",
        SAVED,
        "--trace",
        log,
        "--reference",
        0.1,
        "--x0",
        "0.2,0",
        "--plot",
        tmp_path / "run.svg",
    )
    assert status == 0 and "reaches its limit" in error and "leaves the certified range" in error
    spec = SAVED.with_name("spec-v3.toml").read_text().replace("max_losses = 1", 'trace = "log.csv"')
    (tmp_path / "spec.toml").write_text(spec)
    assert delay.load_spec(tmp_path / "spec.toml").max_losses == 2
    assert "need a controller" in command(main, "simulate", "dc-motor", "--reference", "1,0")[2]


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_an_export_read_as_a_spec_is_the_same_loop(suffix, tmp_path):
    for result in (remote(), two_inputs(0.2)):
        delay.export(result, tmp_path / f"gains{suffix}")
        assert delay.load_spec(tmp_path / f"gains{suffix}").to_dict() == result.problem.to_dict()
