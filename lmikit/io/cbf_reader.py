"""Reading the Conic Benchmark Format, versions 1 to 4: linear, second-order and PSD cones."""

from __future__ import annotations

from array import array
from itertools import accumulate

import numpy as np
import scipy.sparse as sp

from lmikit.conic.cones import SQRT2, Cones, packed_size
from lmikit.conic.problem import ConicProblem
from lmikit.io.lines import MAX_ROWS, MAX_SIDE, MAX_VARIABLES, Lines

_BYTES_PER_ROW = 80
_UNSUPPORTED = {
    "INT": "integer variables (INT)",
    "CHANGE": "sequences of problems (CHANGE)",
    **dict.fromkeys(["POWCONES", "POW*CONES"], "power cones"),
}
_UNSUPPORTED_CONES = {"EXP": "exponential", "EXP*": "dual exponential"}
# The indices of each kind of coefficient: a scalar constraint or variable, or an entry of a PSD one.
_COORDINATES = {
    "OBJACOORD": ("VAR",),
    "OBJFCOORD": ("PSDVAR",),
    "ACOORD": ("CON", "VAR"),
    "FCOORD": ("CON", "PSDVAR"),
    "BCOORD": ("CON",),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON",),
}


def read_cbf(lines: Lines) -> ConicProblem:
    lines.set_syntax(comments="#")
    return _Reader(lines).read()


