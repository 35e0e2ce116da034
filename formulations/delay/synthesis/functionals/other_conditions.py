"""Other conditions for the same problem that may do better than the default ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from formulations.delay.results.findings import Stream
from formulations.delay.synthesis.functionals.decay_rate import search_alpha
from formulations.delay.synthesis.functionals.models import Blueprint, Outcome
from formulations.delay.synthesis.functionals.starts import rough_ceiling

# Estimated seconds for a solve on the whole state: always worth it, and worth it if α may be far too low.
_QUICK, _BEARABLE = 0.5, 5.0
_NEAR_CEILING = 0.9


def other_conditions(blueprint: Blueprint, may_be_far_off: bool) -> Iterator[Blueprint]:
    """The input channel can lose something against the whole state, mostly for gains near their limit.

    The Markov conditions hold whenever those for no law do, but at fast rates with too thin a margin.
    """
    candidates = [blueprint]
    if blueprint.formulation.is_stochastic:
        candidates.append(replace(blueprint, ignores_law=True))
        yield candidates[-1]
    if blueprint.options.functional == "auto" and blueprint.width < len(blueprint.problem.A):
        seconds = _BEARABLE if may_be_far_off else _QUICK
        for whole in (candidate.on_whole_state() for candidate in candidates):
            if whole.size.seconds < seconds and not whole.clock.obstacle(whole.size):
                yield whole


def best_of_all_conditions(best: Outcome) -> Stream[Outcome]:
    """One solve tells whether other conditions beat a search over α. Only then does their own go on."""
    gains = best.problem.gains
    may_be_far_off = gains is not None and best.value < _NEAR_CEILING * rough_ceiling(best.problem, gains)
    for other in other_conditions(best.question, may_be_far_off):
        to_beat = max(best.value, 0.0) + other.options.width_at(max(best.value, 0.0))
        outcome = yield from search_alpha(
            other, to_beat, best.coordinates if best.value > 0 else None, lower=to_beat
        )
        best = max(best, outcome, key=lambda outcome: outcome.value)
    return best
