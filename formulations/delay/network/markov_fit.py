"""Whether a log looks like samples of a Markov chain. Rates can be fitted to any log at all.

Between two rows that are dt apart, the chain may jump unseen. So the rows are tested against exp(Π·dt).
"""

from __future__ import annotations

import numpy as np

_FEWEST_STAYS = 8  # in a mode, for a test to say anything
_KOLMOGOROV = 1.6  # over the root of the count: the gap that chance exceeds once in a thousand times
_SIGMAS = 3.5
_ODDS = 1e3  # against a true chain failing on its counts, and again on its longest stay


def markov_misfit(modes: np.ndarray, times: np.ndarray, rates: np.ndarray) -> str:
    """Why the samples' modes do not follow the chain with these rates, or nothing if no test shows it."""
    chances = _chances_of_next(modes, times, rates)
    if fault := _wrong_counts(modes, chances):
        return fault
    # A stay's hazard, −ln of the chance to last so long, is exponential with mean 1.
    steps = -np.log(np.maximum(chances[np.arange(len(chances)), modes[:-1]], 1e-300))
    passed = np.append(0.0, np.cumsum(steps))
    firsts = np.flatnonzero(np.diff(modes, prepend=-1))
    lasts = np.append(firsts[1:], len(modes)) - 1
    hazards, seconds = passed[lasts] - passed[firsts], times[lasts] - times[firsts]
    if hazards.max() > np.log(_ODDS * len(firsts)):
        longest = hazards.argmax()
        return f"it stays in mode {modes[firsts[longest]] + 1} for {seconds[longest]:.3g} s, far too long"
    # A stay ends somewhere between two rows. Drawing where makes its hazard exactly exponential.
    within = np.random.default_rng(0).random(len(firsts) - 1)
    hazards = hazards[:-1] - np.log1p(within * np.expm1(-steps[lasts[:-1]]))
    for mode in range(len(rates)):
        if fault := _wrong_stays(hazards[modes[firsts[:-1]] == mode]):
            return f"in mode {mode + 1}, {fault}"
    return ""


def can_test_fit(modes: np.ndarray) -> bool:
    left = modes[np.flatnonzero(np.diff(modes))]
    return len(left) > 0 and bool(np.bincount(left).max() >= _FEWEST_STAYS)


def with_unseen_jumps(modes: np.ndarray, times: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Counted rates miss the jumps between rows. Where that shows, they are raised until the counts fit."""
    if not _wrong_counts(modes, _chances_of_next(modes, times, counted)):
        return counted
    rates, seen = counted, _counts(modes, np.eye(len(counted))[modes[1:]])
    for _ in range(50):
        expected = _counts(modes, _chances_of_next(modes, times, rates))
        jumps = np.maximum(rates, 0.0) * seen / np.maximum(expected, 1e-300)
        rates = jumps - np.diag(jumps.sum(axis=1))
    return counted if _wrong_counts(modes, _chances_of_next(modes, times, rates)) else rates


def _chances_of_next(modes: np.ndarray, times: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """For each row but the last, the chance of each mode at the next. Spacings within 1% share their mean."""
    from scipy.linalg import expm

    spacings = np.diff(times)
    groups = np.unique(np.round(100 * np.log(spacings)), return_inverse=True)[1]
    means = np.bincount(groups, spacings) / np.bincount(groups)
    return np.clip(expm(means[:, None, None] * rates), 0.0, 1.0)[groups, modes[:-1]]


def _counts(modes: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """How many steps go from each mode to each."""
    return np.eye(chances.shape[1])[modes[:-1]].T @ chances


def _wrong_counts(modes: np.ndarray, chances: np.ndarray) -> str:
    """By Chernoff's bound, chance gives a count with this surprise less often than e^(−surprise)."""
    from scipy.special import rel_entr

    seen, expected = _counts(modes, np.eye(chances.shape[1])[modes[1:]]), _counts(modes, chances)
    rows = seen.sum(axis=1, keepdims=True)
    surprise = rel_entr(seen, expected) + rel_entr(rows - seen, np.maximum(rows - expected, 1e-9))
    np.fill_diagonal(surprise, 0.0)  # the stays have tests of their own
    if surprise.max() <= np.log(_ODDS * seen.size):
        return ""
    i, j = np.unravel_index(surprise.argmax(), seen.shape)
    return (
        f"it goes from mode {i + 1} to {j + 1} {seen[i, j]:.0f} times, "
        f"where the rates expect {expected[i, j]:.3g}"
    )


def _wrong_stays(hazards: np.ndarray) -> str:
    """A chain's stays are exponential and independent. Their mean is the counts' concern."""
    count = len(hazards)
    if count < _FEWEST_STAYS or not hazards.any():
        return ""
    quantiles = -np.expm1(-hazards / hazards.mean())
    ordered, ranks = np.sort(quantiles), np.arange(count)
    if max((ordered - ranks / count).max(), ((ranks + 1) / count - ordered).max()) > _KOLMOGOROV / count**0.5:
        return "its stays are not spread like those of a chain, which are exponential"
    if abs(np.corrcoef(quantiles[:-1], quantiles[1:])[0, 1]) > _SIGMAS / count**0.5:
        return "the length of a stay depends on that of the one before"
    return ""
