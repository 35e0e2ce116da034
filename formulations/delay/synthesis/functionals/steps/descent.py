"""From starting gains to better ones: the best start, and then convex steps within a trust region.

What is better is the objective's business. Each point that is accepted is certified.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol, TypeVar

from formulations.delay.results.findings import Stream
from formulations.delay.synthesis.functionals.models import Blueprint
from formulations.delay.synthesis.functionals.steps.linearised import LinearisedModel, StepLimits

_FIRST_RADIUS, _SMALLEST_RADIUS, _LARGEST_RADIUS = 0.25, 1e-3, 0.5
_STEPS = 150
_WINDOW = 6  # accepted steps that must together gain a tolerance


class Point(Protocol):
    """Gains with a certificate. A larger value is better."""

    @property
    def question(self) -> Blueprint: ...

    @property
    def value(self) -> float: ...


P = TypeVar("P", bound=Point)


class Objective(Protocol[P]):
    def assess(self, start: Blueprint, to_beat: P | None) -> Stream[P | None]:
        """The point of a start's gains. It may give up on one that cannot win."""

    def step_from(self, point: P, limits: StepLimits) -> LinearisedModel: ...

    def assess_step(self, moved: Blueprint, origin: P, hoped: float) -> Stream[P | None]: ...

    def tolerance(self, point: P) -> float:
        """A gain in value that is not worth more steps."""


def best_start(
    objective: Objective[P], starts: Iterable[Blueprint], best: P | None = None
) -> Stream[P | None]:
    for start in starts:
        point = yield from objective.assess(start, best)
        if point is not None and (best is None or point.value > best.value):
            best = point
    return best


def descend(objective: Objective[P], best: P, one_gain: bool = False) -> Stream[P]:
    """The region grows while the linearisation keeps its promise, and shrinks when it does not."""
    radius, progress = _FIRST_RADIUS, list[float]()
    for _ in range(_STEPS):
        blueprint, tolerance = best.question, objective.tolerance(best)
        if radius < _SMALLEST_RADIUS or (len(progress) >= _WINDOW and sum(progress[-_WINDOW:]) < tolerance):
            break
        limits = StepLimits(radius, blueprint.options.max_gain, one_gain)
        proposal = objective.step_from(best, limits).propose(blueprint)
        if proposal is None:
            radius /= 2
            continue
        if 0 <= proposal.hoped < 0.1 * tolerance * radius / _FIRST_RADIUS:
            break
        point = yield from objective.assess_step(blueprint.with_gains(proposal.gains), best, proposal.hoped)
        gained = 0.0
        if point is not None and point.value > best.value:
            best, gained = point, point.value - best.value
            progress.append(gained)
        if gained > 0.6 * proposal.hoped > 0:
            radius = min(1.5 * radius, _LARGEST_RADIUS)
        elif not gained > 0.25 * proposal.hoped > 0:
            radius /= 2
    return best
