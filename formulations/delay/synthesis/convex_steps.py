"""Better gains by sequential convex steps against an analysis condition. Each accepted step is certified."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.coordinates import for_analysis, unit_columns
from formulations.delay.synthesis.decay_rate import RateSearch, Trial, growth_floor
from formulations.delay.synthesis.models import DelayModel
from formulations.delay.synthesis.search import Candidate, Effort
from formulations.delay.synthesis.starting_points import predictor_gains
from formulations.delay.theory.conditions import analysis_form, closed_loop, vertices
from formulations.delay.theory.functionals import cross
from formulations.delay.theory.inequalities import JENSEN
from formulations.delay.theory.roots import constant_delay_ceiling

_FIRST_RADIUS = 0.25
_SMALLEST_RADIUS = 1e-3
_STEPS = 150
_WINDOW = 6  # accepted steps that must together gain a tolerance
_SPREAD = 4.0  # of the functional's trust region, over that of the gains
_NUDGE = 1e-7
_DEGENERATE = 30.0  # how much longer P's ellipsoid is one way than the loop's own suggests
_KICKS = (0.05, -0.05, 0.01, -0.01)  # relative to the gains


class _Linearised(DelayModel):
    """The analysis conditions with the products of gains, α and the functional linearised at a certificate.

    The gains and the functional each stay in a trust region, and the rise of α is maximised.
    """

    def __init__(self, point: Candidate, radius: float, max_gain: float | None) -> None:
        source = point.source
        super().__init__(
            source.problem, source.inequality, source.coordinates, point.alpha, (), source.shared, 0
        )
        model, problem, states = self.model, source.problem, source.coordinates.states
        A, B = source.coordinates.plant(problem)
        units = unit_columns(B)
        B, gains = B * units, problem.gains @ states / units[:, None]
        size = np.linalg.norm(gains, axis=(1, 2)).max() or 1.0
        self._to_user = lambda step: np.diag(units * size * radius) @ step @ np.linalg.inv(states)
        self._steps = [model.full(f"step{mode}", *gain.shape) for mode, gain in enumerate(gains)]
        self.rise = model.scalar("rise")
        for matrix in self.functional.positive.values():
            model.add(matrix >> 0)
        nudged = vertices(self.setting, self.functional, self.alpha + _NUDGE)
        for vertex, later in zip(vertices(self.setting, self.functional, self.alpha), nudged, strict=True):
            bound, old, BK = vertex.bound, source.functional.bounds[vertex.mode], B @ gains[vertex.mode]
            P, W = np.atleast_2d(point.solution[old.P]), np.atleast_2d(point.solution[old.W])
            form = analysis_form(vertex, A, BK, self.alpha)
            for (one, other), (_, moved) in zip(vertex.pairs, later.pairs, strict=True):
                # The form changes by twice pull' times the change of f.
                pull = (P[: len(A)] @ one.corner.eta + W @ closed_loop(bound, one, A, BK, self.alpha)) / len(
                    vertex.points
                )
                by_rate = pull.T @ (bound.signals.x + (moved.rho - other.rho) / _NUDGE * BK @ bound.y)
                by_gain = other.rho * size * radius * cross(B.T @ pull, self._steps[vertex.mode], bound.y)
                form = form + by_gain + self.rise * (by_rate + by_rate.T)
            model.add(form << 0)
        spread = _SPREAD * radius
        for mode, step in enumerate(self._steps):
            model.add(lk.entries(step) <= 1)
            model.add(lk.entries(step) >= -1)
            if max_gain is not None:
                model.add(lk.norm((problem.gains[mode] + self._to_user(step)) / max_gain, 2) <= 1)
            bound, old = self.functional.bounds[mode], source.functional.bounds[mode]
            for new, before in ((bound.P, old.P), (bound.W, old.W))[: 2 * (mode == 0 or not self.shared)]:
                value = np.atleast_2d(point.solution[before])
                model.add(new >> value / (1 + spread))
                model.add(new << (1 + spread) * value)
        model.maximize(self.rise)

    def proposal(self, effort: Effort) -> tuple[np.ndarray, float] | None:
        """New gains, and the rise of α that is hoped for. They are only a direction, so accuracy is moot."""
        loose = lk.Tolerances(feasibility=1e-4, gap=0.05)
        options = {"native": {"tolerance": 1e-6}} if effort.solver == "auto" else None
        solution = effort.solve(self.model, tolerances=loose, options=options)
        if solution.margin is None:
            return None
        steps = np.array([self._to_user(solution[step]) for step in self._steps])
        return self.problem.gains + steps, solution[self.rise] / self.coordinates.time_unit


def within_bound(gains: np.ndarray, max_gain: float | None) -> np.ndarray:
    if max_gain is None:
        return gains
    norms = np.linalg.norm(gains, 2, axis=(1, 2))
    return gains * np.minimum(1.0, (1 - 1e-12) * max_gain / np.maximum(norms, 1e-300))[:, None, None]


def _off_cancellation(search: RateSearch, best: Trial) -> Trial | None:
    """Better gains that feed back the state which the certificate all but ignores, if it has one.

    The convex design tends to cancel a stable pole. P then vanishes along that state, and with it the trust
    region, so linearised steps cannot leave the cancellation.
    """
    problem, alpha = best.problem, best.found.value
    plain = for_analysis(problem).states
    directions, stretches, _ = np.linalg.svd(np.linalg.solve(plain, best.found.coordinates.states))
    if stretches[0] < _DEGENERATE * stretches[-1]:
        return None
    gains = problem.gains @ plain
    strongest = gains @ np.linalg.svd(np.concatenate(gains))[2][0]
    kick = strongest[:, :, None] * np.linalg.solve(plain.T, directions[:, 0])
    for size in _KICKS:
        if search.effort.must_stop:
            break
        kicked = replace(problem, gains=within_bound(problem.gains + size * kick, search.max_gain))
        trial = search.run(kicked, None, alpha, lower=alpha, max_solves=4)
        if trial.found.value > alpha + search.effort.width_at(alpha) and trial.found.candidates[-1].verdict:
            return trial
    return None


def _convex_steps(search: RateSearch, best: Trial) -> Iterator[Trial]:
    """Ever better analyses, until they stall."""
    effort, radius, values = search.effort, _FIRST_RADIUS, [best.found.value]
    for _ in range(_STEPS):
        width = effort.width_at(best.found.value)
        has_stalled = len(values) > _WINDOW and values[-1] - values[-1 - _WINDOW] < width
        if search.is_done(best) or radius < _SMALLEST_RADIUS or has_stalled:
            return
        point = best.found.candidates[-1]
        proposal = _Linearised(point, radius, search.max_gain).proposal(effort)
        if proposal is None or effort.must_stop:
            radius /= 2
            continue
        gains, hoped = proposal
        trial = search.run(
            replace(best.problem, gains=within_bound(gains, search.max_gain)),
            None,
            point.alpha + 0.3 * max(hoped, 0.0),
            best.found.coordinates,
            lower=point.alpha,
            max_solves=3,
            tol=max(effort.tol / 10, 0.1 * hoped / min(1.0, abs(point.alpha) or 1.0)),
        )
        gained = trial.found.value - point.alpha
        if gained > 0 and trial.found.candidates[-1].verdict:
            best = trial
            values.append(trial.found.value)
            yield best
        radius *= 1.5 if gained > 0.6 * hoped > 0 else 1.0 if gained > 0.25 * hoped > 0 else 0.5
        radius = min(radius, 0.5)


def improve(search: RateSearch, best: Trial) -> Trial:
    """The best analysis reached from `best`, which is never worse than it."""
    try:
        for attempt in range(len(best.problem.A) + 1):
            kicked = None if search.is_done(best) else _off_cancellation(search, best)
            if attempt and kicked is None:
                break
            best = kicked or best
            for better in _convex_steps(search, best):
                best = better  # step by step, so that Ctrl-C keeps the last
    except KeyboardInterrupt:
        search.effort.interrupted = True
    return search.finish(best)


def improve_design(search: RateSearch, convex: Trial) -> Trial:
    """From the convex design to the best gains for the search's method and bound on the gains."""
    best = _from_convex(search, convex)
    if best.rate > 0 or search.is_done(best) or not search.is_local:
        return best
    return max(best, _from_predictor(search, best), key=lambda trial: trial.rate)


