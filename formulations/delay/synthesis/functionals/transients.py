"""Further solves for a claim's loop, which minimise its overshoot and its peaks of |x| and |u|.

At the largest α, the conditions leave no freedom, and their overshoot can be absurd. Tighter conditions hold
beyond that α, so at it they have room to spare. The peaks need no decay at all.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from formulations.delay.results.findings import Claim, Support
from formulations.delay.synthesis.functionals.coordinates import for_analysis
from formulations.delay.synthesis.functionals.models import AnalysisModel, Blueprint
from formulations.delay.synthesis.transients import is_wanted, minimise_ratio
from formulations.delay.theory.algebra import FLOATS
from formulations.delay.theory.formulation import MOST_PARTS
from formulations.delay.theory.functionals.envelope import start_forms

_TIGHTEST = "wirtinger-refined"


def least_transients(asked: Blueprint, claim: Claim) -> Iterator[Support] | None:
    """None if they take a while, and the user did not ask for them."""
    formulation = claim.certificate.formulation
    own = replace(asked.with_gains(claim.problem.gains), ignores_law=formulation.shared)
    parts = formulation.parts * (2 if formulation.method == _TIGHTEST else 1)
    tighter = own.with_options(method=_TIGHTEST, parts=min(parts, MOST_PARTS))
    return _supports(tighter, claim.alpha) if is_wanted(asked, tighter.size) else None


def _supports(blueprint: Blueprint, alpha: float) -> Iterator[Support]:
    problem = blueprint.problem
    states = [np.eye(len(problem.A))]
    yield from _least_ratio(blueprint, alpha, states)
    for outputs in (states, list(problem.gains)):
        yield from _least_ratio(replace(blueprint, ignores_law=True), 0.0, outputs)


def _least_ratio(blueprint: Blueprint, alpha: float, outputs: list[np.ndarray]) -> Iterator[Support]:
    analysis = AnalysisModel(blueprint, for_analysis(blueprint.problem), alpha, varying=())
    T, weights = analysis.coordinates.states, analysis.functional.weights
    inverse, x = np.linalg.inv(T), T @ np.eye(len(T), analysis.setting.eta_size)
    rate, start = alpha * analysis.coordinates.time_unit, inverse / np.linalg.norm(inverse, 2)
    starts, seen = (
        start_forms(analysis.setting, weights, rate, start, FLOATS),
        [output @ x for output in outputs],
    )
    return minimise_ratio(blueprint, analysis, blueprint.size, starts, [each.P for each in weights], seen)