class _Reader:
    """Collects the affine functions [objective; CON; PSDCON] of the columns [VAR, PSDVAR, 1]."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._cones: dict[str, list[tuple[str, int]]] = {"VAR": [], "CON": []}
        self._sides: dict[str, list[int]] = {"PSDVAR": [], "PSDCON": []}
        self._sizes = dict.fromkeys(["VAR", "CON", "PSDVAR", "PSDCON"], 0)
        self._rows, self._columns, self._values = array("q"), array("q"), array("d")
        self._maximize = False

    def read(self) -> ConicProblem:
        lines, seen = self._lines, list[str]()
        while (fields := lines.fields()) is not None:
            keyword = fields[0]
            if keyword in _UNSUPPORTED:
                lines.fail(f"{_UNSUPPORTED[keyword]} are not supported")
            if not seen and keyword != "VER":
                lines.fail(f"a CBF file starts with VER, not {keyword[:40]!r}")
            if len(fields) > 1 or keyword not in (
                "VER",
                "OBJSENSE",
                "OBJBCOORD",
                *self._sizes,
                *_COORDINATES,
            ):
                lines.fail(
                    f"expected a keyword, not {' '.join(fields)[:40]!r}; "
                    f"is the count of {seen[-1] if seen else 'VER'} too small?"
                )
            if keyword in seen:
                lines.fail(f"{keyword} appears twice")
            if keyword in self._sizes and any("COORD" in earlier for earlier in seen):
                lines.fail(f"{keyword} must come before all coefficients")
            seen.append(keyword)
            self._section(keyword)
        if "OBJSENSE" not in seen or not self._sizes["VAR"] + self._sizes["PSDVAR"]:
            lines.fail(
                f"the file has no {'variables' if 'OBJSENSE' in seen else 'OBJSENSE'}; it may be truncated"
            )
        if not any("COORD" in keyword for keyword in seen):
            lines.fail("the file has no coefficients; it may be truncated")
        return self._assemble()

    def _single(self, what: str) -> str:
        return self._lines.require(what, 1)[0]

    def _section(self, keyword: str) -> None:
        lines = self._lines
        if keyword == "VER":
            lines.integer(self._single("the version"), "the CBF version", 1, 4)
        elif keyword == "OBJSENSE":
            sense = self._single("MIN or MAX").upper()
            if sense not in ("MIN", "MAX"):
                lines.fail(f"OBJSENSE must be MIN or MAX, not {sense[:40]!r}")
            self._maximize = sense == "MAX"
        elif keyword == "OBJBCOORD":
            self._store(0, self._width, lines.real(self._single("the objective's constant"), "the constant"))
        elif keyword in self._cones:
            self._scalar_cones(keyword)
        elif keyword in self._sides:
            self._psd_sides(keyword)
        else:
            self._coefficients(keyword)

    def _grow(self, keyword: str, size: int) -> None:
        self._sizes[keyword] += size
        self._lines.limit("the number of variables", self._width, MAX_VARIABLES)
        self._lines.limit("the number of rows", sum(self._sizes.values()), MAX_ROWS)
        self._lines.require_room(sum(self._sizes.values()), _BYTES_PER_ROW)

    def _scalar_cones(self, keyword: str) -> None:
        lines = self._lines
        total, count = (
            lines.integer(f, f"a size of {keyword}") for f in lines.require(f"the sizes of {keyword}", 2)
        )
        self._grow(keyword, total)
        for _ in range(count):
            kind, field = lines.require("a cone and its size", 2)
            if kind not in ("F", "L+", "L-", "L=", "Q", "QR"):
                family = "power" if "POW" in kind else _UNSUPPORTED_CONES.get(kind, "unknown")
                lines.fail(f"the {family} cone {kind[:40]!r} is not supported")
            self._cones[keyword].append(
                (kind, lines.integer(field, "a cone's size", 2 if kind == "QR" else 1))
            )
        if sum(size for _, size in self._cones[keyword]) != total:
            lines.fail(f"the cones of {keyword} do not add up to its size, {total}")

    def _psd_sides(self, keyword: str) -> None:
        lines = self._lines
        for _ in range(lines.integer(self._single(f"the count of {keyword}"), "the count")):
            side = lines.integer(self._single("a matrix's side"), "a matrix's side", 1)
            lines.limit("a matrix's side", side, MAX_SIDE)
            self._grow(keyword, packed_size(side))
            self._sides[keyword].append(side)

    @property
    def _width(self) -> int:
        return self._sizes["VAR"] + self._sizes["PSDVAR"]

    def _store(self, row: int, column: int, value: float) -> None:
        self._rows.append(row)
        self._columns.append(column)
        self._values.append(value)

    def _coefficients(self, keyword: str) -> None:
        lines, kinds = self._lines, _COORDINATES[keyword]
        psd = next((kind for kind in kinds if kind in self._sides), None)
        sides = self._sides[psd] if psd else []
        first = self._sizes["VAR"] if psd == "PSDVAR" else self._sizes["CON"]
        starts = list(accumulate(map(packed_size, sides), initial=first))
        count = lines.integer(self._single(f"the count of {keyword}"), "the count")
        in_lower_triangle: dict[tuple[int, int], bool] = {}
        for number in range(count):
            fields = lines.require(
                f"entry {number + 1} of the {count} in {keyword}", len(kinds) + (3 if psd else 1)
            )
            row, column, value = 0, self._width, lines.real(fields[-1], "the value")
            for kind, field in zip(kinds, fields, strict=False):
                size = len(sides) if kind == psd else self._sizes[kind]
                if not size:
                    lines.fail(f"{keyword} refers to {kind}, which the file does not declare")
                index = lines.integer(field, f"the {kind} index", 0, size - 1)
                if kind == psd:
                    given = [lines.integer(f, "a matrix index", 0, sides[index] - 1) for f in fields[-3:-1]]
                    j, i = sorted(given)
                    index = starts[index] + i + j * (2 * sides[index] - j - 1) // 2
                    value *= 1.0 if i == j else SQRT2
                row, column = (row, index) if "VAR" in kind else (index + 1, column)
            if (
                psd
                and i != j
                and in_lower_triangle.setdefault((row, column), given[0] == i) != (given[0] == i)
            ):
                lines.fail(
                    "this entry's mirror image was given too; CBF takes one triangle of a symmetric matrix"
                )
            self._store(row, column, value)

    def _assemble(self) -> ConicProblem:
        sizes, width = self._sizes, self._width
        height = 1 + sizes["CON"] + sizes["PSDCON"]
        stated = sp.csr_array((self._values, (self._rows, self._columns)), shape=(height, width + 1))
        functions = sp.vstack([stated, sp.eye_array(width, width + 1)], format="csr")
        # Each problem row is a combination of functions: (its place, the function, the weight).
        parts: dict[str, list[tuple[np.ndarray, float]]] = {"zero": [], "nonneg": [], "soc": []}
        rotated = []
        for keyword, first in (("CON", 1), ("VAR", height)):
            for kind, size in self._cones[keyword]:
                if kind != "F":
                    cone = {"L=": "zero", "L+": "nonneg", "L-": "nonneg"}.get(kind, "soc")
                    rotated += [len(parts["soc"])] * (kind == "QR")
                    parts[cone].append((np.arange(first, first + size), -1.0 if kind == "L-" else 1.0))
                first += size
        matrices = [
            (np.arange(1 + sizes["CON"], height), 1.0),
            (height + np.arange(sizes["VAR"], width), 1.0),
        ]
        zero, nonneg, soc = ([len(rows) for rows, _ in part] for part in parts.values())
        cones = Cones(sum(zero), sum(nonneg), tuple(soc), (*self._sides["PSDCON"], *self._sides["PSDVAR"]))
        ordered = [*parts["zero"], *parts["nonneg"], *parts["soc"], *matrices]
        signs = np.concatenate([np.full(len(rows), sign) for rows, sign in ordered])
        slack = (
            rotation(signs, np.array(cones.soc_starts)[rotated])
            @ functions[np.concatenate([r for r, _ in ordered])]
        )
        cost = stated[[0]].toarray().ravel() * (-1.0 if self._maximize else 1.0)
        return ConicProblem(
            cost[:-1], -slack[:, :-1], slack[:, [-1]].toarray(), cones, float(cost[-1]), self._maximize
        )


def rotation(signs: np.ndarray, heads: np.ndarray) -> sp.csr_array:
    """The signs as a diagonal, except that (p, q) at each head becomes (p + q, p − q)/√2."""
    signs[heads], signs[heads + 1] = 1 / SQRT2, -1 / SQRT2
    diagonal = np.arange(len(signs))
    positions = (np.r_[diagonal, heads, heads + 1], np.r_[diagonal, heads + 1, heads])
    return sp.csr_array(
        (np.r_[signs, np.full(2 * len(heads), 1 / SQRT2)], positions), (len(signs), len(signs))
    )
