"""The user's own controller, and discrete plants."""

from dataclasses import replace

import control
import numpy as np
import pytest
from scipy.io import savemat
from tick_truth import sampled, worst_rate

import lmikit as lk
from formulations import delay
from formulations.delay.cli.main import main

A, B = np.array([[0, 1], [19.6, -0.2]]), np.array([[0.0], [4]])
PID = delay.DelayProblem(
    A, B, [0.005, 0.04], period=0.02, max_losses=1, C=[1, 0], controller={"kp": 12, "ki": 10, "kd": 2.5}
)
PID_MATRICES = ([[1, 0], [0, 0]], [[0.02], [1]], [-10, 125], -137, True)
LAG = delay.DelayProblem([[-1]], [1], [0, 0.05], period=0.05, max_losses=1, controller={"kp": 2, "ki": 3})


def test_a_pid_against_its_own_matrices():
    result = delay.analyze(PID)
    assert result.alpha == pytest.approx(1.867, abs=2e-3) and result.alpha < worst_rate(PID, PID_MATRICES)
    assert "runs at the actuator, once a tick" in str(result) and "is buffered" in str(result)
    robust = replace(PID, uncertainty={"A": [[0, 0], [0.98, 0.01]], "B": [0, 0.2]})
    assert 1.5 < delay.analyze(robust, tol=0.02).alpha < worst_rate(robust, PID_MATRICES)


@pytest.mark.parametrize(
    ("controller", "matrices"),
    [
        ({"kp": 2, "ki": 3}, (0, 1, -3, -2, False)),
        (-control.tf([2, 3], [1, 0]), (0, 1, -3, -2, False)),
        ({"A": 0, "B": 1, "C": -3, "D": -2}, (0, 1, -3, -2, False)),
        ({"kp": 2, "ki": 3, "dt": 0.05}, (1, 0.05, -3, -2, True)),
        (control.ss(1, 0.05, -3, -2, 0.05), (1, 0.05, -3, -2, True)),
        ({"kp": 2, "kd": 0.2, "tf": 0.1}, (-10, 10, 2, -4, False)),
        (control.tf(-2, 1), (0, 0, 0, -2, True)),
    ],
)
def test_each_way_to_write_a_controller(controller, matrices):
    problem = replace(LAG, controller=controller)
    result, truth = delay.analyze(problem, tol=0.01), worst_rate(problem, matrices)
    assert 0.95 * truth < result.alpha < truth
    assert ("in continuous time" in str(result)) == (not matrices[-1])


def test_the_longest_period_of_a_gain_on_an_integrator():
    """x⁺ = (1 − kT)·x is stable up to T = 2/k."""
    problem = delay.DelayProblem([[0]], [1], [0, 0], period=0.01, controller={"kp": 8})
    result = delay.max_delay(problem, vary="period")
    assert 0.2495 < result.max_period < 0.25 and "with no buffer" in str(result)


def test_the_longest_latency_of_a_gain_on_an_integrator():
    """x⁺ = x − kT·x(D ticks ago) is stable while kT < 2·sin(π/(4D + 2))."""
    result = delay.max_delay(delay.DelayProblem([[0]], [1], [0, 0.5], period=0.01, controller={"kp": 8}))
    assert result.buffer_ticks == int((np.pi / np.arcsin(0.04) - 2) / 4)


def test_the_cost_of_a_gain_on_an_integrator():
    """With kT = 1 and no other error, x has the variance WT at a tick, and on average 5/6 of that."""
    weights = {"Q": 1, "R": 1e-9, "process_noise": 3, "sensor_noise": 0}
    problem = delay.DelayProblem([[0]], [1], [0, 0], period=0.1, controller={"kp": 10}, **weights)
    result = delay.analyze(problem, alpha=1)
    assert result.cost_floor < 0.25 < result.cost < 0.2505


