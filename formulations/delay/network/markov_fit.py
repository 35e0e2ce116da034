"""Whether a log looks like a path of a Markov chain. Rates can be fitted to any log at all."""

from __future__ import annotations

import numpy as np

_FEWEST_STAYS = 8  # in a mode, for a test to say anything
_KOLMOGOROV = 1.63  # over the root of the count: the gap that chance exceeds once in a hundred times
_SIGMAS = 3.5


def markov_misfit(modes: np.ndarray, times: np.ndarray, rates: np.ndarray) -> str:
    """Why the samples' modes do not follow the chain with these rates, or nothing if no test shows it."""
    firsts = np.flatnonzero(np.diff(modes, prepend=-1))
    visits, stays = modes[firsts], np.diff(times[firsts])
    spacing = float(np.median(np.diff(times)))
    for mode, row in enumerate(rates):
        own = np.flatnonzero(visits[:-1] == mode)
        if fault := _wrong_exits(row, mode, visits[own + 1]) or _wrong_stays(stays[own], -row[mode], spacing):
            return f"in mode {mode + 1}, {fault}"
    last_stay = times[-1] - times[firsts[-1]]
    if -rates[visits[-1], visits[-1]] * last_stay > np.log(1e3 * len(visits)):
        return f"it ends with {last_stay:.3g} s in mode {visits[-1] + 1}, far longer than the rates allow"
    return ""


def can_test_fit(modes: np.ndarray) -> bool:
    left = modes[np.flatnonzero(np.diff(modes))]
    return len(left) > 0 and bool(np.bincount(left).max() >= _FEWEST_STAYS)


def _wrong_exits(row: np.ndarray, mode: int, successors: np.ndarray) -> str:
    if not len(successors):
        return ""
    if (row[successors] <= 0).any():
        return "it makes a jump whose rate is zero"
    shares = np.maximum(row, 0.0) / -row[mode]
    expected = shares * len(successors)
    surplus = np.bincount(successors, minlength=len(row)) - expected
    if (abs(surplus) > _SIGMAS * np.sqrt(expected * (1 - shares)) + 1).any():
        return "it jumps to the other modes in other proportions than the rates say"
    return ""


def _wrong_stays(stays: np.ndarray, rate: float, spacing: float) -> str:
    """A chain's stays are exponential and independent."""
    count = len(stays)
    if count and rate * stays.max() > np.log(1e3 * count):
        return f"it stays for {stays.max():.3g} s, far longer than a mean of {1 / rate:.3g} s allows"
    if count < _FEWEST_STAYS:
        return ""
    expected, ranks = -np.expm1(-rate * np.sort(stays)), np.arange(count)
    gap = max((expected - ranks / count).max(), ((ranks + 1) / count - expected).max())
    # Sampling rounds each stay to the spacing, which alone opens a gap. A coarse one hides the chain.
    if gap > _KOLMOGOROV / np.sqrt(count) + min(rate * spacing, 0.25):
        return (
            f"its stays of {stays.min():.3g} to {stays.max():.3g} s are not spread like those of a chain, "
            f"which are exponential with a mean of {1 / rate:.3g} s"
        )
    is_long = (stays > np.median(stays) + spacing / 2).astype(float)
    if is_long[:-1].std() > 0 and is_long[1:].std() > 0:
        memory = np.corrcoef(is_long[:-1], is_long[1:])[0, 1]
        if abs(memory) > _SIGMAS / np.sqrt(count):
            return "the length of a stay depends on that of the one before"
    return ""
