"""Other conditions for the same problem that may do better than the default ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from formulations.delay.synthesis.budget import Budget
from formulations.delay.synthesis.decay_rate import is_done, search_alpha
from formulations.delay.synthesis.models import Blueprint
from formulations.delay.synthesis.search import SearchOutcome
from formulations.delay.synthesis.starting_points import rough_ceiling

# Estimated seconds for a solve on the whole state: always worth it, and worth it if α may be far too low.
_QUICK, _BEARABLE = 0.5, 5.0
_NEAR_CEILING = 0.9


def on_whole_state(blueprint: Blueprint) -> Blueprint:
    return replace(blueprint, options=replace(blueprint.options, functional="full-state"))


def rivals_of(budget: Budget, blueprint: Blueprint, may_be_far_off: bool) -> Iterator[Blueprint]:
    """The input channel can lose something against the whole state, mostly for gains near their limit.

    The Markov conditions hold whenever those for no law do, but at fast rates with too thin a margin.
    """
    candidates = [blueprint]
    if blueprint.formulation.is_stochastic:
        candidates.append(replace(blueprint, ignores_law=True))
        yield candidates[-1]
    if blueprint.options.functional == "auto" and blueprint.width < len(blueprint.problem.A):
        for rival in map(on_whole_state, candidates):
            if rival.size.seconds < (_BEARABLE if may_be_far_off else _QUICK) and not budget.obstacle(
                rival.size
            ):
                yield rival


def best_of_rivals(budget: Budget, best: SearchOutcome) -> SearchOutcome:
    """One solve tells whether a rival beats a search over α, and only then does its own search go on."""
    if is_done(budget, best):
        return best
    gains = best.problem.gains
    may_be_far_off = gains is not None and best.value < _NEAR_CEILING * rough_ceiling(best.problem, gains)
    for rival in rivals_of(budget, best.blueprint, may_be_far_off):
        if is_done(budget, best):
            break
        to_beat = max(best.value, 0.0) + budget.options.width_at(max(best.value, 0.0))
        outcome = search_alpha(
            budget, rival, to_beat, best.coordinates if best.value > 0 else None, lower=to_beat
        )
        best = max(best, outcome, key=lambda outcome: outcome.value)
    return best
