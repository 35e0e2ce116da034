"""Why no gains were certified: what the plant tells without any LMI, and what to try next."""

from __future__ import annotations

import numpy as np

from formulations.delay.problem.loop import THE_PREDICTOR, DelayProblem
from formulations.delay.results.findings import Diagnosis
from formulations.delay.synthesis.protocol import Question
from formulations.delay.theory.balancing import balance, unit_columns
from formulations.delay.theory.formulation import tighter_options
from formulations.delay.theory.roots import slowest_constant_delay


def diagnose_state_feedback(question: Question, conditions: str) -> Diagnosis:
    return Diagnosis(conditions, _remedy(question), _fault(question), _sign_hint(question.problem))


def _remedy(question: Question) -> str:
    options, problem = question.options, question.problem
    can_tighten = not (options.redesign or problem.previous_input_gains.any())
    tighter = tighter_options(options.method, options.parts) if can_tighten else ""
    other = "more modes, or a shorter last delay" if problem.gains is None else "new gains, from design"
    if problem.gains is None:
        other += f", or {'a period and ' if problem.packets is None else ''}{THE_PREDICTOR}"
    return f"try {tighter}, or {other}" if tighter else f"try {other}"


def _fault(question: Question) -> str:
    problem, alpha = question.problem, question.options.least_alpha
    if fault := unmovable_pole(problem, alpha):
        return fault
    if question.kind == "analyze" and not problem.is_markov:
        rate, where = slowest_constant_delay(problem)
        if rate <= alpha:
            return f"with these gains the loop {behaviour_at(rate)} at {where}; try other gains"
    return ""


def behaviour_at(rate: float) -> str:
    return f"decays at only {rate:.4g} /s" if rate > 0 else "is not stable"


def unmovable_pole(problem: DelayProblem, alpha: float) -> str:
    """Why no feedback decays at this rate, if the input is the cause."""
    pole = stuck_pole(problem.A, problem.B, problem.longest_age)
    if pole is None or pole.real < -alpha:
        return ""
    if pole.real >= 0:
        return f"the plant is not stabilisable: the input cannot move its pole at {place_of(pole)}"
    return f"the input cannot move the plant's pole at {place_of(pole)}, so no gain decays faster"


def place_of(pole: complex) -> str:
    return f"{pole.real:.4g} ± {abs(pole.imag):.4g}j" if pole.imag else f"{pole.real:.4g}"


def stuck_pole(A: np.ndarray, B: np.ndarray, time_unit: float) -> complex | None:
    """The slowest pole that no feedback can move, by Hautus's test."""
    units = balance(A * time_unit, B).diagonal()
    A, B = A * time_unit * units / units[:, None], B / units[:, None]
    B, size = B * unit_columns(B), np.linalg.norm(A, 2) or 1.0
    for pole in sorted(np.linalg.eigvals(A), key=lambda pole: -pole.real):
        if np.linalg.svd(np.hstack([(A - pole * np.eye(len(A))) / size, B]), compute_uv=False)[-1] < 1e-8:
            return complex(0.0 if abs(pole.real) < 1e-12 * size else pole.real, pole.imag) / time_unit
    return None


def _sign_hint(problem: DelayProblem) -> str:
    """`lqr` and `place` return the K of u = −Kx."""

    def is_stable_without_delay(gains: np.ndarray) -> bool:
        return bool(np.linalg.eigvals(problem.A + problem.B @ gains).real.max() < 0)

    gains = problem.gains
    if gains is None or is_stable_without_delay(gains) or not is_stable_without_delay(-gains):
        return ""
    return "check the sign: here u = +Kx, and -K is stable without delay. lqr and place give the K of u = -Kx"
