"""Further solves for a claim's loop, which minimise its overshoot and its peaks of |x| and |u|.

A grid of times between the samples only steers P. The figures are then proved for all times.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.findings import Claim, Support
from formulations.delay.synthesis.protocol import Question
from formulations.delay.synthesis.sampled.coordinates import sampled_coordinates
from formulations.delay.synthesis.sampled.models import SampledModel, sampled_size
from formulations.delay.synthesis.transients import minimise_ratio
from formulations.delay.theory.algebra import FLOATS, square
from formulations.delay.theory.coordinates import Coordinates
from formulations.delay.theory.sampled import conditions as sampled

_TIMES = 4
_NEARLY = 0.98  # of the largest α. No tighter conditions exist, so only a lower rate leaves P room.


def least_transients(question: Question, claim: Claim) -> Iterator[Support]:
    problem, plain = claim.problem, sampled_coordinates(claim.problem, 0.0)
    try:
        sampled.settled_gains(problem)
    except lk.LmiError:
        return  # there is no constant past to start from
    inputs = [*sampled.feedback(problem), sampled.held_plant(problem.A, problem.B)[1].T]
    for alpha in (claim.alpha, _NEARLY * claim.alpha) if question.options.alpha is None else (claim.alpha,):
        yield from _least_ratio(
            question, claim, claim.certificate.coordinates, alpha, _states(problem, alpha)
        )
    yield from _least_ratio(question, claim, plain, 0.0, _states(problem, 0.0))
    yield from _least_ratio(question, claim, plain, 0.0, inputs)


def _least_ratio(
    question: Question, claim: Claim, coordinates: Coordinates, alpha: float, outputs: list[np.ndarray]
) -> Iterator[Support]:
    analysis = SampledModel(claim.problem, claim.certificate.formulation, coordinates, alpha)
    P, states = analysis.model.variables["P"], coordinates.states
    starts = [start.midpoint() for start in sampled.first_states(claim.problem, states)]
    size = max(np.linalg.norm(start, 2) for start in starts)
    forms, seen = [square(start / size, P) for start in starts], [output @ states for output in outputs]
    return minimise_ratio(question, analysis, sampled_size(claim.problem), forms, [P], seen)


def _states(problem: DelayProblem, alpha: float) -> list[np.ndarray]:
    """From w at a sample to x·e^(αt) at some times up to the next, for each mode's extreme latencies."""
    assert problem.packets is not None
    F, x = sampled.held_plant(problem.A, problem.B)[0], np.eye(len(problem.A), sum(problem.B.shape))
    maps = [x]
    for mode, gain in enumerate(sampled.feedback(problem)):
        for latency in np.unique(problem.delays[mode : mode + 2]):
            arrived = np.vstack([x @ FLOATS.expm(F * latency), gain])
            for t in np.linspace(latency, problem.packets.longest_gap, _TIMES):
                maps.append(np.exp(alpha * t) * x @ FLOATS.expm(F * (t - latency)) @ arrived)
    return maps
