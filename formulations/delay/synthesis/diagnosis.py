"""Why no gains were certified: what the plant tells without any LMI, and what to try next."""

from __future__ import annotations

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Diagnosis
from formulations.delay.synthesis.protocol import Question
from formulations.delay.theory.balancing import balanced_plant
from formulations.delay.theory.formulation import tighter_options
from formulations.delay.theory.roots import slowest_constant_delay


def diagnose_state_feedback(question: Question, conditions: str) -> Diagnosis:
    return Diagnosis(conditions, _remedy(question), _fault(question), _sign_hint(question.problem))


def _remedy(question: Question) -> str:
    options, problem = question.options, question.problem
    can_tighten = not (options.redesign or problem.previous_input_gains.any())
    tighter = tighter_options(options.method, options.parts) if can_tighten else ""
    other = "more modes, or a shorter last delay" if problem.gains is None else "new gains, from design"
    return f"try {tighter}, or {other}" if tighter else f"try {other}"


def _fault(question: Question) -> str:
    problem, alpha = question.problem, question.options.least_alpha
    pole = _uncontrollable_pole(problem)
    if pole is not None and pole.real >= -alpha:
        where = f"{pole.real:.4g} ± {abs(pole.imag):.4g}j" if pole.imag else f"{pole.real:.4g}"
        if pole.real >= 0:
            return f"the plant is not stabilisable: the input cannot move its pole at {where}"
        return f"the input cannot move the plant's pole at {where}, so no gain decays faster"
    if question.kind == "analyze" and not problem.is_markov:
        rate, where = slowest_constant_delay(problem)
        if rate <= alpha:
            behaviour = f"decays at only {rate:.4g} /s" if rate > 0 else "is not stable"
            return f"with these gains the loop {behaviour} at {where}; try other gains"
    return ""


def _uncontrollable_pole(problem: DelayProblem) -> complex | None:
    """The slowest pole that no feedback can move, by Hautus's test."""
    A, B, _, _ = balanced_plant(problem)
    size = np.linalg.norm(A, 2) or 1.0
    for pole in sorted(np.linalg.eigvals(A), key=lambda pole: -pole.real):
        if np.linalg.svd(np.hstack([(A - pole * np.eye(len(A))) / size, B]), compute_uv=False)[-1] < 1e-8:
            return (
                complex(0.0 if abs(pole.real) < 1e-12 * size else pole.real, pole.imag) / problem.longest_age
            )
    return None


def _sign_hint(problem: DelayProblem) -> str:
    """`lqr` and `place` return the K of u = −Kx."""

    def is_stable_without_delay(gains: np.ndarray) -> bool:
        return bool(np.linalg.eigvals(problem.A + problem.B @ gains).real.max() < 0)

    gains = problem.gains
    if gains is None or is_stable_without_delay(gains) or not is_stable_without_delay(-gains):
        return ""
    return "check the sign: here u = +Kx, and -K is stable without delay. lqr and place give the K of u = -Kx"
