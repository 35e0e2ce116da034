"""The quasi-convex driver, against eigenvalues."""

from concurrent.futures import Executor, Future

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmikit as lk
from lmikit.solvers.native.solver import Native

A = np.array([[-1.7, 2.0, 0.0], [-2.0, -1.7, 1.0], [0.0, 0.0, -4.0]])
each_method = pytest.mark.parametrize("method", ["root", "bisection"])


def decay(A):
    model = lk.Model()
    P, alpha = model.symmetric("P", len(A)), model.parameter("alpha")
    model.add(P > 0)
    model.add(A.T @ P + P @ A + 2 * alpha * P < 0)
    return model, alpha


@each_method
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), rate=st.sampled_from([-30.0, -0.2, 3e-7, 0.04, 1.3, 250.0]))
def test_the_decay_rate_is_found_with_no_bracket(method, seed, rate):
    A = np.random.default_rng(seed).normal(size=(3, 3))
    A = abs(rate) * (A - (np.linalg.eigvals(A).real.max() + np.sign(rate)) * np.eye(3))
    model, alpha = decay(A)
    best = lk.bisect(model, maximize=alpha, method=method)
    assert best.status == "converged"
    assert 0 < rate - best.value <= 1.05e-3 * min(1, abs(rate))
    assert best.solution[alpha] == best.value
    assert lk.prove(best.solution)


@each_method
def test_minimising_with_a_singular_limit(method):
    model = lk.Model()
    g, x = model.parameter("g"), model.scalar("x")
    model.add(x > 7 / g)
    model.add(x < 2)
    assert 0 < lk.bisect(model, minimize=g, lower=0, method=method).value - 3.5 <= 1e-3
    assert g.value == 0


def test_non_strict_models_are_searched_too():
    model = lk.Model()
    P, alpha = model.symmetric("P", 3), model.parameter("alpha")
    model.add(P >> np.eye(3))
    model.add(A.T @ P + P @ A + 2 * alpha * P << 0)
    model.minimize(lk.trace(P))
    best = lk.bisect(model, maximize=alpha, lower=0)
    assert (best.value, best.solution.status) == (pytest.approx(1.7, abs=1e-3), "optimal")


@each_method
def test_nothing_or_everything_feasible(method):
    model, alpha = decay(A)
    nothing = lk.bisect(model, maximize=alpha, lower=2, method=method)
    assert (nothing.status, nothing.value, nothing.solution) == ("infeasible", None, None)
    capped = lk.bisect(model, maximize=alpha, lower=0, upper=1, method=method)
    assert (capped.status, capped.value) == ("all_feasible", 1)
    assert lk.bisect(model, minimize=alpha, method=method).status == "all_feasible"
    model.add(model.variables["P"] < 0)
    assert lk.bisect(model, maximize=alpha, method=method).status == "infeasible"


@each_method
def test_a_boundary_at_zero_ends(method):
    model, alpha = decay(np.diag([0.0, -1.0]))
    assert lk.bisect(model, maximize=alpha, lower=0, method=method).status == "infeasible"
    best = lk.bisect(model, maximize=alpha, method=method)
    assert best.status == "converged"
    assert -1e-6 < best.value < 0


class Flaky:
    name = "flaky"

    def __init__(self, fails):
        self.fails, self.calls = fails, 0

    def solve(self, problem, request):
        self.calls += 1
        if self.fails(self.calls):
            raise self.fails(self.calls)
        return Native().solve(problem, request)


@each_method
def test_failure_is_not_infeasibility(method):
    model, alpha = decay(A)
    never = lk.bisect(model, maximize=alpha, lower=0, method=method, solver=Flaky(lambda call: RuntimeError))
    assert (never.status, never.value, never.bound) == ("unknown", None, None)
    later = lk.bisect(
        model, maximize=alpha, lower=0, method=method, solver=Flaky(lambda call: call > 1 and RuntimeError)
    )
    assert (later.status, later.bound, later.solution.status) == ("unknown", None, "feasible")
    once = lk.bisect(
        model, maximize=alpha, lower=0, method=method, solver=Flaky(lambda call: call == 1 and RuntimeError)
    )
    assert (once.status, once.value) == ("converged", pytest.approx(1.7, abs=1e-3))


def test_an_interrupted_search_keeps_its_best():
    model, alpha = decay(A)
    best = lk.bisect(
        model, maximize=alpha, lower=0, solver=Flaky(lambda call: call == 2 and KeyboardInterrupt)
    )
    assert (best.status, len(best.history), best.solution.status) == ("interrupted", 1, "feasible")
    assert 1 <= best.value < 1.7


@pytest.mark.parametrize(
    ("solver", "kind"),
    [
        ("scs", "iterates"),
        ("cvxopt", "interior start"),
        ("native", "interior start"),
        ("clarabel", "data update"),
    ],
)
def test_the_history_names_the_warm_start(solver, kind):
    model, alpha = decay(A)
    best = lk.bisect(model, maximize=alpha, lower=0, solver=solver)
    assert best.value == pytest.approx(1.7, abs=1e-3)
    assert best.history[0].warm_start == "none"
    assert kind in {step.warm_start for step in best.history}


def test_rescaling_and_a_further_check():
    model, alpha = decay(A)
    best = lk.bisect(
        model,
        maximize=alpha,
        lower=0,
        rescale=lambda solution, value: decay(A.T)[0],
        accept=lambda solution: solution["alpha"] < 1.5,
    )
    assert {step.warm_start for step in best.history[1:]} == {"rescaled"}
    assert (best.status, best.value) == ("unknown", pytest.approx(1.5, abs=1e-3))


def test_slopes_and_pushing_save_solves():
    solves = {"root": 0, "bisection": 0}
    for speed in (0.3, 1.0, 2.0, 7.0):
        model, alpha = decay(speed * A)
        for method in solves:
            solves[method] += len(lk.bisect(model, maximize=alpha, lower=0, method=method).history)
    assert solves["root"] <= 0.6 * solves["bisection"]
    first = lk.bisect(model, maximize=alpha, lower=0).history[0]
    assert first.certified > first.value


def test_sensitivity_to_another_parameter():
    model = lk.Model()
    P, alpha, speed = model.symmetric("P", 3), model.parameter("alpha"), model.parameter("speed", 2.0)
    model.add(P > 0)
    model.add(speed * (A.T @ P + P @ A) + 2 * alpha * P < 0)
    assert lk.bisect(model, maximize=alpha, lower=0).sensitivity(speed) == pytest.approx(1.7, rel=0.02)


def test_an_interrupted_sweep_cancels_the_solves_that_wait():
    futures = [Future() for _ in range(3)]
    futures[0].set_exception(KeyboardInterrupt())

    class Queue(Executor):
        waiting = iter(futures)

        def submit(self, *_):
            return next(self.waiting)

    model = lk.Model()
    shift = model.parameter("shift", 0.0)
    model.add(model.scalar("x") >= shift)
    with pytest.raises(KeyboardInterrupt):
        lk.sweep(model, shift, [1, 2, 3], executor=Queue())
    assert [future.cancelled() for future in futures] == [False, True, True]
