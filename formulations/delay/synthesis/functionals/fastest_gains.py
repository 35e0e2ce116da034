"""Gains with the largest decay rate: the convex design and Riccati gains as starts, and then steps.

The convex design is left out under model error, and for large plants, whose models on the input channel are
far smaller than it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from formulations.delay.problem.switching import leaves_mu_open
from formulations.delay.results.findings import Route, Shortfall, Stream
from formulations.delay.synthesis.functionals.decay_rate import finish, search_alpha, steer_alpha
from formulations.delay.synthesis.functionals.free_scalars import best_convex_design, tune_mu
from formulations.delay.synthesis.functionals.models import Blueprint, Outcome
from formulations.delay.synthesis.functionals.other_conditions import best_of_all_conditions
from formulations.delay.synthesis.functionals.starts import predictor_gains, regulator_gains, rough_ceiling
from formulations.delay.synthesis.functionals.steps.descent import best_start
from formulations.delay.synthesis.functionals.steps.rate import RATE, faster

_LONGEST_CONVEX_SOLVE = 5.0  # seconds, by the estimate; a design takes some tens of solves
_SOLVES_OF_A_DESIGN = 20
_STARTS = 3  # of those with the highest ceilings


def fastest_gains(asked: Blueprint) -> Stream[Outcome | None]:
    problem, options = asked.problem, asked.options
    is_convex = _suits_convex_design(asked)
    is_local = not is_convex or options.method != "jensen" or options.max_gain is not None
    yield Route("convex" if is_convex else "steps", is_local)
    convex = best = None
    if is_convex:
        convex = yield from _convex_design(asked)
        analysis = replace(convex.question, options=options)
        best = yield from _under_the_options(convex, analysis)
        # The convex design is cautious, and at long delays it can point the wrong way altogether.
        gains = [regulator_gains(problem)] if options.fixed_time_scale is None else []
        gains += predictor_gains(problem) if is_local and convex.rate <= 0 else []
    else:
        analysis = replace(asked.with_some_mu(), ignores_law=True)  # one gain and one functional are cheap
        asked.clock.admit(analysis.size_with(problem.B.shape[1]))
        gains = [regulator_gains(problem), *list(predictor_gains(problem, one_gain=True))[::-1]]
    best = yield from best_start(RATE, _promising(analysis, gains), best)
    if best is None or best is convex or not best.claims:
        return best
    best = yield from faster(best, one_gain=not is_convex)
    if not is_convex and problem.modes > 1:
        best = yield from _with_a_gain_for_each_mode(asked.with_some_mu(), best)
        if leaves_mu_open(problem):
            best = yield from tune_mu(best)
    return (yield from best_of_all_conditions((yield from finish(best))))


def _suits_convex_design(asked: Blueprint) -> bool:
    if asked.problem.error_box is not None:
        return False
    if asked.options.route != "auto":
        return asked.options.route == "convex"
    size, (states, inputs) = replace(asked, time_scale=1.0).size, asked.problem.B.shape
    is_slow = size.seconds > _LONGEST_CONVEX_SOLVE and inputs < states
    return not (is_slow or asked.clock.obstacle(size, _SOLVES_OF_A_DESIGN))


def _convex_design(asked: Blueprint) -> Stream[Outcome]:
    asked.clock.admit(replace(asked, time_scale=1.0).size)
    if asked.options.time_limit is not None and asked.options.fixed_time_scale is None:
        # The design may use up the time, and then these claims are there to fall back on.
        yield from best_start(RATE, _promising(asked.with_some_mu(), [regulator_gains(asked.problem)]))
    best = yield from best_convex_design(asked.with_options(max_gain=None))
    return (yield from best_of_all_conditions(best))


def _under_the_options(convex: Outcome, design: Blueprint) -> Stream[Outcome | None]:
    """The convex design as a start for the method that is asked for, within the bound on the gains."""
    claim = convex.confirmed
    if claim is None:
        return convex
    analysis = design.with_gains(claim.problem.gains)
    if not np.array_equal(analysis.problem.gains, claim.problem.gains):
        # Beside the clipped gains stand those of a design whose bound is safe but not tight.
        cautious = (yield from steer_alpha(design, 0.3 * convex.value)).confirmed
        starts = [analysis] if cautious is None else [design.with_gains(cautious.problem.gains), analysis]
        return (yield from best_start(RATE, starts))
    if design.options.method == "jensen":
        return convex
    tighter = yield from search_alpha(
        analysis, claim.alpha, claim.certificate.coordinates, lower=min(claim.alpha, 0.0)
    )
    return tighter if tighter.claims else convex


def _promising(analysis: Blueprint, gains: list[np.ndarray | None]) -> list[Blueprint]:
    """Those with the highest ceilings. Under model error these are often the most fragile, so all count."""
    starts = [analysis.with_gains(each) for each in gains if each is not None]
    if analysis.problem.error_box is not None:
        return starts[:1] + starts[1::2]
    return sorted(starts, key=lambda start: -rough_ceiling(start.problem, start.problem.gains))[:_STARTS]


def _with_a_gain_for_each_mode(full: Blueprint, common: Outcome) -> Stream[Outcome]:
    size = full.size_with(full.problem.modes * full.problem.B.shape[1])
    if obstacle := full.clock.obstacle(size, _SOLVES_OF_A_DESIGN):
        yield Shortfall(f"all modes have one gain, since {obstacle}")
        return common
    analysis = full.with_gains(common.problem.gains)
    start = yield from search_alpha(
        analysis, common.value, common.coordinates, lower=common.value, max_solves=2
    )
    return (yield from faster(start)) if start.claims else common
