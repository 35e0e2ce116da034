"""Second-order cones as arrow-shaped PSD blocks, for solvers and formats that lack them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import SQRT2, Cones, packed_position
from lmikit.conic.problem import ConicProblem
from lmikit.limits import require_memory

_BYTES_PER_ROW = 60


def lift_second_order(problem: ConicProblem) -> tuple[ConicProblem, sp.csr_array]:
    """The problem with ‖v‖ ≤ t written as [t v'; v tI] ⪰ 0, and the map from old slacks to new ones.

    The map's transpose takes a dual point back.
    """
    old = problem.cones
    new = Cones(old.zero, old.nonneg, (), old.psd + old.soc)
    require_memory(
        _BYTES_PER_ROW * new.rows, "writing second-order cones as matrices", "use CBF, or Clarabel"
    )
    unchanged = np.r_[: old.soc_starts[0], old.psd_starts[0] : old.rows]
    parts = [(np.ones(len(unchanged)), np.arange(len(unchanged)), unchanged)]
    for source, target, side in zip(old.soc_starts, new.psd_starts[len(old.psd) :], old.soc, strict=False):
        axis = np.arange(side)
        parts.append((np.ones(side), target + packed_position(axis, axis, side), np.full(side, source)))
        parts.append((np.full(side - 1, SQRT2), target + axis[1:], source + axis[1:]))
    values, rows, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
    lift = sp.csr_array((values, (rows, columns)), shape=(new.rows, old.rows))
    strict = (lift @ problem.strict)[new.member_starts][new.member_of_row] > 0
    return replace(
        problem, A=lift @ problem.A, b=lift @ problem.b, cones=new, strict=strict, structure=None
    ), lift
