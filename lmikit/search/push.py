"""Moving the parameter as far as one certificate allows, which costs only factorisations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lmikit.conic.cones import all_definite
from lmikit.errors import LmiError
from lmikit.modelling.solution import Solution

# Stopping just short keeps a margin that survives round-off and an exact check.
_SHARE = 0.95
_HALVINGS = 7


def push(solution: Solution, name: str, limit: float, scale: float) -> Solution | None:
    """The same point at a value nearer `limit`, checked there, or None. `scale` guesses how far it holds."""
    snapshot, x, start = solution._snapshot, solution.x, solution.parameters[name]
    assert x is not None
    compiled, cones = snapshot.compiled, snapshot.compiled.cones
    parts = compiled.slack_parts(x)
    moving = compiled.rows_depending_on(name)
    if not compiled.strict[moving].all():
        return None  # a non-strict constraint could be pushed through its tolerance
    scalars = np.flatnonzero(moving[: cones.psd_starts[0]])
    blocks = [(group.triangle, group.rows[moving[group.rows].any(axis=1)]) for group in cones.groups]

    def holds(value: float) -> bool:
        try:
            slack = parts @ compiled.weights({**solution.parameters, name: value})
        except LmiError:
            return False
        return (slack[scalars] > 0).all() and all(
            all_definite(t.unpack(slack[rows])) for t, rows in blocks if len(rows)
        )

    direction, room = np.sign(limit - start), abs(limit - start)
    good, bad = 0.0, min(scale, room)
    for _ in range(_HALVINGS):
        if not holds(start + direction * bad):
            break
        if bad == room:
            good = room
            break
        good, bad = bad, min(4 * bad, room)
    for _ in range(_HALVINGS if good < bad else 0):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(start + direction * middle) else (good, middle)
    parameters = {
        **solution.parameters,
        name: limit if good == room else float(start + direction * _SHARE * good),
    }
    if not good or not snapshot.holds_strictly(x, parameters):
        return None
    return replace(solution, parameters=parameters)
