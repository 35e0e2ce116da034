"""Model error and the breaking error, against roots and simulation."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import METHODS, euler_path, pattern_rate, regulated_loop

import lmikit as lk
from formulations import delay
from formulations.delay.cli.main import main
from formulations.delay.theory.fragility import find_breaking_error

MOTOR = delay.DelayProblem([[0, 1], [0, -10]], [0, 0.024], [0.02, 0.3])


def corner(problem, random):
    on_A, on_B = np.hsplit(random.choice([-1, 1], (len(problem.A), sum(problem.B.shape))), [len(problem.A)])
    return problem.A * (1 + problem.uncertainty * on_A), problem.B * (1 + problem.uncertainty * on_B)


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from(METHODS))
def test_no_plant_of_the_box_decays_slower_than_certified(seed, method):
    problem, random = regulated_loop(seed, states=3, uncertainty=0.03), np.random.default_rng(seed)
    result = delay.analyze(problem, method=method, functional="channel", tol=0.02)
    if not result.is_guaranteed:
        assert result.status == "infeasible"
        return
    assert delay.verify(result, exact=True)
    for A, B in (corner(problem, random) for _ in range(6)):
        assert delay.constant_delay_ceiling(replace(problem, A=A, B=B)) >= result.alpha
    plants = [corner(problem, random) for _ in range(7)]
    times, states, _ = euler_path(problem, plants, np.ones(3), min(6 / result.alpha, 60), random)
    assert (
        np.linalg.norm(states, axis=1) <= np.sqrt(3) * result.overshoot * np.exp(-result.alpha * times)
    ).all()


def test_a_scalar_box_is_certified_at_its_worst_corner():
    box = {"A": [[0.25]], "B": [[0.1]]}
    result = delay.analyze(delay.DelayProblem([[1]], [1], [0, 1e-5], gains=[-3], uncertainty=box))
    assert result.alpha == pytest.approx(3 * 0.9 - 1.25, abs=2e-3)
    assert not delay.verify(
        replace(result, problem=replace(result.problem, uncertainty=box | {"B": [[0.11]]}))
    )


def test_an_error_that_varies_in_time_is_covered():
    """Every constant plant of this box is stable, but switching between two of its corners is not."""
    A, box = [[-0.1, 1], [-1, -0.1]], {"A": [[0, 0.5], [0.5, 0]]}
    assert not delay.analyze(
        delay.DelayProblem(A, [0, 1], [0, 0.01], gains=[0, 0], uncertainty=box)
    ).is_guaranteed


def test_a_robust_design_beats_the_nominal_gains_and_is_simulated_on_the_box(tmp_path):
    problem = replace(MOTOR, uncertainty=0.05)
    robust = delay.design(problem, tol=0.01)
    nominal = delay.analyze(replace(problem, gains=delay.design(MOTOR, time_scale=1).gains), tol=0.01)
    assert robust.alpha > (nominal.alpha or 0) and robust.breaking_error > 0.05
    delay.save_result(robust, tmp_path / "r.json")
    assert delay.verify_file(tmp_path / "r.json", exact=True)
    run = delay.simulate(robust, "fast", runs=8)
    assert {round(A[1, 1], 9) for A, _ in run.plants} == {-9.5, -10.5}
    assert (np.sqrt(run.mean_square) <= run.bound).all() and delay.resimulate(run, robust).bound is not None
    assert delay.resimulate(run, delay.design(MOTOR, alpha=1)).bound is None
    assert (
        delay.max_delay(robust.problem).max_delay
        < delay.max_delay(replace(robust.problem, uncertainty=None)).max_delay
    )


def test_the_largest_delay_with_new_robust_gains():
    problem = delay.DelayProblem([[1]], [1], [0, 0.1], uncertainty=0.1)
    result = delay.max_delay(problem, redesign=True, tol=0.05)
    assert 0.4 < result.max_delay < 1 / 1.1 and delay.verify(result, exact=True)


@pytest.mark.parametrize("law", [{"rates": [[-1, 1], [2, -2]]}, {"dwell_time": 2}])
@pytest.mark.parametrize("period", [None, 0.1])
def test_model_error_combines_with_laws_and_packets(law, period):
    problem = replace(MOTOR, delays=[0.02, 0.05, 0.1], uncertainty=0.05, period=period, **law)
    result = delay.design(problem, alpha=1)
    assert result.is_guaranteed and delay.verify(result, exact=True)
    for seed, latency in product(range(4), (0.02, 0.1)) if period else ():
        assert (
            pattern_rate(result.problem, [(period, latency)], corner(problem, np.random.default_rng(seed)))
            > 1
        )


def test_a_certificate_of_the_exact_model_is_no_proof_under_model_error():
    result = delay.design(replace(MOTOR, period=0.5), alpha=1)
    assert result.is_guaranteed and not delay.verify(
        replace(result, problem=replace(result.problem, uncertainty=0.01))
    )


def test_the_breaking_error_of_a_scalar_loop():
    """x' = a(1 + e)x − k(1 − e)x is unstable from e = (k − a)/(k + a)."""
    result = delay.analyze(delay.DelayProblem([[1]], [1], [0, 0.01], gains=[-1.05]))
    assert 0.05 / 2.05 < result.breaking_error < 1.04 * 0.05 / 2.05
    assert "fragile" in str(result) and "`uncertainty`" in str(result) and "`Q` and `R`" in str(result)
    assert delay.analyze(delay.DelayProblem([[-1]], [1], [0, 0.01], gains=[0])).breaking_error is None


@pytest.mark.parametrize(("seed", "period"), list(product(range(4), (None, 0.01))))
def test_the_breaking_error_breaks_and_no_corner_does_much_sooner(seed, period):
    problem = regulated_loop(seed, states=2, period=period)
    problem = replace(problem, gains=2.5 * problem.gains)
    error, direction, _ = find_breaking_error(problem)
    plant = np.hstack([problem.A, problem.B])

    def is_stable(change):
        A, B = np.hsplit(plant + change, [2])
        return delay.constant_delay_ceiling(replace(problem, A=A, B=B, delays=problem.delays)) > 0

    assert (abs(direction) <= abs(plant) * (1 + 1e-12)).all() and not is_stable(error * direction)
    corners = np.random.default_rng(seed).choice([-1, 1], (12, 2, 3))
    assert all(is_stable(0.85 * error * signs * plant) for signs in corners)


def test_a_fragile_design_is_warned_of_beside_its_json(tmp_path, command):
    (tmp_path / "spec.toml").write_text("A = 1\nB = 1\ndelays = [0, 0.01]\nK = -1.05\nuncertainty = '1%'")
    status, output, error = command(main, "analyze", tmp_path / "spec.toml", "--json")
    assert (status, "fragile" in error) == (0, True) and json.loads(output)["breaking_error"] < 0.05


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        (5, "write 2% as 0.02"),
        (-0.1, "at least 0"),
        ({"C": 1}, "keys A and B"),
        ({"B": [-1, 0]}, "negative"),
        ({"A": [1]}, "shape"),
    ],
)
def test_a_bad_box(uncertainty, message):
    with pytest.raises(lk.LmiError, match=message):
        replace(MOTOR, uncertainty=uncertainty)
