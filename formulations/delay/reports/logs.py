"""A log's summary: lines to paste into a spec, and the same facts for JSON."""

from __future__ import annotations

from typing import Any

import numpy as np

from formulations.delay.network.trace import DelayTrace, SwitchingEstimate
from formulations.delay.problem.rounding import rounded, rounded_down, rounded_up
from formulations.delay.runtime.coverage import Coverage

_MOST_VISITS = 30


def log_text(
    log: DelayTrace, law: SwitchingEstimate, bounds: list[float] | None, period: float | None
) -> str:
    """Summarise a log as TOML.

    Parameters
    ----------
    log : DelayTrace
    law : SwitchingEstimate
        The log's switching.
    bounds : list of float or None
        Suggested bounds, or None if the user has their own.
    period : float or None
        The period that the user stated. Without one, the lines about packets are comments.

    Returns
    -------
    str
    """
    lines = [
        f"# {len(log.times)} samples over {log.duration:.6g} s, "
        f"with delays from {log.delays.min():.4g} to {log.delays.max():.4g} s",
        f"# {log.lost} lost ({100 * log.lost / (log.lost + len(log.times)):.3g}%), "
        f"at most {log.max_losses} in a row",
    ]
    if bounds is not None:
        lines.append(f"delays = {bounds}  # suggested: the log's range, rounded outwards")
    return "\n".join(lines + _law_lines(log, law) + _packet_lines(log, period))


def _law_lines(log: DelayTrace, law: SwitchingEstimate) -> list[str]:
    visits = law.modes[np.flatnonzero(np.diff(law.modes, prepend=-1))] + 1
    shown = " ".join(map(str, visits[:_MOST_VISITS])) + (" ..." if len(visits) > _MOST_VISITS else "")
    doubt = f", though {law.markov_doubt}" if law.markov_doubt else ""
    shares = ", ".join(f"{share:.1%}" for share in law.time_in_mode / log.duration)
    return [
        f"# {len(law.switch_times)} switches; modes: {shown}",
        f"# share of time in each mode: {shares}",
        # A shorter dwell time and a larger chatter bound allow more switching, so the log obeys them too.
        f"dwell_time = {rounded_down(law.dwell_time, 6):.6g}",
        f"chatter_bound = {rounded_up(law.chatter_bound, 6):.6g}",
        f"# or, for Markov switching{doubt}:",
        f"# rates = {[[float(f'{rate:.12g}') for rate in row] for row in law.rates]}",
    ]


def _packet_lines(log: DelayTrace, period: float | None) -> list[str]:
    if period is not None:
        return [f"period = {period:.12g}", f"max_losses = {log.max_losses}"]
    return [
        "# The log's spacing need not be the loop's period. If it is, give --period, or use both of:",
        f"# period = {log.spacing:.4g}",
        f"# max_losses = {log.max_losses}",
    ]


def coverage_lines(coverage: Coverage) -> list[str]:
    """Whether a guarantee covers a log, and why not."""
    passes = "The guarantee covers this log."
    if coverage.is_evidence_only:
        passes = "Nothing in this log speaks against the guarantee."
    lines = [passes if coverage else "The guarantee does not cover this log:"]
    lines += [f"  {fault}" for fault in coverage.faults]
    if coverage and coverage.overshoot is not None:
        lines.append(
            f"On this log it allows |x| to reach {rounded(coverage.overshoot, up=True)} times |x(0)|."
        )
    return lines + [f"Note: {note}" for note in coverage.notes]


def log_fields(log: DelayTrace, law: SwitchingEstimate, bounds: list[float]) -> dict[str, Any]:
    """The facts of `log_text`, unrounded, with modes counted from 1."""
    return {
        "samples": len(log.times),
        "lost": log.lost,
        "max_losses": log.max_losses,
        "min_delay": float(log.delays.min()),
        "max_delay": float(log.delays.max()),
        "duration": log.duration,
        "spacing": log.spacing,
        "source": log.source,
        "delays": bounds,
        "switches": len(law.switch_times),
        "modes": (law.modes + 1).tolist(),
        "switch_times": law.switch_times.tolist(),
        "dwell_time": law.dwell_time,
        "chatter_bound": law.chatter_bound,
        "rates": law.rates.tolist(),
        "markov_doubt": law.markov_doubt,
        "time_in_mode": law.time_in_mode.tolist(),
    }
