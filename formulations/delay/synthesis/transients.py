"""The solve that shapes a certificate for a small transient, whatever its kind of proof."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

import lmikit as lk
from formulations.delay.results.findings import Support
from formulations.delay.synthesis.clock import ModelSize
from formulations.delay.synthesis.parameter_search import SearchedModel
from formulations.delay.synthesis.protocol import Question
from formulations.delay.theory.algebra import Matrix

_QUICK = 0.3  # estimated seconds for a solve


def is_wanted(question: Question, size: ModelSize) -> bool:
    """Unless the user asks for these solves, they must take next to no time."""
    return bool(question.options.tighten) or size.seconds < _QUICK


def minimise_ratio(
    question: Question,
    analysis: SearchedModel,
    size: ModelSize,
    starts: Sequence[Matrix],
    weights: Sequence[Matrix],
    outputs: Sequence[np.ndarray],
) -> Iterator[Support]:
    """Makes V's forms at the start least, while each of its weights bounds the square of each output."""
    model = analysis.model
    level, unit = model.scalar("level"), max(np.linalg.norm(output, 2) for output in outputs) or 1.0
    for start in starts:
        model.add(start << level * np.eye(start.shape[0]))
    for weight in weights:
        for output in outputs:
            model.add(weight >> output.T @ output / unit**2)
    model.minimize(level)
    solution = question.clock.solve(model, size, tolerances=lk.Tolerances(gap=1e-2))
    if solution.is_feasible and (claim := analysis.claim(solution)).verdict:
        yield Support(claim.alpha, claim.certificate)
