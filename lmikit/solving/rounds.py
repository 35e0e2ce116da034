"""The solve loop: run a solver, judge its answer, and if it is open, go round in better coordinates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmikit.conic.centring import stretch_to_centre
from lmikit.conic.coordinates import Coordinates, seen_from
from lmikit.conic.rays import is_exact_ray, least_squares
from lmikit.conic.scaling import equilibrate
from lmikit.limits import OutOfTime
from lmikit.solving.judges import SMALL_WORK, Judge
from lmikit.solving.result import ConicSolution, Status, is_borderline, is_settled, shortfall

_HUGE = 1e4  # times its unit, for a variable
_ROUGH = 0.2  # a gap
_FAR = 1e-3  # of a constant: less than this is left where the origin is far off
_OTHER_AXES, _GRADED = 2.0, 6.0  # decades: worth a solve, and near the most that a solve resolves
# Full centring makes the problem dense, so a larger one is centred along its axes only.
_MOST_WORK_TO_CONFIRM, _MOST_WORK_TO_GO_ON = 3e9, 2e10
_MOST_FOR_IMPLICIT = 1e4  # a stretch; its variables are not changed to suit, so round-off grows sooner


class Answer(NamedTuple):
    """A verdict, with the solver's own points and the judge in whose coordinates they are."""

    result: ConicSolution
    judge: Judge
    x: np.ndarray | None
    y: np.ndarray | None
    is_confirmed: bool = False

    @property
    def is_settled(self) -> bool:
        return is_settled(self.result, self.judge.original)

    @property
    def is_doubtful_ray(self) -> bool:
        """A ray reaches only so far, and a margin near zero says nothing of a thin feasible set."""
        result, problem = self.result, self.judge.original
        if self.is_confirmed or result.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            return False
        if result._estimate is not None:
            return bool(result._estimate.high >= -self.judge.tolerances.margin)
        return result.y is None or bool(problem.strict.any()) or not is_exact_ray(problem, result.y)

    @property
    def tells_from_zero(self) -> bool:
        """Whether its points agree on the objective's sign and rough size."""
        errors = self.result.residuals
        return max(errors.primal, errors.dual) <= self.judge.tolerances.feasibility and errors.gap < _ROUGH

    @property
    def is_suspect(self) -> bool:
        return self.judge.is_suspect(self.result)


class Remedy(NamedTuple):
    """`better` gives other coordinates for an answer, if it has any use for them."""

    better: Callable[[Answer], Judge | None]
    rounds: int
    is_for_points_only: bool = False  # its coordinates are no fair place to look for a ray


def go_round(
    judge: Judge,
    run: Callable[[Judge], Answer],
    remedies: Sequence[Remedy],
    can_afford: Callable[[Judge], bool],
) -> Answer:
    best = run(judge)
    is_nonzero = best.tells_from_zero
    try:
        for remedy in remedies if 0 not in judge.original.A.shape else ():
            start = last = best
            for _ in range(remedy.rounds):
                if (judge_there := remedy.better(last)) is None or not can_afford(judge_there):
                    break
                last = run(judge_there)
                is_nonzero |= last.tells_from_zero
                if last.result.is_feasible or not remedy.is_for_points_only:
                    best = _weigh(best, last)
                is_nearer = last.result.residuals.gap < 0.1 * best.result.residuals.gap
                has_paid = best.result is last.result or (is_nearer and judge.work <= SMALL_WORK)
                if not has_paid and (best is not start or judge.work > SMALL_WORK):
                    break  # it has stopped paying
    except OutOfTime:
        if best.is_doubtful_ray:
            reason = f"`{best.result.status}` was not confirmed"
            return best._replace(result=ConicSolution(Status.UNKNOWN, reason))
        return best
    return best if best.is_settled or is_nonzero else _at_zero(best)


def _weigh(old: Answer, new: Answer) -> Answer:
    """The answer to keep. The new one comes from better coordinates."""
    is_centred = new.judge.coordinates.outer is not None
    if old.result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        if new.result.status is old.result.status:
            return old._replace(is_confirmed=True) if is_centred else new
        if new.result.status is Status.UNKNOWN:
            reason = f"it looks {old.result.status}, but not in better coordinates, where {new.result.reason}"
            return new._replace(result=replace(new.result, reason=reason))
    elif new.result.status is Status.INFEASIBLE and old.result.is_feasible and not old.is_suspect:
        return old  # a checked point outweighs a ray
    elif not new.is_settled and (old.is_settled or shortfall(old.result) <= shortfall(new.result)):
        return old
    return new._replace(is_confirmed=True) if is_centred and new.is_settled else new


def _at_zero(best: Answer) -> Answer:
    """An objective that no round could tell from zero counts as zero."""
    result = best.result
    if result.x is not None and best.judge.original.c.any():
        nil = best.judge.at_point(result.x, result.y, may_be_nil=True)
        if nil.status is Status.OPTIMAL:
            return best._replace(
                result=replace(nil, solver=result.solver, solver_status=result.solver_status)
            )
    return best


