"""The results of a comparison, and their table, CSV and JSON."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lmikit.errors import FileFormatError
from lmikit.io.atomic import write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMAT = "lmikit-comparison"
_VERSION = 1


@dataclass(frozen=True)
class Run:
    """One solver on one problem. `claim` is the solver's word in each attempt; `status` is our verdict."""

    problem: str
    solver: str
    key: str  # of the problem's content and the limits, so that a rerun resumes only what is the same
    outcome: str  # finished, time limit, memory limit, crashed or bad input
    status: str = "unknown"
    claim: str = ""
    solver_status: str = ""
    objective: float | None = None
    build_seconds: float | None = None
    solve_seconds: float | None = None
    iterations: int | None = None
    peak_memory: int | None = None  # bytes, of the whole process
    primal_residual: float | None = None
    dual_residual: float | None = None
    gap_residual: float | None = None
    note: str = ""

    @property
    def is_solved(self) -> bool:
        """Settled by a checked answer: a feasible point is enough only where there is no objective."""
        return self.status != "unknown" and not (self.status == "feasible" and self.objective is not None)


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, also after what it may take as a separator."""
    if not isinstance(value, str):
        return value
    return re.sub(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@])|^(?=[\t\r])""", lambda match: f"{match[0]}'", value)


def _cell(value: Any, layout: str) -> str:
    if isinstance(value, str):
        return "".join(character if character.isprintable() else "?" for character in value)
    return "-" if value is None else format(value, layout)


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` measured.

    Attributes
    ----------
    runs : tuple of Run
        One for each problem and solver, with its outcome, status, objective, times and residuals.
    """

    runs: tuple[Run, ...]

    def table(self) -> str:
        """The runs as text, one to a line."""
        header = [
            "problem",
            "solver",
            "verdict",
            "claim",
            "objective",
            "build s",
            "solve s",
            "iter",
            "MB",
            "primal",
            "dual",
            "gap",
        ]
        lines = [header]
        for run in self.runs:
            verdict = run.status if run.outcome == "finished" else f"{run.status} ({run.outcome})"
            values = [
                run.problem,
                run.solver,
                verdict,
                run.claim or None,
                run.objective,
                run.build_seconds,
                run.solve_seconds,
            ]
            values += [
                run.iterations,
                run.peak_memory and run.peak_memory / 1e6,
                run.primal_residual,
                run.dual_residual,
                run.gap_residual,
            ]
            layouts = ["", "", "", "", ".7g", ".3f", ".3f", "d", ".0f", ".0e", ".0e", ".0e"]
            lines.append([_cell(value, layout) for value, layout in zip(values, layouts, strict=True)])
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = [
            "  ".join(
                c.ljust(w) if k < 4 else c.rjust(w) for k, (c, w) in enumerate(zip(line, widths, strict=True))
            )
            for line in lines
        ]
        notes = dict.fromkeys(
            _cell(f"{run.problem}: {run.note}", "")
            for run in self.runs
            if run.outcome in ("bad input", "crashed")
        )
        return "\n".join([*text, *notes])

    __repr__ = table

    def to_dict(self) -> dict[str, Any]:
        """The runs with their format and version, ready for JSON."""
        return {"format": _FORMAT, "version": _VERSION, "runs": [asdict(run) for run in self.runs]}

    def save_json(self, path: str | os.PathLike[str]) -> None:
        """Write what `load` reads."""
        write_atomically(path, json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n")

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each run. Text is quoted, so that a spreadsheet does not run it."""
        buffer = io.StringIO()
        writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(field.name for field in fields(Run))
        writer.writerows(map(_as_text, asdict(run).values()) for run in self.runs)
        write_atomically(path, buffer.getvalue().encode(errors="replace"))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Comparison:
        """Read what `save_json`, or `compare` with `output`, wrote."""
        try:
            table = json.loads(Path(path).read_bytes())
            if table["format"] != _FORMAT:
                raise ValueError(f"its format is {table['format']!r}")
            if table["version"] != _VERSION:
                raise ValueError(
                    f"it has version {table['version']}, and this lmikit reads version {_VERSION}"
                )
            return Comparison(tuple(Run(**run) for run in table["runs"]))
        except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
            raise FileFormatError(
                f"{os.fspath(path)} cannot be read as a comparison ({error}); choose another name"
            ) from None

    def plot_profile(self, ax: Axes | None = None) -> Axes:
        """The performance profile: the share of problems solved within a factor of the best time."""
        from lmikit.comparison.profile import plot_profile

        times: dict[str, dict[str, float]] = {run.solver: {} for run in self.runs}
        for run in self.runs:
            if run.is_solved and run.solve_seconds is not None:
                times[run.solver][run.problem] = run.solve_seconds
        return plot_profile(times, len({run.problem for run in self.runs}), ax)
