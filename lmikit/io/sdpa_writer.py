"""Writing sparse SDPA files, and solutions as CSDP does."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import SQRT2, triangle
from lmikit.conic.lifting import lift_second_order
from lmikit.conic.problem import ConicProblem
from lmikit.io.sdpa import BYTES_PER_ROW, SdpaProblem, block_starts
from lmikit.limits import require_memory


def _with_constant_as_variable(problem: ConicProblem) -> ConicProblem:
    """One more variable, bounded by 1 on the side that the objective presses against."""
    side, cones = float(np.sign(problem.offset)), problem.cones
    A = sp.block_diag([problem.A, [[-side]]], format="csr")
    order = np.r_[: cones.zero, cones.rows, cones.zero : cones.rows]
    wider = replace(cones, nonneg=cones.nonneg + 1)
    return ConicProblem(
        np.append(problem.c, problem.offset), A[order], np.append(problem.b, -side)[order], wider
    )


def format_sdpa(problem: ConicProblem) -> str:
    """The format has no equalities, second-order cones or objective constant, so these are rewritten."""
    require_memory(BYTES_PER_ROW * problem.cones.rows, "writing this problem")
    if problem.offset:
        problem = _with_constant_as_variable(problem)
    if problem.cones.soc:
        problem = lift_second_order(problem)[0]
    cones = problem.cones
    data = sp.hstack([sp.csc_array(problem.b[:, None]), problem.A], format="csc")
    entries = sp.vstack([-data[: cones.zero], data], format="csc").tocoo()
    linear = 2 * cones.zero + cones.nonneg
    is_linear = entries.row < linear
    block, i, j = np.ones_like(entries.row), entries.row + 1, entries.row + 1
    number, row, column = cones.matrix_entries(entries.row[~is_linear] - cones.zero)
    block[~is_linear], i[~is_linear], j[~is_linear] = number + 1 + bool(linear), column + 1, row + 1
    values = -np.where(i == j, entries.data, entries.data / SQRT2)
    sizes = [-linear] * bool(linear) + list(cones.psd)
    fields = zip(*(part.tolist() for part in (entries.col, block, i, j, values)), strict=True)
    body = [" ".join(map(repr, line)) for line in fields if line[-1]] or ["0 1 1 1 0.0"]
    header = [
        str(len(problem.c)),
        str(len(sizes) or 1),
        " ".join(map(str, sizes or [-1])),
        " ".join(map(repr, problem.c.tolist())),
    ]
    return "\n".join([*header, *body, ""])


def format_csdp_solution(problem: SdpaProblem, x: np.ndarray, s: np.ndarray, y: np.ndarray) -> str:
    """x, then the slack as matrix 1 and the dual point as matrix 2, in the blocks of the problem's file."""
    lines, starts = [" ".join(map(repr, x.tolist()))], block_starts(np.array(problem.block_sizes))[0]
    for matrix, vector in enumerate((s, y), 1):
        for block, (size, start) in enumerate(zip(problem.block_sizes, starts, strict=True), 1):
            i, j = (np.arange(-size),) * 2 if size < 0 else (triangle(size).columns, triangle(size).rows)
            values = vector[start : start + len(i)] / np.where(i == j, 1.0, SQRT2)
            entries = zip((i + 1).tolist(), (j + 1).tolist(), values.tolist(), strict=True)
            lines += [f"{matrix} {block} {row} {column} {value!r}" for row, column, value in entries if value]
    return "\n".join([*lines, ""])
