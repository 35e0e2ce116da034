"""Writing the Conic Benchmark Format."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import SQRT2
from lmikit.conic.problem import ConicProblem


def _section(keyword: str, *columns: np.ndarray) -> list[str]:
    """Coefficients, whose values are the last column; nothing if all are zero."""
    entries = zip(*(column[columns[-1] != 0].tolist() for column in columns), strict=True)
    lines = [" ".join(map(repr, entry)) for entry in entries]
    return ["\n".join([keyword, str(len(lines)), *lines])] if lines else []


def format_cbf(problem: ConicProblem) -> str:
    cones, count, scalars = problem.cones, len(problem.c), problem.cones.psd_starts[0]
    sign = -1.0 if problem.maximize else 1.0
    sections = ["VER\n3", f"OBJSENSE\n{'MAX' if problem.maximize else 'MIN'}", f"VAR\n{count} 1\nF {count}"]
    if cones.psd:
        sections.append("\n".join(["PSDCON", str(len(cones.psd)), *map(str, cones.psd)]))
    kinds = [
        f"{k} {size}"
        for k, size in [("L=", cones.zero), ("L+", cones.nonneg), *(("Q", q) for q in cones.soc)]
        if size
    ]
    if kinds:
        sections.append("\n".join(["CON", f"{scalars} {len(kinds)}", *kinds]))
    sections += _section("OBJACOORD", np.arange(count), sign * problem.c)
    sections.append(f"OBJBCOORD\n{sign * float(problem.offset) + 0.0!r}")

    linear, matrices = sp.coo_array(-problem.A[:scalars]), sp.coo_array(-problem.A[scalars:])
    sections += _section("ACOORD", linear.row, linear.col, linear.data)
    sections += _section("BCOORD", np.arange(scalars), problem.b[:scalars])
    block, i, j = cones.matrix_entries(scalars + matrices.row)
    sections += _section("HCOORD", block, matrices.col, i, j, matrices.data / np.where(i == j, 1.0, SQRT2))
    rows = scalars + np.flatnonzero(problem.b[scalars:])
    block, i, j = cones.matrix_entries(rows)
    sections += _section("DCOORD", block, i, j, problem.b[rows] / np.where(i == j, 1.0, SQRT2))
    return "\n\n".join(sections) + "\n"
