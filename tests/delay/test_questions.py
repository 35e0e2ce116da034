"""Units, edge cases, and the questions that users ask."""

from dataclasses import replace

import numpy as np
import pytest

import lmikit as lk
from formulations import delay

MOTOR = replace(delay.load_spec("dc-motor"), delays=[0.02, 0.15, 0.3], gains=None)
SINGLE = delay.single_mode(MOTOR)
UNSTABLE = delay.DelayProblem([[1, 2, 0], [0, -1, 1], [1, 0, 0]], [[1, 0], [0, 0], [0, 1]], [0, 0.1])


@pytest.mark.parametrize(
    "problem",
    [SINGLE, UNSTABLE, delay.single_mode(delay.load_spec("nine-bus")), delay.load_spec("dc-motor-markov")],
)
def test_units_do_not_matter(problem):
    result = delay.design(problem)
    assert result.alpha >= delay.design(problem, time_scale=1).alpha
    rates = None if problem.rates is None else problem.rates / 1e3
    milliseconds = delay.DelayProblem(problem.A / 1e3, problem.B / 1e3, problem.delays * 1e3, rates=rates)
    assert 1e3 * delay.design(milliseconds).alpha == pytest.approx(result.alpha, rel=0.01)
    S, U = (np.diag(1e3 ** ((-1.0) ** np.arange(size))) for size in problem.B.shape)
    rescaled = delay.design(
        replace(problem, A=S @ problem.A @ np.linalg.inv(S), B=S @ problem.B @ np.linalg.inv(U), gains=None)
    )
    assert rescaled.alpha == pytest.approx(result.alpha, rel=0.01)
    assert delay.analyze(rescaled.problem).alpha > 0.99 * result.alpha


def test_zero_delay_and_mu_one_are_limits():
    def rate(**changes):
        return delay.design(replace(MOTOR, **changes), time_scale=1)

    assert rate(delays=[0, 0.15, 0.3]).alpha == pytest.approx(rate(delays=[1e-5, 0.15, 0.3]).alpha, abs=0.005)
    arbitrary = rate(mu=None)
    assert rate(mu=1).alpha == arbitrary.alpha == pytest.approx(rate(mu=1.001).alpha, abs=0.005)
    assert (rate(mu=1).min_dwell_time, arbitrary.decay_rate) == (0, arbitrary.alpha)
    one = rate(delays=[0.02, 0.3], dwell_time=0.01)
    assert (one.min_dwell_time, one.decay_rate) == (0, one.alpha)


def test_mu_is_chosen_for_the_dwell_time():
    spirals = [[[-0.4, 2], [-0.5, -0.4]], [[-0.4, 0.5], [-2, -0.4]]]
    problem = delay.DelayProblem(
        np.zeros((2, 2)), np.eye(2), [0.001, 0.002, 0.003], dwell_time=10, gains=spirals
    )
    chosen = delay.analyze(problem)
    assert chosen.decay_rate == pytest.approx(chosen.alpha - np.log(chosen.problem.mu) / 20)
    assert (
        chosen.decay_rate
        > max(delay.analyze(replace(problem, mu=mu)).decay_rate for mu in (3, 4, 5, 8)) - 0.003
    )
    assert not delay.analyze(replace(problem, dwell_time=0.5)).is_guaranteed


def test_a_design_for_a_dwell_time_beats_fixed_choices_of_mu():
    problem = replace(MOTOR, mu=None, dwell_time=2.0)
    rivals = [delay.design(replace(problem, mu=mu), time_scale=1).decay_rate for mu in (1, 1.05, 1.4)]
    assert delay.design(problem).decay_rate >= max(rivals)


def test_a_dwell_time_that_is_too_short_is_no_guarantee():
    result = delay.design(replace(MOTOR, dwell_time=0.01), time_scale=1)
    assert not result.is_guaranteed and not delay.verify(result)
    assert "too short" in result.reason


@pytest.mark.parametrize(
    ("problem", "settings", "reason"),
    [
        (
            delay.DelayProblem(np.diag([1, -1]), [0, 1], [0, 0.1]),
            {},
            "not stabilisable: the input cannot move its pole at 1",
        ),
        (delay.DelayProblem([[0]], [0], [0, 0.1]), {}, "not stabilisable"),
        (delay.DelayProblem(np.diag([-0.5, 1]), [0, 1], [0, 0.1]), {"alpha": 1}, "pole at -0.5"),
        (delay.DelayProblem([[5]], [1], [0.1, 0.5]), {}, "no solution even at alpha = 0"),
        (SINGLE, {"alpha": 3}, "the best certified alpha is 1.74"),
    ],
)
def test_no_guarantee_has_a_reason(problem, settings, reason):
    result = delay.design(problem, **settings)
    assert (result.status, result.alpha, result.gains) == ("infeasible", None, None)
    assert reason in str(result)
    assert str(result).startswith("No guarantee")


def test_an_unfinished_search_is_not_called_infeasible():
    def interrupt(step):
        raise KeyboardInterrupt

    problem = replace(delay.load_spec("dc-motor"), dwell_time=0.083)
    assert delay.analyze(problem).is_guaranteed
    cut_short = delay.analyze(problem, progress=interrupt)
    assert cut_short.status == "unknown" and "interrupted" in cut_short.reason
    assert delay.analyze(problem, alpha=0.1).status == "unknown"
    local = delay.design(SINGLE, method="wirtinger", alpha=2.2, time_scale=1)
    assert local.status == "unknown" and "local search" in local.reason


