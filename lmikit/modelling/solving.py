"""From a snapshot to its solution, with the objective in the user's own terms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import fields, replace

from lmikit.expressions.atoms import LogDeterminant
from lmikit.modelling.logarithm import REACH
from lmikit.modelling.snapshot import Objective, Snapshot
from lmikit.modelling.solution import Solution
from lmikit.solving.result import Status
from lmikit.solving.session import Session
from lmikit.solving.solve import solve_in

_MOST_CENTRES, _MOST_FAILURES = 12, 2


def solve_snapshot(snapshot: Snapshot, parameters: Mapping[str, float], session: Session) -> Solution:
    solution = (_follow_logarithms if snapshot.logarithms else _solve)(snapshot, parameters, session)
    if snapshot.objective is None or not solution.is_feasible:
        return solution
    if solution.objective is None:  # the objective is identically zero
        return replace(solution, status=Status.OPTIMAL, objective=0.0)
    return _with_own_objective(solution, snapshot.objective)


def _solve(snapshot: Snapshot, parameters: Mapping[str, float], session: Session) -> Solution:
    answer = solve_in(
        session,
        lambda: snapshot.compiled.at(parameters),
        lambda x: snapshot.holds_strictly(x, parameters),
        snapshot.keep_units,
        lambda: snapshot.expanded.at(parameters),
    )
    values = {entry.name: getattr(answer, entry.name) for entry in fields(answer)}
    return Solution(**values, parameters=dict(parameters), _snapshot=snapshot)


def _with_own_objective(solution: Solution, objective: Objective) -> Solution:
    stated = objective.stated
    if stated is None or solution.objective is None:
        return solution
    value = stated.at(solution._point())
    if not objective.is_by_root:
        return replace(solution, objective=value) if math.isfinite(value) else solution
    weight, atom = stated.atoms[0]
    assert isinstance(atom, LogDeterminant)
    root = atom.root.value(atom.matrix._at(solution._point()))
    if root > 0 and solution.y is not None and abs(solution.objective - root) <= 1e-3 * root:
        slope = abs(weight) * atom.matrix.shape[0] / root  # of the objective, against the root
        return replace(solution, objective=value, y=solution.y * slope)
    # Near zero, the logarithm of an optimal root has no digits.
    reason = solution.reason or "the determinant is nearly zero"
    return replace(solution, status=Status.FEASIBLE, reason=reason, objective=value)


def _follow_logarithms(snapshot: Snapshot, parameters: Mapping[str, float], session: Session) -> Solution:
    """Moves each logarithm's centre to the last point, until the point stays within reach of it."""
    parameters, tried = dict(parameters), list[Solution]()
    for _ in range(_MOST_CENTRES):
        tried.append(last := _solve(snapshot, parameters, session))
        if last.status is Status.UNBOUNDED or (last.is_feasible and snapshot.objective is None):
            return _after_all(last, tried)
        if last.status is Status.INFEASIBLE:  # of a bound from below, which proves nothing
            tangents = {logarithm.tangent: 1.0 for logarithm in snapshot.logarithms}
            tried.append(last := _solve(snapshot.without_objective(), parameters | tangents, session))
            if last.status is Status.INFEASIBLE:
                return _after_all(replace(last, _estimate=None), tried)
            tried[-1] = replace(last, status=Status.UNKNOWN)
        centres = _centres(last)
        if (
            tried[-1].is_feasible
            and len(centres) == len(snapshot.logarithms)
            and _are_near(centres, parameters)
        ):
            return _after_all(last, tried)
        has_failed = sum(each.status is Status.FEASIBLE for each in tried) >= _MOST_FAILURES
        if (
            session.out_of_time
            or has_failed
            or all(parameters[name] == centre for name, centre in centres.items())
        ):
            break
        parameters |= centres
    best = next((each for each in reversed(tried) if each.is_feasible), None)
    status = Status.UNKNOWN if best is None else Status.FEASIBLE
    reason = "the determinant did not settle; it may grow or shrink without end"
    return _after_all(
        replace(best or last, status=status, reason=last.reason if session.out_of_time else reason), tried
    )


def _centres(solution: Solution) -> dict[str, float]:
    if solution.x is None:
        return {}
    roots = {
        each.centre: each.argument.value(each.argument.matrix._at(solution._point()))
        for each in solution._snapshot.logarithms
    }
    return {name: math.log(root) for name, root in roots.items() if 1e-100 < root < 1e100}


def _are_near(centres: Mapping[str, float], parameters: Mapping[str, float]) -> bool:
    return all(abs(centre - parameters[name]) <= REACH for name, centre in centres.items())


def _after_all(solution: Solution, tried: list[Solution]) -> Solution:
    attempts = tuple(attempt for each in tried for attempt in each.attempts)
    return replace(solution, attempts=attempts, seconds=sum(each.seconds for each in tried))
