"""The predictor's guarantees, against the loop's own matrices, simulation and closed forms."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm
from tick_truth import corners, mean_cost, run, worst_cost, worst_rate

import lmikit as lk
from formulations import delay
from formulations.delay.cli.main import main
from formulations.delay.theory.algebra import BALLS
from formulations.delay.theory.gramians import gramian, summed_gramian

pytestmark = pytest.mark.filterwarnings("ignore:A looks like a discrete", "ignore:An ill-conditioned")

DATA = Path(__file__).parents[1] / "data"
SAVED = DATA / "result-v3-predictor.json"
PENDULUM = delay.DelayProblem(
    [[0, 1], [19.6, -0.2]], [0, 4], [0.005, 0.05], period=0.02, max_losses=1, controller="predictor"
)
BOX = {"A": [[0, 0], [0.98, 0.01]], "B": [0, 0.2]}
ANGLE = replace(PENDULUM, C=[1, 0], Q=[10, 1], R=1, process_noise=[0, 1], sensor_noise=1e-4)


@cache
def cheapest():
    return delay.design(ANGLE)


def random_loop(seed, **changes):
    random = np.random.default_rng(seed)
    states, inputs, outputs = random.integers([2, 1, 1], [4, 3, 3])
    units = 10 ** random.uniform(-2, 2, states)
    A, B, C = (random.normal(size=shape) for shape in ((states, states), (states, inputs), (outputs, states)))
    plant = (units[:, None] * A / units, units[:, None] * B, [0, random.uniform(0, 0.1)])
    weights = {"Q": units**-2, "R": 1, "process_noise": units**2}
    ticks = {"period": 0.02, "max_losses": int(random.integers(3)), "controller": "predictor"}
    return delay.DelayProblem(*plant, C=C / units, **weights | ticks | changes)


def test_the_cost_lies_between_the_truth_and_a_little_more():
    result = cheapest()
    assert result.gains[0, 0] == pytest.approx([-10.185, -2.339], rel=1e-3)
    assert result.observer_gain[:, 0] == pytest.approx([0.7224, 10.873], rel=1e-3)
    truth, model = worst_cost(result.problem), (ANGLE.A, ANGLE.B)
    assert result.cost_floor == pytest.approx(truth, rel=1e-6) and truth <= result.cost < 1.01 * truth
    path = run(ANGLE, delay.Predictor(result), model, 8000, np.random.default_rng(0), noise=True)
    assert mean_cost(ANGLE, model, *path) == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("seed", range(6))
def test_designs_for_random_plants_in_odd_units(seed):
    result = delay.design(random_loop(seed))
    assert 0.9 * worst_rate(result.problem) < result.alpha <= worst_rate(result.problem)
    assert result.cost_floor <= (1 + 1e-6) * worst_cost(result.problem) <= result.cost * (1 + 1e-6)
    assert result.cost < 1.03 * result.cost_floor


@pytest.mark.parametrize(("seed", "rejects"), [(1, False), (4, True)])
def test_any_gains_are_bounded_over_the_box(seed, rejects):
    exact = delay.design(random_loop(seed, reject_disturbance=rejects)).problem
    problem = replace(exact, gains=1.1 * exact.gains, uncertainty=0.01)
    result = delay.analyze(problem, tol=0.05)
    assert 0 < result.alpha <= worst_rate(problem) and worst_cost(problem) <= result.cost


@pytest.mark.parametrize(("latency", "gain", "alpha"), [(0.1, [131, 10], 10.26), (0.4, [33.4, 5.28], 0.99)])
def test_rates_under_model_error(latency, gain, alpha):
    problem = replace(PENDULUM, delays=[0.005, latency], gains=-np.array(gain), uncertainty=BOX)
    result = delay.analyze(problem, tol=5e-3)
    assert result.alpha == pytest.approx(alpha, abs=0.015) and result.alpha < worst_rate(problem)
    assert result.breaking_error > 0.05
    flips = [np.sign(np.hstack(each) - np.hstack([problem.A, problem.B])) for each in corners(problem)[1:]]
    model = np.hstack([problem.A, problem.B])

    def rate_at(error):
        signs = [flip + np.array([[0, side, 0], [0, 0, 0]]) for flip in flips for side in (-1, 1)]
        return worst_rate(problem, plants=[np.hsplit(model + error * s * abs(model), [2]) for s in signs])

    assert rate_at(result.breaking_error) < 0 < rate_at(0.9 * result.breaking_error)


def test_an_error_that_varies_in_time_is_covered():
    """Each constant plant of this box is stable, but switching between two of its corners is not."""
    problem = replace(PENDULUM, A=[[0, 1], [-25, -0.5]], gains=[0, 0], uncertainty={"A": [[0, 0], [10, 0]]})
    assert worst_rate(problem) > 0.2 and not delay.analyze(problem, alpha=0).is_guaranteed


def test_the_gains_are_improved_for_the_box():
    slow_link = replace(PENDULUM, delays=[0.005, 0.2], uncertainty=BOX)
    fastest = delay.design(slow_link, tol=0.01)
    assert 4.9 < fastest.alpha < worst_rate(fastest.problem) and fastest.cost is None
    robust, nominal = delay.design(replace(ANGLE, uncertainty=BOX), tol=0.1), cheapest().problem
    assert (
        worst_cost(robust.problem)
        < robust.cost
        < delay.analyze(replace(nominal, uncertainty=BOX), alpha=0).cost
    )


@pytest.mark.parametrize("pole", [-20, -1000])
def test_a_fast_plant_with_model_error(pole):
    problem = replace(PENDULUM, A=[[pole]], B=[1], C=None, uncertainty=0.05)
    assert delay.design(problem, alpha=1).is_guaranteed


def test_an_exact_model_gets_default_weights_or_the_rate_that_is_asked():
    plain = delay.design(PENDULUM)
    assert plain.summary()["default_weights"] == {"Q": 1, "R": 1, "process_noise": 1, "sensor_noise": 0.01}
    assert "Q = 1, R = 1" in str(plain) and plain.alpha < 10 and plain.cost < 1.01 * plain.cost_floor
    for problem, alpha in ((PENDULUM, 60), (ANGLE, 6)):
        result = delay.design(problem, alpha=alpha)
        assert alpha <= result.alpha <= worst_rate(result.problem)
    assert abs(np.linalg.norm(delay.design(ANGLE, max_gain=10.2).gains)) <= 10.2


def test_the_proof_does_not_grow_with_the_latency():
    long = delay.design(replace(ANGLE, period=0.002, delays=[0, 0.4]))
    shapes = [{name: M.shape for name, M in each.certificate.matrices.items()} for each in (long, cheapest())]
    assert long.buffer_ticks == 200 and shapes[0] == shapes[1]


def test_the_longest_latency():
    problem = replace(PENDULUM, gains=[-51, -6.5], uncertainty=BOX)
    result = delay.max_delay(problem, alpha=2)
    assert result.max_delay == pytest.approx(0.02 * result.buffer_ticks) and worst_rate(result.problem) > 2
    assert not delay.analyze(replace(problem, delays=[0, result.max_delay + 0.02]), alpha=2).is_guaranteed
    assert "state uncertainty" in delay.max_delay(replace(problem, uncertainty=None, max_losses=0)).reason


def test_integrals_are_enclosed():
    A, X = np.array([[-300.0, 40], [1, 2]]), np.array([[2e6, 1], [1, 3]])
    for integral, factor in ((gramian, lambda s: 1), (summed_gramian, lambda s: 0.5 - s)):
        ball = integral(*map(lk.BallMatrix, (A, X, 0.5)), BALLS)
        truth = quad_vec(lambda s, f=factor: f(s) * expm(A.T * s) @ X @ expm(A * s), 0, 0.5, epsrel=1e-12)[0]
        assert ball.upper() == pytest.approx(truth, rel=1e-9) == -(-ball).upper()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"A": [[0, 1], [0, -1]], "C": [0, 1]}, "C cannot see the plant's pole at 0"),
        ({"A": [[2, 0], [0, -1]]}, "the input cannot move its pole at 2"),
        (
            {"A": [[0, 1], [-1, -1]], "C": [0, 1], "reject_disturbance": True},
            "cannot see a constant disturbance",
        ),
        ({"A": [[0, np.pi / 0.02], [-np.pi / 0.02, 0]], "C": [1, 0]}, "hide the plant's oscillation"),
    ],
)
def test_a_hopeless_plant_gets_its_cause(changes, cause):
    result = delay.design(replace(PENDULUM, **changes))
    assert not result.is_guaranteed and cause in result.reason


def test_bad_gains_get_their_cause():
    assert "check the sign" in delay.analyze(replace(PENDULUM, gains=[10, 2])).reason
    fragile = replace(PENDULUM, gains=[-5.2, -2], uncertainty=0.2)
    assert "within the stated uncertainty" in delay.analyze(fragile, alpha=0).reason


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"period": [0.02, 0.03]}, "period varies"),
        ({"period": None, "max_losses": None}, "add period"),
        ({"delays": [5, 50]}, "hardly meant"),
        ({"controller": "smith"}, "choose from supervisor, predictor"),
        ({"controller": None, "input_limit": 2}, "belongs to the predictor"),
        ({"C": [1, 0, 0]}, "C has shape"),
        ({"input_limit": [1, 2]}, "one for each input"),
        ({"sensor_noise": -1}, "positive semidefinite"),
        ({"reject_disturbance": "yes"}, "true or false"),
        ({"command_losses": 0.5}, "whole number"),
        ({"C": [1, 0], "gains": [-10, -2]}, "no observer_gain"),
    ],
)
def test_bad_input(changes, cause):
    with pytest.raises(lk.LmiError, match=cause):
        delay.analyze(replace(PENDULUM, **changes))


@pytest.mark.parametrize("function", [delay.Supervisor, delay.switching_benefit, delay.best_boundaries])
def test_the_tools_of_the_supervisor_refuse_it(function):
    with pytest.raises(lk.LmiError, match="is for a supervisor"):
        function(cheapest().problem)


def test_the_commands(command, tmp_path):
    spec, saved = tmp_path / "spec.json", tmp_path / "result.json"
    spec.write_text(json.dumps(ANGLE.to_dict()))
    status, output, error = command(main, "design", spec, "--json", "--output", saved)
    answer = json.loads(output)
    assert (status, error, answer["buffer_ticks"]) == (0, "", 3)
    assert (np.shape(answer["gains"]), np.shape(answer["observer_gain"])) == ((1, 1, 2), (2, 1))
    assert command(main, "verify", saved, "--exact")[0] == 0
    assert command(main, "analyze", saved, "--alpha", 3)[0] == 0
    assert command(main, "analyze", saved, "--alpha", 4)[0] == 1
    assert command(main, "benefit", saved)[0] == 2


@pytest.mark.parametrize(
    "edit",
    [
        {"alpha": 1.8},
        {"cost": 7.0},
        {"cost_floor": 3.0},
        {"buffer_ticks": 6},
        {"breaking_error": 0.5},
        {"default_weights": {"Q": 1.0}},
        {"observer_gain": [[0.5], [12], [9]]},
        {"problem": {"delays": [0.005, 0.09]}},
        {"problem": {"max_losses": 2}},
        {"problem": {"command_delay": 0.05}},
        {"problem": {"input_limit": [3]}},
        {"problem": {"sensor_noise": [[2e-4]]}},
        {"problem": {"uncertainty": 0.06}},
        {"certificate": {"theorem": "separation"}},
        {"certificate": {"theorem": "dwell-time"}},
    ],
    ids=str,
)
def test_verify_refuses_an_edited_file(edit, tmp_path):
    table = json.loads(SAVED.read_text())
    table |= {
        key: table[key] | new if key in ("problem", "certificate") else new for key, new in edit.items()
    }
    (tmp_path / "edited.json").write_text(json.dumps(table))
    assert not delay.verify_file(tmp_path / "edited.json", exact=True)


def test_a_supervisors_certificate_does_not_pass_for_a_predictor():
    result = delay.design(replace(PENDULUM, controller=None, C=None), alpha=0.1, time_scale=0.2)
    assert delay.verify(result) and not delay.verify(
        replace(result, problem=replace(PENDULUM, gains=result.gains))
    )


def test_the_stored_spec_result_and_export_are_one_loop():
    saved, exported = delay.load_spec(SAVED).to_dict(), delay.load_spec(DATA / "export-v2.npz").to_dict()
    assert exported == saved and delay.load_spec(DATA / "spec-v3.toml").to_dict().items() < saved.items()


def test_a_supervisor_does_not_load_the_predictor(python):
    ask = "delay.analyze(delay.DelayProblem([[0]], [1], [0, 0.1], gains=[-1]), alpha=0.1, tighten=False)"
    start = "import sys, formulations.delay.cli.main; from formulations import delay"
    loaded = python(f"{start}; str({ask}); print(*sys.modules)").split()
    assert [name for name in loaded if "predictor" in name or ".ticks." in name] == []
