"""Whether the figures that a saved result states follow from its problem and its certificates."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

from formulations.delay.problem.rounding import rounded
from formulations.delay.results.result import DelayResult

_FIRST_WITH_PROVED_FIGURES = 3  # earlier versions took the overshoot and the cost's floor from floats
_DEADBEAT = 6.0  # decay over the longest age, beyond which round-off decides a ceiling


class _Rule(NamedTuple):
    """`safe` is the sign of the differences that only make the file more cautious, if there are such."""

    tolerance: float  # relative; an estimate may differ by this much from one machine to the next
    safe: int = 0


_RULES = {
    "mu": _Rule(1e-9),
    "min_dwell_time": _Rule(1e-9, safe=1),
    "decay_rate": _Rule(1e-9, safe=-1),
    "max_delay": _Rule(1e-9, safe=-1),
    "max_period": _Rule(1e-9, safe=-1),
    "overshoot": _Rule(1e-6, safe=1),
    "slower_rate": _Rule(1e-9, safe=-1),
    "slower_overshoot": _Rule(1e-6, safe=1),
    "peak_state": _Rule(1e-6, safe=1),
    "peak_input": _Rule(1e-6, safe=1),
    "cost_floor": _Rule(1e-4),
    "ceiling": _Rule(1e-3),
    "constant_delay_limit": _Rule(1e-3),
    "breaking_error": _Rule(0.07),  # two steps of its search
    "margin": _Rule(1e-2),
}


def misstatement(result: DelayResult, table: dict[str, Any]) -> str:
    """The first figure or assumption in the file that does not follow, or nothing."""
    for key in [key for key in _RULES if key in table and not _is_superseded(key, result, table)]:
        derived = result.problem.mu if key == "mu" else getattr(result, key)
        if not _follows(key, table[key], derived, result):
            return f"the file states {key} = {table[key]}, but its problem and certificate give {derived}"
    stated, derived = table.get("assumptions"), result.assumptions
    if table["version"] < _FIRST_WITH_PROVED_FIGURES:  # it may lack the sentences that came later
        if stated is None:
            return ""
        derived = derived[:1] + [each for each in derived[1:] if isinstance(stated, list) and each in stated]
    if stated != derived:
        return f"the file states other assumptions than its certificate has: {'; '.join(result.assumptions)}"
    return ""


def with_checked_margin(result: DelayResult, table: dict[str, Any], margin: float | None) -> DelayResult:
    """The file's own margin stays where the check confirms it, so that a result is read as it was saved."""
    stated = table.get("margin")
    is_confirmed = stated is not None and _follows("margin", stated, margin, result)
    return replace(result, margin=stated if is_confirmed else margin)


def corrections(result: DelayResult, table: dict[str, Any]) -> list[str]:
    """A note for each figure of an older file that was no proved bound, and is now replaced."""
    notes = []
    for key in ("overshoot", "cost_floor"):
        if _is_superseded(key, result, table):
            proved = getattr(result, key)
            now = (
                "is withdrawn" if proved is None else f"is corrected to {rounded(proved, key == 'overshoot')}"
            )
            notes.append(
                f"the {key} of {table[key]:.5g} that an older release stored was not proved, and {now}"
            )
    return notes


def _is_superseded(key: str, result: DelayResult, table: dict[str, Any]) -> bool:
    stated = table.get(key)
    if table["version"] >= _FIRST_WITH_PROVED_FIGURES or type(stated) not in (int, float):
        return False
    if key == "overshoot" and result.certificate is not None and result.certificate.is_sampled:
        return True  # it came from a grid
    if key not in ("overshoot", "cost_floor") or _follows(key, stated, getattr(result, key), result):
        return False
    # Round-off is no edit: a float can be a little off, or stand where nothing can be proved.
    proved = getattr(result, key)
    return not proved or math.isclose(table[key], proved, rel_tol=1e-2)


def _follows(key: str, stated: Any, derived: float | None, result: DelayResult) -> bool:
    rule = _RULES[key]
    if stated is None:  # to claim no guarantee is safe, but to have found no breaking error is a claim
        return derived is None or key != "breaking_error"
    if type(stated) not in (int, float) or derived is None or not abs(stated) < 1e308:
        return False
    if key == "ceiling" and min(stated, derived) * result.problem.longest_age > _DEADBEAT:
        return True
    round_off = 1e-13 if key in ("margin", "ceiling") else 0.0
    is_close = math.isclose(stated, derived, rel_tol=rule.tolerance, abs_tol=round_off)
    return is_close or rule.safe * (stated - derived) > 0