@pytest.mark.parametrize("dt", [0, 0.05])
def test_a_pi_loop_is_simulated_and_saved(dt, tmp_path, command):
    result = delay.analyze(replace(LAG, controller={"kp": 2, "ki": 3, "dt": dt}), alpha=1)
    run = delay.simulate(result, reference=1.5, disturbance=-1, duration=12)
    assert (run.outputs[-1, 0], run.inputs[-1, 0]) == pytest.approx((1.5, 2.5), rel=1e-5)
    delay.save_result(result, saved := tmp_path / "pi.json")
    assert delay.verify_file(saved, exact=True)
    assert command(main, "simulate", saved, "--duration", 1)[0] == 0
    assert "none to export" in command(main, "export", saved, "--output", tmp_path / "pi.c")[2]
    assert "nothing to design" in command(main, "design", saved)[2]


def test_a_simulation_decays_at_the_rate_of_the_matrices():
    problem = replace(PID, max_losses=0)
    size = np.sqrt(delay.simulate(problem, 0.04, duration=12).mean_square)
    rate = np.log(size[len(size) // 2] / size[-1]) / 6
    assert rate == pytest.approx(worst_rate(problem, PID_MATRICES), rel=0.1)


@pytest.mark.parametrize(
    ("controller", "cause"),
    [
        ({"kp": 1, "A": 0}, "takes kp, ki, kd and tf"),
        ({"A": 0, "B": 1}, "controller.C is missing"),
        ({"kp": [1, 2]}, "controller.kp"),
        ({"kp": 1, "dt": 0.1}, "runs once a period"),
        (control.tf([1, 0], 1), "more zeros than poles"),
        (3, "controller must be"),
    ],
)
def test_a_bad_controller(controller, cause):
    with pytest.raises(lk.LmiError, match=cause):
        replace(LAG, controller=controller)


def test_a_controller_of_the_wrong_sign_is_told_so():
    assert "check the sign" in delay.analyze(replace(LAG, controller=control.tf([2, 3], [1, 0]))).reason


def test_a_discrete_plant_is_converted_and_says_so(tmp_path):
    F, G = sampled(A, B, 0.05)
    savemat(tmp_path / "plant.mat", {"A": F, "B": G, "Ts": 0.05, "delays": [0, 0.01]})
    (tmp_path / "named.toml").write_text('A = "plant.mat"\nB = "plant.mat"\ndelays = [0, 0.01]')
    (tmp_path / "inline.toml").write_text(
        f'A = {F.tolist()}\nB = {G.tolist()}\ndelays = [0, 0.01]\nTs = "50 ms"'
    )
    with pytest.warns(UserWarning, match="converted to continuous time") as caught:
        problems = [delay.load_spec(tmp_path / name) for name in ("plant.mat", "named.toml", "inline.toml")]
        problems.append(delay.DelayProblem(control.ss(F, G, np.eye(2), 0, 0.05), delays=[0, 0.01]))
    assert len(caught) == 4
    for problem in problems:
        assert np.hstack([problem.A, problem.B]) == pytest.approx(np.hstack([A, B]), rel=1e-9, abs=0)
    delay.save_result(delay.design(problems[0], alpha=1, time_scale=0.1), tmp_path / "result.json")
    saved = delay.load_result(tmp_path / "result.json")
    assert (
        saved.is_guaranteed
        and "sample time 0.05 s" in str(saved)
        and (saved.problem.A == problems[0].A).all()
    )


@pytest.mark.parametrize(
    ("F", "cause"),
    [
        ([[0.9, 1], [0, 0]], "pole at 0"),
        ([[0.9, 0], [0, -0.5]], "negative pole"),
        ([[-0.9, 0.01], [-0.01, -0.9]], "ambiguous"),
    ],
)
def test_a_plant_with_no_clear_logarithm_is_refused(F, cause):
    with pytest.raises(lk.LmiError, match=cause):
        delay.DelayProblem(F, [1, 1], [0, 0.1], dt=0.1)