def _from_predictor(search: RateSearch, failed: Trial) -> Trial:
    """A second start, for delays so long that the convex design points the wrong way."""
    problem = failed.problem
    starts = [replace(problem, gains=within_bound(K, search.max_gain)) for K in predictor_gains(problem)]
    ceilings = list(map(constant_delay_ceiling, starts))
    if max(ceilings, default=0.0) <= 0:
        return failed
    start = starts[np.argmax(ceilings)]
    trial = search.run(start, None, 0.3 * max(ceilings), rough=True, lower=growth_floor(problem))
    return improve(search, trial) if trial.found.candidates else failed


def _from_convex(search: RateSearch, convex: Trial) -> Trial:
    start = convex.found.confirmed
    if start is None:
        return convex
    problem, certificate = start.claim
    if not np.array_equal(within_bound(problem.gains, search.max_gain), problem.gains):
        return _bounded(search, convex, problem)
    if search.inequality is JENSEN or search.is_done(convex):
        return convex
    analysis = search.run(
        problem, None, start.alpha, certificate.coordinates, lower=min(start.alpha, growth_floor(problem))
    )
    if not analysis.found.candidates:
        return convex
    improved = improve(search, analysis)
    confirmed = improved.found.confirmed
    return improved if confirmed and confirmed.alpha >= start.alpha else convex


def _bounded(search: RateSearch, convex: Trial, problem: DelayProblem) -> Trial:
    """Start from the better of the clipped gains and a convex design whose bound is safe but not tight."""
    floor, likely = growth_floor(problem), 0.3 * convex.found.value
    clipped = replace(problem, gains=within_bound(problem.gains, search.max_gain))
    starts = [clipped]
    cautious = replace(search, inequality=JENSEN).run(
        problem, convex.time_scale, likely, rough=True, lower=floor
    )
    if confirmed := cautious.found.confirmed:
        starts.append(replace(problem, gains=within_bound(confirmed.claim[0].gains, search.max_gain)))
    trials = [
        search.run(start, None, min(likely, 0.8 * constant_delay_ceiling(start)), rough=True, lower=floor)
        for start in starts
    ]
    best = max(trials, key=lambda trial: trial.found.value)
    return improve(search, best) if best.found.candidates else best
