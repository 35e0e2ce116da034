"""The predictor and the user's own controller. Each bound is held against the loop's matrices and a run."""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from plants import read_plants

from formulations import delay

sys.path.append(str(Path(__file__).parents[1] / "tests" / "delay"))
from tick_truth import corners, mean_cost, run, worst_cost, worst_rate

pytestmark = pytest.mark.filterwarnings("ignore:A looks like a discrete", "ignore:An ill-conditioned")

PENDULUM = delay.DelayProblem(
    [[0, 1], [19.6, -0.2]],
    [0, 4],
    [0.005, 0.05],
    period=0.02,
    max_losses=1,
    controller="predictor",
    uncertainty={"A": [[0, 0], [0.98, 0.01]], "B": [0, 0.2]},
)
MOST_TICKS = 3000  # of one run


def measured_loops(folder, most_states=9, **changes):
    """With the default weights: Q, R and W are I, and V is 0.01·I."""
    ticks = {"period": 0.02, "max_losses": 2, "controller": "predictor"}
    for name, plant in read_plants(folder, most_states):
        yield name, delay.DelayProblem(plant["A"], plant["B"], [0.005, 0.1], C=plant["C"], **ticks | changes)


def keeps_its_rate(sizes, alpha, period):
    """The theorems leave the transient open, so |x|·e^(αt) must only stop growing."""
    weighted = sizes * np.exp(alpha * period * np.arange(len(sizes)))
    return weighted[len(sizes) * 2 // 3 :].max() <= 2 * weighted[: len(sizes) * 2 // 3].max()


def check_rate(result):
    """Gives the worst rate that the loop's own matrices show."""
    problem, random, truth = result.problem, np.random.default_rng(0), worst_rate(result.problem)
    assert result.alpha <= truth and delay.verify(result, exact=True)
    ticks, start = min(int(15 / (truth * problem.period)), MOST_TICKS), np.ones(len(problem.A))
    for plant in corners(problem)[-2:]:
        states, _ = run(problem, delay.Predictor(result), plant, ticks, random, x0=start)
        assert keeps_its_rate(np.linalg.norm(states, axis=1), result.alpha, problem.period)
    return truth


def noisy_cost(result):
    problem, random = result.problem, np.random.default_rng(0)
    plant = corners(problem)[-1]
    return mean_cost(
        problem, plant, *run(problem, delay.Predictor(result), plant, MOST_TICKS, random, noise=True)
    )


@pytest.mark.parametrize(("latency", "wanted"), [(0.1, 10), (0.2, 4.9), (0.4, 0.9)])
def test_pendulum_on_a_slow_link(benchmark, report, latency, wanted):
    result = benchmark.pedantic(lambda: delay.design(replace(PENDULUM, delays=[0.005, latency])))
    report(
        f"Pendulum with model error at {1000 * latency:.0f} ms: alpha = {result.alpha:.4g}, "
        f"worst found {check_rate(result):.4g}, in {result.seconds:.1f} s"
    )
    assert result.alpha >= wanted


def test_cost_of_real_plants(benchmark, report, compleib):
    def timed(loop):
        started = time.perf_counter()
        result = delay.design(loop)
        result.summary()  # the floor and the breaking error are part of the answer
        return result, time.perf_counter() - started

    designs = benchmark.pedantic(lambda: {name: timed(loop) for name, loop in measured_loops(compleib)})
    excess, simulated = {}, []
    for name, (result, _) in designs.items():
        check_rate(result)
        truth = worst_cost(result.problem)
        assert result.cost_floor * (1 - 1e-6) <= truth <= result.cost, name
        excess[name] = result.cost / result.cost_floor - 1
        simulated.append(noisy_cost(result) / result.cost)
    worst, slowest = max(excess, key=excess.get), max(designs, key=lambda name: designs[name][1])
    report(
        f"{len(designs)} plants with their own C: cost at most {excess[worst]:.2%} above the floor "
        f"({worst}), in at most {designs[slowest][1]:.1f} s ({slowest}); a minute of noise costs a median of "
        f"{np.median(simulated):.2f} of the bound, and at most {max(simulated):.2f}"
    )
    # One minute is a small sample of a slow plant.
    assert (
        excess[worst] < 0.03
        and designs[slowest][1] < 5
        and np.median(simulated) < 1.05
        and max(simulated) < 3
    )


def test_real_plants_with_model_error(benchmark, report, compleib):
    """A plant counts as truly stable if its gains for the exact model hold at each corner that is tried."""

    def measure():
        stable, certified = set(), set()
        for name, loop in measured_loops(compleib):
            wrong = replace(delay.design(loop, alpha=0).problem, uncertainty=0.01)
            if worst_rate(wrong, plants=corners(wrong, 32)) > 0:
                stable.add(name)
            if (result := delay.design(wrong, alpha=0, time_limit=10)).is_guaranteed:
                certified.add(name)
                check_rate(result)
        return stable, certified

    stable, certified = benchmark.pedantic(measure)
    report(
        f"At 1%: {len(stable & certified)} of {len(stable)} truly stable plants are certified "
        f"(missed: {sorted(stable - certified)}), and other gains certify {sorted(certified - stable)}"
    )
    assert len(stable & certified) >= 0.9 * len(stable)


def test_cost_with_model_error(benchmark, report, compleib):
    loops = dict(measured_loops(compleib, 4, uncertainty=0.01, Q=1, R=1))
    results = benchmark.pedantic(lambda: [delay.design(loop, time_limit=8) for loop in loops.values()])
    results = [result for result in results if result.cost is not None]
    ratios = [result.cost / worst_cost(result.problem) for result in results]
    report(
        f"At 1%, {len(results)} of {len(loops)} plants of up to 4 states have a cost: "
        f"{min(ratios):.2f} to {max(ratios):.2f} times the worst found, median {np.median(ratios):.2f}"
    )
    assert min(ratios) >= 1 and np.median([noisy_cost(result) / result.cost for result in results]) < 1.05


def test_set_point_disturbance_and_limit(benchmark, report):
    weights = {"Q": [10, 1], "R": 1, "process_noise": [0, 1, 1], "sensor_noise": 1e-4}
    problem = replace(PENDULUM, C=[1, 0], reject_disturbance=True, input_limit=2, **weights)
    result, errors = benchmark.pedantic(lambda: delay.design(problem)), []
    assert result.alpha <= worst_rate(result.problem) and worst_cost(result.problem) <= result.cost
    for plant in corners(problem)[1:]:
        demands = {"x0": [0.1, 0], "reference": 0.1, "disturbance": 0.3}
        states, inputs = run(
            problem, delay.Predictor(result), plant, 1000, np.random.default_rng(0), **demands
        )
        assert abs(inputs).max() == 2
        errors.append(abs(states[-1, 0] - 0.1))
    report(
        f"Set-point, disturbance and limit, {len(errors)} wrong models: off by {max(errors):.0e} after 20 s"
    )
    assert max(errors) < 1e-9


def test_batch_reactor_under_its_own_pi(benchmark, report, compleib):
    plant = dict(read_plants(compleib, 4))["REA1"]
    pi = {"A": np.zeros((2, 2)), "B": [[0, 1], [1, 0]], "C": np.diag([-2, 8]), "D": [[0, -2], [5, 0]]}
    problem = delay.DelayProblem(plant["A"], plant["B"], [0, 0], period=0.01, C=plant["C"][:2], controller=pi)
    result = benchmark.pedantic(lambda: delay.max_delay(problem, vary="period"))
    longest, beyond = result.problem, replace(problem, period=1.002 * result.max_period)
    assert worst_rate(longest, (*pi.values(), False)) > 0 > worst_rate(beyond, (*pi.values(), False))
    for loop, grows in ((longest, False), (beyond, True)):
        early, late = np.array_split(delay.simulate(loop, duration=600, step=loop.period).mean_square, 2)
        assert (late.max() > early.max()) == grows
    report(f"Batch reactor: a period of {1000 * result.max_period:.2f} ms, in {result.seconds:.1f} s")
    assert result.max_period >= 0.131 and delay.verify(result, exact=True)
