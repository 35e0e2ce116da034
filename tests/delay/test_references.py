"""Values computed independently with CVXPY and Clarabel, and the targets beyond them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from formulations import delay

MOTOR, NINE_BUS = delay.load_spec("dc-motor"), delay.load_spec("nine-bus")
FIRST = ([[-2, 0], [0, -0.9]], [[-1, 0], [-1, -1]])
SECOND = ([[0, 1], [-1, -2]], [[0, 0], [-1, 1]])


def assert_proved(result):
    assert result.is_guaranteed, result.reason
    assert delay.verify(result, exact=True)
    assert result.ceiling is None or result.alpha <= result.ceiling


@pytest.mark.parametrize(
    ("plant", "milliseconds", "mu", "reference"),
    [
        *(
            (MOTOR, [20, h], None, a)
            for h, a in [(300, 1.727), (158, 3.009), (173, 2.783), (204, 2.418), (219, 2.276)]
        ),
        (MOTOR, [20, 70, 250, 300], 1.4, 2.199),
        (NINE_BUS, [20, 110], None, 1.142),
        (NINE_BUS, [20, 50, 110], 1.4, 1.195),
    ],
)
def test_dwell_time_designs(plant, milliseconds, mu, reference):
    result = delay.design(
        delay.DelayProblem(plant.A, plant.B, np.divide(milliseconds, 1e3), mu=mu), time_scale=1
    )
    assert_proved(result)
    assert result.alpha == pytest.approx(reference, abs=0.005)


@pytest.mark.parametrize(
    ("inner", "mu", "reference"),
    [((70, 200), 1.4, 2.253), ((100, 200), 1.4, 2.253), ((100, 250), 1.4, 2.317), ((70, 200), 1.001, 2.238)],
)
def test_designs_whose_reference_stops_short(inner, mu, reference):
    """In the plant's own coordinates the margin is below 1e-8 from the reference on; the proof settles it."""
    result = delay.design(replace(MOTOR, delays=np.divide([20, *inner, 300], 1e3), mu=mu), time_scale=1)
    assert_proved(result)
    assert result.alpha >= reference


@pytest.mark.parametrize(
    ("p", "q", "reference"),
    [(3.5, 0.5, 1.907), (35, 5, 1.924), (350, 50, 1.925), (0.5, 3.5, 2.387), (5, 35, 6.329)],
)
def test_markov_designs(p, q, reference):
    result = delay.design(replace(delay.load_spec("dc-motor-markov"), rates=[[-p, p], [q, -q]]))
    assert_proved(result)
    assert result.alpha == pytest.approx(reference, rel=0.002)


@pytest.mark.parametrize(("p", "q", "older"), [(3.5, 3.5, 1.678), (0.5, 2.5, 1.766), (1.5, 0.5, 1.758)])
def test_kernels_beat_the_older_markov_theorem(p, q, older):
    result = delay.design(replace(delay.load_spec("dc-motor-markov"), rates=[[-p, p], [q, -q]]), time_scale=1)
    assert_proved(result)
    assert result.alpha > older


@pytest.mark.parametrize(("parts", "reference"), [(1, 2.003), (2, 2.104), (4, 2.151)])
def test_splitting_a_mode(parts, reference):
    problem = delay.DelayProblem(MOTOR.A, MOTOR.B, [0.02, 0.3], gains=[-927.4, -115.25])
    result = delay.analyze(problem, method="wirtinger-refined", parts=parts)
    assert_proved(result)
    assert result.alpha == pytest.approx(reference, abs=0.003)


@pytest.mark.parametrize(
    ("system", "shortest", "jensen", "wirtinger"),
    [
        (FIRST, 0, 1.866, 2.113),
        (FIRST, 1, 2.066, 2.318),
        (FIRST, 2, 2.617, 2.798),
        (FIRST, 3, 3.316, 3.497),
        (SECOND, 0.3, 1.245, 1.352),
        (SECOND, 1, 1.755, 1.824),
        (SECOND, 2, 2.587, 2.637),
    ],
)
def test_delay_limits(system, shortest, jensen, wirtinger):
    problem = delay.DelayProblem(system[0], np.eye(2), [shortest, shortest + 1], gains=[system[1]])
    results = [
        delay.max_delay(problem, method=method) for method in ("jensen", "wirtinger", "wirtinger-refined")
    ]
    assert [result.max_delay for result in results[:2]] == pytest.approx([jensen, wirtinger], abs=0.005)
    assert results[2].max_delay > results[1].max_delay - 1e-3
    for result in results:
        assert_proved(result)


def test_the_printed_gains():
    motor, grid = delay.analyze(MOTOR), delay.analyze(NINE_BUS)
    assert (motor.alpha, motor.ceiling, grid.alpha) == pytest.approx((2.09, 2.379, 1.02), abs=0.005)


@pytest.mark.parametrize("method", ["jensen", "wirtinger", "wirtinger-refined"])
def test_the_unstable_counterexample_is_rejected(method):
    gains = np.array([[[-0.4, 2], [-0.5, -0.4]], [[-0.4, 0.5], [-2, -0.4]]])
    assert abs(np.linalg.eigvals(expm(1.57 * gains[0]) @ expm(1.57 * gains[1]))).max() > 1.1
    problem = delay.DelayProblem(np.zeros((2, 2)), np.eye(2), [0.001, 0.002, 0.003], mu=1.01, gains=gains)
    assert delay.analyze(problem, alpha=0.01, method=method).status == "infeasible"
    slow = delay.analyze(replace(problem, mu=5), method=method)
    assert slow.min_dwell_time > 1.57


@pytest.mark.parametrize("solver", ["clarabel", "cvxopt"])
def test_nine_bus_with_each_interior_point_solver(solver):
    result = delay.design(NINE_BUS, alpha=1.19, time_scale=1, solver=solver)
    assert_proved(result)
    assert (result.alpha, result.solver) == (1.19, solver)


def test_nine_bus_with_scs():
    result = delay.design(NINE_BUS, alpha=0.9, time_scale=1, solver="scs")
    assert_proved(result)
    assert (result.alpha, result.solver) == (0.9, "scs")


@pytest.mark.parametrize("name", delay.EXAMPLES)
def test_each_example_is_designed_and_proved(name):
    result = delay.design(delay.load_spec(name))
    assert_proved(result)
    assert result.alpha > 1.19


@pytest.mark.parametrize(
    ("problem", "method", "target"),
    [
        (delay.single_mode(MOTOR), "wirtinger", 1.86),
        (MOTOR, "wirtinger", 2.55),
        (MOTOR, "wirtinger-refined", 2.78),
    ],
)
def test_improved_gains_reach_their_targets(problem, method, target):
    result = delay.design(problem, method=method, alpha=target)
    assert_proved(result)
    assert (result.alpha, result.method) == (target, method)