def _sized_to_iterate(answer: Answer) -> Judge | None:
    """The data's units say little of a point's size where it builds up, as along an unstable chain."""
    result, problem, units = answer.result, answer.judge.original, answer.judge.coordinates.outermost
    if answer.is_settled or result.x is None or result._estimate is not None:
        return None
    sizes = np.maximum(abs(result.x - units.origin), units.basis)
    if (sizes < _HUGE * units.basis).all():
        return None
    sized = equilibrate(seen_from(problem, units.origin), keep_units=True, sizes_of_x=sizes)
    return answer.judge.moved_to(Coordinates.in_units(problem, sized, units.origin))


def _nearer_origin(answer: Answer) -> Judge | None:
    """Where large constants cancel, the solver's digits go into them, and not into what is left."""
    result, judge = answer.result, answer.judge
    problem, units = judge.original, judge.coordinates.outermost
    posed, point = units.problem, result.x
    if not posed.b.any() or result.status is Status.UNBOUNDED:
        return None
    if result.status is Status.INFEASIBLE and result.y is not None:
        y, point = result.y / units.stretch.rows, None
        if abs(posed.b @ y) >= _FAR * (abs(posed.b) @ abs(y)):
            return None

    def cancels(x: np.ndarray) -> tuple[bool, bool]:
        """All constants, and that of any inequality."""
        rest, axes = abs(posed.b - posed.A @ x), posed.cones.identity > 0
        return rest.max() < _FAR * abs(posed.b).max(), (rest < _FAR * abs(posed.b))[axes].any()

    if result.is_feasible and answer.is_settled and point is not None:
        is_rough = (
            problem.c.any() and not units.origin.any() and cancels((point - units.origin) / units.basis)[0]
        )
        if not (is_rough or answer.is_suspect):
            return None
    elif all(cancels(middle := least_squares(posed, posed.b))) or point is None:
        point = units.user_x(middle) if any(cancels(middle)) else None
    elif not any(cancels((point - units.origin) / units.basis)):
        return None
    if point is None:
        return None
    return judge.moved_to(Coordinates.in_units(problem, equilibrate(seen_from(problem, point)), point))


def _given_axes(answer: Answer) -> Judge | None:
    """Fitted units make a chain's weak couplings as strong as the rest, which can hide a plain margin."""
    if answer.is_settled and not is_borderline(answer.result):
        return None
    problem, units = answer.judge.original, answer.judge.coordinates.outermost
    given = equilibrate(seen_from(problem, units.origin), keep_units=True)
    if np.ptp(np.log10(given.rows / units.stretch.rows)) < _OTHER_AXES:
        return None
    return answer.judge.moved_to(Coordinates.in_units(problem, given, units.origin))


def _centred(answer: Answer, most_work: float, least_decades: float = _OTHER_AXES) -> Judge | None:
    judge, cones = answer.judge, answer.judge.original.cones
    if cones.zero == cones.rows or (centre := judge.centre(answer.result, answer.x, answer.y)) is None:
        return None
    if judge.original.is_implicit:
        stretch = stretch_to_centre(cones, centre.point, centre.is_dual, False, _MOST_FOR_IMPLICIT)
    else:
        stretch = stretch_to_centre(cones, centre.point, centre.is_dual, axes_only=judge.work > most_work)
    if not stretch.is_full and stretch.decades < least_decades:
        return None
    return judge.moved_to(judge.coordinates.centred(stretch, centre.origin), centre.origin is not None)


def _on_doubtful_verdict(answer: Answer) -> Judge | None:
    is_doubtful = answer.is_doubtful_ray or (answer.is_settled and answer.is_suspect)
    return _centred(answer, _MOST_WORK_TO_CONFIRM) if is_doubtful else None


def _on_last_iterate(answer: Answer) -> Judge | None:
    return None if answer.is_settled else _centred(answer, _MOST_WORK_TO_GO_ON)


def _along_graded_axes(answer: Answer) -> Judge | None:
    """A chain of states can need more decades than one solve resolves."""
    is_worth_it = is_borderline(answer.result) and answer.judge.work <= _MOST_WORK_TO_CONFIRM
    return _centred(answer, 0.0, _GRADED) if is_worth_it else None


ITERATES_UNITS = Remedy(_sized_to_iterate, 2, is_for_points_only=True)
NEARER_ORIGIN = Remedy(_nearer_origin, 2)
GIVEN_AXES = Remedy(_given_axes, 1, is_for_points_only=True)
CONFIRMATION = Remedy(_on_doubtful_verdict, 1)
CENTRING = Remedy(_on_last_iterate, 3)
GRADED_AXES = Remedy(_along_graded_axes, 3, is_for_points_only=True)
