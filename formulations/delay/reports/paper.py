"""The examples of Demirel, Briat and Johansson, with their printed values beside ours."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import lmikit as lk
from formulations.delay.files.specs import load_spec
from formulations.delay.reports.plots import plot_simulation
from formulations.delay.results.result import DelayResult
from formulations.delay.runtime.simulation import resimulate, simulate
from formulations.delay.synthesis.questions import analyze, design, max_delay
from formulations.delay.synthesis.switching_benefit import single_mode

# As printed: alpha, the two inner delay bounds, and the longest delay that one gain allows at that alpha.
_TABLE_1 = ((3.00, 100, 200, 158), (2.42, 100, 250, 204), (2.78, 70, 200, 173), (2.27, 70, 250, 219))
# As printed: alpha, and the rates p and q.
_TABLE_2 = (
    (1.07, 3.5, 0.5), (1.08, 3.5, 2.0), (1.09, 3.5, 3.5), (1.10, 2.0, 3.5), (1.10, 0.5, 3.5),
    (1.23, 2.5, 0.5), (1.25, 2.5, 1.5), (1.25, 2.5, 2.5), (1.25, 1.5, 2.5), (1.26, 0.5, 2.5),
    (1.43, 1.5, 0.5), (1.46, 0.5, 1.5), (1.45, 1.5, 1.5),
)  # fmt: skip
_NINE_BUS_SINGLE_GAIN = [-153.71, -48.22, -41.69, -1605.33, -514.67, -96.07]


class PaperRow(NamedTuple):
    section: str
    quantity: str
    printed: float
    ours: float | None  # None where no guarantee was found


def reproduce_paper(folder: str | os.PathLike[str] = "paper", **settings: Any) -> list[PaperRow]:
    """Solve the paper's examples, and write `paper.md` and the two simulation figures to the folder.

    Designs use the paper's time scale of 1 s.

    Parameters
    ----------
    folder : str or path-like
        It is made if need be.
    **settings
        Such as `solver` and `progress`, for each search.

    Returns
    -------
    list of PaperRow
        Each of the paper's values, beside ours.
    """
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise lk.LmiError(f"cannot make the folder {folder}: {error.strerror}") from None
    rows = [*_dc_motor(folder, settings), *_nine_bus(folder, settings), *_markov(settings)]
    lk.write_atomically(folder / "paper.md", format_rows(rows) + "\n")
    return rows


def format_rows(rows: list[PaperRow]) -> str:
    lines, section = [], ""
    width = max(len(row.quantity) for row in rows)
    for row in rows:
        if row.section != section:
            section = row.section
            lines += [
                "",
                f"## {section}",
                "",
                f"| {'':<{width}} | paper | lmikit |",
                f"|{'-' * (width + 2)}|------:|-------:|",
            ]
        digits = 0 if row.printed > 10 else 2
        ours = "none" if row.ours is None else f"{row.ours:.{digits + 1}f}"
        lines.append(f"| {row.quantity:<{width}} | {row.printed:>5.{digits}f} | {ours:>6} |")
    return "\n".join(lines[1:])


def _finished(result: DelayResult) -> DelayResult:
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def _figure(
    path: Path, title: str, supervisory: DelayResult, single: DelayResult, dwell_time: float, x0: list[float]
) -> None:
    """The paper's delay traces are not published, so these are seeded ones with a like dwell time."""
    if supervisory.is_guaranteed and single.is_guaranteed:
        run = simulate(
            replace(supervisory, problem=replace(supervisory.problem, dwell_time=dwell_time)), x0=x0
        )
        plot_simulation(run, resimulate(run, single), path=path, title=title)


def _dc_motor(folder: Path, settings: dict[str, Any]) -> Iterator[PaperRow]:
    motor, section = load_spec("dc-motor"), "DC motor"
    single = _finished(design(single_mode(motor), time_scale=1, tighten=False, **settings))
    supervisory = _finished(design(motor, time_scale=1, tighten=False, **settings))
    yield PaperRow(section, "alpha, one gain for 20 to 300 ms", 1.72, single.alpha)
    yield PaperRow(section, "alpha, three modes, mu = 1.4", 2.78, supervisory.alpha)
    yield PaperRow(
        section,
        "alpha of the printed gains",
        2.78,
        _finished(analyze(motor, tighten=False, **settings)).alpha,
    )
    _figure(folder / "dc-motor.png", "DC motor", supervisory, single, 0.3, [1.0, 0.0])
    for alpha, second, third, longest in _TABLE_1:
        modes = _finished(
            design(
                replace(motor, delays=[0.02, second / 1e3, third / 1e3, 0.3]),
                time_scale=1,
                tighten=False,
                **settings,
            )
        )
        yield PaperRow("Table 1", f"alpha, modes 20, {second}, {third}, 300 ms", alpha, modes.alpha)
        delay = _finished(
            max_delay(single_mode(motor), alpha=alpha, redesign=True, time_scale=1, **settings)
        ).max_delay
        yield PaperRow(
            "Table 1", f"longest delay (ms), one gain, alpha {alpha:.2f}", longest, delay and 1e3 * delay
        )


def _nine_bus(folder: Path, settings: dict[str, Any]) -> Iterator[PaperRow]:
    grid, section = load_spec("nine-bus"), "Nine-bus system (the paper's 0.9 is a target, not a maximum)"
    for problem, name, printed in (
        (grid, "two modes", grid.gains),
        (single_mode(grid), "one gain", _NINE_BUS_SINGLE_GAIN),
    ):
        yield PaperRow(
            section,
            f"largest alpha, {name}",
            0.9,
            _finished(design(problem, time_scale=1, tighten=False, **settings)).alpha,
        )
        yield PaperRow(
            section,
            f"alpha of the printed gains, {name}",
            0.9,
            _finished(analyze(replace(problem, gains=printed), tighten=False, **settings)).alpha,
        )
    supervisory, single = (
        _finished(design(p, alpha=0.9, time_scale=1, tighten=False, **settings))
        for p in (grid, single_mode(grid))
    )
    yield PaperRow(
        section,
        "dwell time (s) that buys rate 0.45",
        0.3739,
        supervisory.min_dwell_time and 2 * supervisory.min_dwell_time,
    )
    _figure(
        folder / "nine-bus.png",
        "Nine-bus system, designed for α = 0.9",
        supervisory,
        single,
        0.3739,
        [0.0, 0.0, 0.1, 0.0, -0.1, 0.0],
    )


def _markov(settings: dict[str, Any]) -> Iterator[PaperRow]:
    motor = load_spec("dc-motor-markov")
    for alpha, p, q in _TABLE_2:
        result = _finished(
            design(replace(motor, rates=[[-p, p], [q, -q]]), time_scale=1, tighten=False, **settings)
        )
        yield PaperRow("Table 2", f"alpha, Markov, p = {p}, q = {q}", alpha, result.alpha)
