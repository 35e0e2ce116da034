"""Why a loop on ticks was not certified: what the plant tells without any LMI, and what to try next."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Diagnosis
from formulations.delay.synthesis.diagnosis import behaviour_at, place_of, stuck_pole, unmovable_pole
from formulations.delay.synthesis.protocol import Question
from formulations.delay.theory.algebra import FLOATS
from formulations.delay.theory.formulation import TICK_METHOD
from formulations.delay.theory.predictor.fragility import find_breaking_error
from formulations.delay.theory.predictor.loops import predicted_plant
from formulations.delay.theory.predictor.steady import steady_ceiling

_HOPELESS_GROWTH = 10.0  # of ln|x|


def diagnose_ticks(question: Question) -> Diagnosis:
    problem, alpha = question.problem, question.options.least_alpha
    is_given = problem.is_closed and question.kind == "analyze"
    fault = plant_fault(problem, alpha) if not problem.is_closed or steady_ceiling(problem) <= alpha else ""
    if not fault and is_given and (fault := _loop_fault(problem, alpha)) and not problem.is_predictor:
        fault += '; retune your controller, or design one with controller = "predictor"'
    missed = "no certificate was found" if problem.is_closed else "a local search found no gains that hold"
    return Diagnosis(TICK_METHOD, _remedy(question), fault, _sign_hint(problem), missed)


def _loop_fault(problem: DelayProblem, alpha: float) -> str:
    if (rate := steady_ceiling(problem)) <= alpha:
        losses = ", at its worst rhythm of losses" if problem.ticks.max_losses else ""
        return f"behind this buffer the loop {behaviour_at(rate)}, even on the exact model{losses}"
    if (
        isinstance(problem.uncertainty, float)
        and (find_breaking_error(problem) or 1.0) <= problem.uncertainty
    ):
        return "an error in A and B that is within the stated uncertainty makes the loop unstable"
    return ""


def plant_fault(problem: DelayProblem, alpha: float) -> str:
    """Why no controller at all can decay at this rate."""
    return unmovable_pole(problem, alpha) or _unseen_pole(problem, alpha) or _unseen_disturbance(problem)


def _unseen_pole(problem: DelayProblem, alpha: float) -> str:
    pole = stuck_pole(problem.A.T, problem.C.T, problem.longest_age)
    if pole is None or pole.real < -alpha:
        return ""
    harm = "the plant is not detectable" if pole.real >= 0 else "no observer decays faster"
    return f"C cannot see the plant's pole at {place_of(pole)}, so {harm}; measure another output"


def _unseen_disturbance(problem: DelayProblem) -> str:
    if not problem.reject_disturbance:
        return ""
    (states, inputs), outputs = problem.B.shape, len(problem.C)
    flow, C = predicted_plant(problem, FLOATS).flow, problem.C @ np.eye(states, states + inputs)
    if outputs < inputs:
        cause = f"that takes as many outputs as inputs ({inputs})"
    elif (pole := stuck_pole(flow.T, C.T, problem.longest_age)) is not None and pole.real >= 0:
        cause = "some constant input leaves no lasting trace in y"
    else:
        return ""
    return f"C cannot see a constant disturbance, as {cause}; measure more, or remove reject_disturbance"


def _remedy(question: Question) -> str:
    problem, tries = question.problem, []
    if question.options.max_gain is not None:
        tries.append("a larger max_gain")
    if question.options.least_alpha > 0:
        tries.append("a smaller alpha")
    if problem.error_box is not None:
        tries.append("a smaller uncertainty")
    if problem.ticks.buffer and question.kind != "max-delay":
        tries.append("a shorter latency")
    if problem.ticks.max_losses:
        tries.append("fewer losses in a row")
    tries.append("new gains, from design" if problem.gains is not None else "another period")
    return (_aliasing(problem) or _blindness(problem)) + "try " + ", or ".join(tries)


def _aliasing(problem: DelayProblem) -> str:
    """Two poles that differ by the sampling frequency look alike in the samples."""
    lasting = [pole for pole in np.linalg.eigvals(problem.A) if pole.real > -1e-9 * abs(pole)]
    for gap in problem.period * np.arange(1, problem.ticks.max_losses + 2):
        for first, second in combinations(lasting, 2):
            turns = (first - second) * gap / (2j * np.pi)
            if round(turns.real) and abs(turns - round(turns.real)) < 1e-3:
                return (
                    f"samples {gap:g} s apart hide the plant's oscillation at {abs(first.imag):.4g} rad/s; "
                )
    return ""


def _blindness(problem: DelayProblem) -> str:
    growth = np.linalg.eigvals(problem.A).real.max() * problem.longest_age
    if growth < _HOPELESS_GROWTH:
        return ""
    return f"the plant grows by a factor of e^{growth:.3g} before a sample can act; "


def _sign_hint(problem: DelayProblem) -> str:
    if not problem.is_closed or steady_ceiling(problem) > 0:
        return ""
    if problem.is_predictor:
        flipped, law = replace(problem, gains=-problem.gains), "here u = +Kx, while lqr and place give -K"
    else:
        own = problem.controller
        negated = {key: -own[key] for key in ("kp", "ki", "kd", "C", "D") if key in own}
        flipped = replace(problem, controller=own | negated)
        law = "a PID acts on r - y, and any other controller is u = +K(y)"
    return f"check the sign: the opposite one is stable, and {law}" if steady_ceiling(flipped) > 0 else ""
