"""A small set of constraints that cannot hold together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from lmikit.errors import LmiError
from lmikit.modelling.snapshot import Row, Snapshot
from lmikit.modelling.solving import solve_snapshot
from lmikit.solving.result import Status
from lmikit.solving.session import Session


def find_conflict(snapshot: Snapshot, parameters: Mapping[str, float], session: Session) -> list[str]:
    """A deletion filter: drop runs of constraints, then single ones, while the rest is checked infeasible."""

    def status(rows: list[Row]) -> Status:
        return solve_snapshot(replace(snapshot, rows=tuple(rows), objective=None), parameters, session).status

    kept = list(snapshot.rows)
    verdict = status(kept)
    if verdict is Status.UNKNOWN:
        raise LmiError("the model is not proved infeasible, nor feasible; try another solver or more time")
    if verdict is not Status.INFEASIBLE:
        return []
    run = len(kept)
    while run > 1:
        run, position = (run + 1) // 2, 0
        while position < len(kept) and not session.out_of_time:
            rest = kept[:position] + kept[position + run :]
            if rest and status(rest) is Status.INFEASIBLE:
                kept = rest
            else:
                position += run
    return [row.name for row in kept]
