"""Large problems: the route by steps, estimates, refusals and interruptions."""

import logging
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from loops import regulated_loop
from scipy.linalg import solve_continuous_are

import lmikit as lk
from formulations import delay
from formulations.delay.cli.main import main
from formulations.delay.synthesis import clock
from formulations.delay.synthesis.functionals.coordinates import for_analysis
from formulations.delay.synthesis.functionals.models import Blueprint
from formulations.delay.synthesis.functionals.steps import linearised
from formulations.delay.synthesis.options import Options

MOTOR = delay.single_mode(delay.load_spec("dc-motor"))


def chain(states, inputs):
    A = -np.eye(states) + 0.7 * np.eye(states, k=-1) + 0.4 * np.eye(states, k=1)
    return delay.DelayProblem(A, np.eye(states)[:, :: states // inputs], [0.02, 0.07, 0.2], mu=1.2)


def test_a_large_plant_is_designed_by_steps():
    result = delay.design(chain(20, 2), alpha=0.12)
    assert (result.route, result.summary()["route"], result.alpha) == ("steps", "steps", 0.12)
    assert "Riccati" in str(result) and delay.verify(result, exact=True)
    assert delay.design(MOTOR, alpha=1).route == "convex"


def test_the_steps_improve_on_the_regulator_on_the_channel():
    problem = regulated_loop(5, mu=1.2)
    start = delay.analyze(replace(problem, gains=problem.gains[[0, 0]])).alpha
    result = delay.design(problem, route="steps", functional="channel", alpha=2 * start, tol=0.01)
    assert result.certificate.channel is not None and delay.verify(result, exact=True)


@pytest.mark.parametrize("options", [{}, {"method": "wirtinger-refined", "parts": 2}])
@pytest.mark.parametrize("law", [{}, {"mu": 2}, {"rates": [[-1, 1], [1, -1]]}])
def test_the_estimate_counts_the_unknowns(options, law):
    blueprint = Blueprint("analyze", regulated_loop(0, states=8, inputs=2, **law), Options(**options), None)
    model = blueprint.build(for_analysis(blueprint.problem), 0.1).model
    assert blueprint.size.unknowns == pytest.approx(len(model.compile().c), rel=0.05)


def test_what_cannot_fit_is_refused_before_any_solve():
    with pytest.raises(lk.TooLargeError, match=r"GB.*fewer states or inputs \(now 400 and 200\)"):
        delay.design(chain(400, 200))
    result = delay.design(chain(80, 8), time_limit=0.5)
    assert (result.status, result.solves) == ("unknown", 0) and "beyond the time limit" in result.reason


def test_a_long_solve_is_announced_and_not_retried(monkeypatch, caplog):
    monkeypatch.setattr(clock, "_LONG_SOLVE", 1e-9)
    with caplog.at_level(logging.INFO, "formulations.delay"):
        settings = clock.Clock(Options()).admit(Blueprint("design", chain(30, 2), Options(), None, 1.0).size)
    assert "s a solve" in caplog.text
    model = lk.Model()
    P = model.symmetric("P", 3)
    model.add(P >> np.eye(3))
    model.minimize(lk.trace(P))
    settings["options"]["max_iterations"] = 1
    solution = model.solve(**settings)
    assert solution.status != "optimal" and len(solution.attempts) == 1


def test_ctrl_c_anywhere_keeps_the_best_certificate(monkeypatch):
    steps, propose = [], linearised.LinearisedModel.propose

    def interrupt_the_third(*arguments):
        if len(steps) > 25:
            raise KeyboardInterrupt
        return propose(*arguments)

    monkeypatch.setattr(linearised.LinearisedModel, "propose", interrupt_the_third)
    result = delay.design(MOTOR, method="wirtinger", progress=steps.append)
    assert result.interrupted and result.alpha == max(step.certified for step in steps if step.certified)


def test_the_bars_clock_runs_between_steps(command, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("formulations.delay.cli.settings._TICK", 0.001)
    solve = lk.bisect
    monkeypatch.setattr(lk, "bisect", lambda *a, **k: time.sleep(0.2) or solve(*a, **k))
    assert command(main, "analyze", "dc-motor", "--alpha", 1)[2].count("| 0 solves") > 3


def test_a_design_that_is_cut_short_falls_back_on_the_riccati_gains():
    def interrupt(step):
        if step.certified is not None:
            raise KeyboardInterrupt

    result = delay.design(MOTOR, time_limit=1000, progress=interrupt)
    A, B = MOTOR.A, MOTOR.B
    gain = -B.T @ solve_continuous_are(A, B, np.eye(2), np.eye(1))
    assert delay.verify(result) and result.problem.gains[0] == pytest.approx(gain)