def test_a_delay_too_long_for_the_convex_design():
    oscillator = delay.DelayProblem([[0, 1], [-2, 0.1]], [0, 1], [1.2, 1.25])
    assert not delay.design(oscillator).is_guaranteed
    assert delay.verify(delay.design(oscillator, method="wirtinger", alpha=0.4), exact=True)


@pytest.mark.parametrize("speed", [2e3, 1e6])
def test_a_fast_actuator_changes_little(speed):
    lagged = [[0, 1, 0], [0, -10, 0.024], [0, 0, -speed]]
    stiff = delay.analyze(delay.DelayProblem(lagged, [0, 0, speed], SINGLE.delays, gains=[-790, -79, 0]))
    assert stiff.alpha == pytest.approx(delay.analyze(replace(SINGLE, gains=[-790, -79])).alpha, abs=0.01)


def test_a_design_through_fast_actuators():
    slow = delay.DelayProblem(UNSTABLE.A, UNSTABLE.B, [0.1, 0.17, 0.24], mu=1.3)
    lagged = np.block([[slow.A, slow.B], [np.zeros((2, 3)), -1e4 * np.eye(2)]])
    stiff = delay.design(replace(slow, A=lagged, B=1e4 * np.eye(5, 2, -3)))
    assert stiff.alpha == pytest.approx(delay.design(slow).alpha, rel=0.01)


def test_a_rate_beyond_floating_point_is_refused():
    with pytest.raises(lk.LmiError, match="must be in seconds"):
        delay.max_delay(delay.load_spec("dc-motor"), alpha=4000)


def test_destabilising_gains_name_their_delay():
    assert "not stable at a constant delay of" in delay.analyze(replace(SINGLE, gains=[-9000, 0])).reason


def test_the_largest_delay():
    integrator = delay.DelayProblem([[0]], [1], [0, 0.1], gains=[-1])
    assert (
        1.3 < delay.max_delay(integrator, method="wirtinger-refined").max_delay < 1.5
    )  # 3/2 is Myshkis's limit
    assert delay.max_delay(SINGLE, alpha=3, redesign=True, time_scale=1).max_delay == pytest.approx(
        0.1586, abs=5e-4
    )
    assert delay.max_delay(SINGLE, alpha=3, redesign=True).max_delay > 0.16
    robust = delay.max_delay(delay.DelayProblem([[-2]], [1], [0, 1], gains=[0]))
    assert robust.max_delay > 100 and "longer delays" in robust.reason


def test_the_largest_delay_respects_the_switching_law():
    result = delay.max_delay(replace(delay.load_spec("dc-motor"), dwell_time=0.2), tol=0.01)
    assert result.is_guaranteed and result.decay_rate > 0
    markov = delay.max_delay(delay.load_spec("dc-motor-markov"), alpha=0.5)
    assert markov.max_delay > 0.3 and delay.verify(markov, exact=True)


def test_switching_pays_above_the_break_even_dwell_time():
    benefit = delay.switching_benefit(MOTOR, time_scale=1)
    assert benefit.ratio == pytest.approx(benefit.supervisory.alpha / 1.729, rel=1e-3)
    even = replace(
        benefit.supervisory,
        problem=replace(benefit.supervisory.problem, dwell_time=benefit.break_even_dwell_time),
    )
    assert even.decay_rate == pytest.approx(benefit.single.alpha)


def test_the_best_boundary_matches_a_scan():
    scan = max(
        delay.design(replace(MOTOR, delays=[0.02, h, 0.3]), time_scale=1).alpha
        for h in np.linspace(0.18, 0.26, 5)
    )
    result = delay.best_boundaries(replace(MOTOR, delays=[0.02, 0.05, 0.3]), time_scale=1)
    assert result.alpha > scan - 0.02 and delay.verify(result)


def test_a_bound_on_the_gains():
    result = delay.design(SINGLE, max_gain=400, time_scale=1)
    assert 390 < np.linalg.norm(result.gains[0], 2) <= 400 and delay.verify(result, exact=True)
    angles = np.radians([-30, -15, 0, 6, 15])
    scan = [delay.analyze(replace(SINGLE, gains=[-400 * np.cos(a), -400 * np.sin(a)])).alpha for a in angles]
    assert result.alpha > max(scan) - 0.005
    assert not delay.design(delay.DelayProblem([[1]], [1], [0, 0.1]), max_gain=0.9).is_guaranteed


def test_improvement_is_never_worse_than_its_start_and_stops_when_asked():
    start = delay.design(SINGLE, time_scale=1)
    for extra in (1, 4, 12):
        steps = []

        def interrupt(step, steps=steps, extra=extra):
            steps.append(step)
            if len(steps) == start.solves + extra:
                raise KeyboardInterrupt

        result = delay.design(SINGLE, time_scale=1, method="wirtinger", progress=interrupt)
        assert result.alpha >= start.alpha and result.interrupted and delay.verify(result)
    assert "time limit" in delay.design(MOTOR, method="wirtinger", time_limit=1e-3).reason


def test_both_searches_agree():
    root, plain = (delay.design(SINGLE, time_scale=1, search=search) for search in ("root", "bisection"))
    assert root.alpha == pytest.approx(plain.alpha, abs=1e-3)
    assert root.solves < plain.solves
