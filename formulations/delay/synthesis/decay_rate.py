"""The best decay rate of a design or of given gains, over the time scale and μ where they are free."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.coordinates import Coordinates, for_analysis, for_design
from formulations.delay.synthesis.hill_climb import Sample, climb
from formulations.delay.synthesis.models import AnalysisModel, DelayModel, DesignModel
from formulations.delay.synthesis.result import switching_loss
from formulations.delay.synthesis.search import Effort, Found
from formulations.delay.synthesis.starting_points import likely_rate
from formulations.delay.theory.inequalities import JENSEN, Inequality
from formulations.delay.theory.roots import constant_delay_ceiling

_ROUGH = 0.01  # the relative tolerance of the searches that only steer
_LARGEST_EXPONENT = 200.0  # of e^(αh), which enters squared
_LOG_MU = (0.002, math.log(1e4))


@dataclass(frozen=True, eq=False)
class Trial:
    """One search for α. Without a time scale it is an analysis."""

    problem: DelayProblem
    time_scale: float | None
    found: Found

    @property
    def rate(self) -> float:
        return self.found.value - switching_loss(self.problem)

    @property
    def estimate(self) -> float:
        """α without the search's tolerance."""
        return self.found.search.boundary or self.found.value


def leaves_mu_open(problem: DelayProblem) -> bool:
    return problem.mu is None and problem.dwell_time is not None and problem.modes > 1


@dataclass(frozen=True, eq=False)
class RateSearch:
    """Searches stop at `target`, if there is one."""

    effort: Effort
    inequality: Inequality
    target: float | None = None
    max_gain: float | None = None

    @property
    def is_local(self) -> bool:
        """Whether a design goes on from the convex one to a local search over the gains."""
        return self.inequality is not JENSEN or self.max_gain is not None

    def run(
        self,
        problem: DelayProblem,
        time_scale: float | None,
        start: float,
        coordinates: Coordinates | None = None,
        *,
        rough: bool = False,
        lower: float = 0.0,
        **settings: Any,
    ) -> Trial:
        varying = ("alpha", "mu", "time_scale") if rough else ("alpha",)

        def build(coordinates: Coordinates, alpha: float) -> DelayModel:
            if time_scale is None:
                return AnalysisModel(problem, self.inequality, coordinates, alpha, varying)
            return DesignModel(
                problem, replace(coordinates, time_unit=time_scale), alpha, time_scale, varying, self.max_gain
            )

        def guess(alpha: float) -> Coordinates:
            return for_analysis(problem) if time_scale is None else for_design(problem, alpha, time_scale)

        upper = min(_LARGEST_EXPONENT / problem.delays[-1], math.inf if self.target is None else self.target)
        lower = min(lower, upper)
        start = min(max(start, lower), upper)
        if rough:
            settings |= {"tol": _ROUGH * max(1.0, abs(start)), "until": _is_near_boundary}
        is_blind = coordinates is None and time_scale is not None
        found = self.effort.search(
            "alpha",
            build,
            coordinates or guess(start),
            start,
            guess=guess if is_blind else None,
            lower=lower,
            upper=upper,
            **settings,
        )
        return Trial(problem, time_scale, found)

    def is_done(self, trial: Trial) -> bool:
        return self.effort.must_stop or (self.target is not None and trial.found.value >= self.target)

    def finish(self, trial: Trial) -> Trial:
        """A rough search, carried on to the user's tolerance."""
        if self.is_done(trial) or not trial.found.candidates:
            return trial
        start = max(trial.estimate - 0.4 * self.effort.width_at(trial.estimate), trial.found.value)
        final = self.run(
            trial.problem, trial.time_scale, start, trial.found.coordinates, lower=trial.found.value
        )
        return final if final.found.candidates else trial

    def _follow(self, near: Trial, problem: DelayProblem, time_scale: float | None, change: float) -> Trial:
        """A rough search that starts from a neighbour's result."""
        size = abs(near.estimate)
        start = near.estimate + max(min(0.5 * change, 0.3 * size), -0.5 * size) - 0.5 * _ROUGH * size
        return self.run(
            problem, time_scale, start, near.found.coordinates, rough=True, lower=growth_floor(problem)
        )

    def _tune_time_scale(self, first: Trial) -> Trial:
        trials = [first]

        def sample(trial: Trial) -> Sample | None:
            slope = trial.found.search.sensitivity("time_scale")
            if slope is None or trial.time_scale is None or self.is_done(trial) or not trial.found.candidates:
                return None
            return Sample(math.log(trial.time_scale), trial.estimate, slope * trial.time_scale)

        def evaluate(position: float) -> Sample | None:
            best = max(trials, key=lambda trial: trial.estimate)
            known = sample(best)
            change = known.slope * (position - known.position) if known else 0.0
            trials.append(self._follow(best, first.problem, math.exp(position), change))
            return sample(trials[-1])

        if start := sample(first):
            tol = 0.5 * self.effort.tol * max(abs(start.value), 1e-3 / first.problem.delays[-1])
            climb(evaluate, start, 0.5, (start.position - 12, start.position + 12), tol)
        return max(trials, key=lambda trial: trial.estimate)

    def _tune_mu(self, shared: Trial) -> Trial:
        """The μ with the best α − ln μ / (2·dwell time); with a target for α, the least μ that reaches it."""
        if self.is_done(shared) or not shared.found.candidates:
            return shared
        trials, cost = [shared], 1 / (2 * (shared.problem.dwell_time or math.inf))

        def evaluate(position: float) -> Sample | None:
            problem = replace(shared.problem, mu=math.exp(position))
            trials.append(trial := self._follow(trials[-1], problem, shared.time_scale, 0.0))
            slope = trial.found.search.sensitivity("mu")
            if slope is None or self.is_done(trial) or not trial.found.candidates:
                return None
            return Sample(position, trial.estimate - cost * position, slope * math.exp(position) - cost)

        if self.target is not None:
            for position in (0.02, 0.1, 0.3, 0.7, 1.5, 3.0, 6.0):
                if (
                    self.is_done(trials[-1])
                    or cost * position >= self.target
                    or not trials[-1].found.candidates
                ):
                    break
                evaluate(position)
            return max(trials, key=lambda trial: trial.found.value)
        if first := evaluate(0.05):
            climb(evaluate, first, 0.3, _LOG_MU, 0.5 * self.effort.width_at(shared.estimate))
        return max(trials, key=lambda trial: trial.estimate - switching_loss(trial.problem))

    def _at_time_scale(self, problem: DelayProblem, time_scale: float | None, start: float) -> Trial:
        if not leaves_mu_open(problem):
            return self.run(problem, time_scale, start)
        shared = self.run(
            replace(problem, mu=1.0), time_scale, start, rough=True, lower=growth_floor(problem)
        )
        return self.finish(self._tune_mu(shared))

    def analyse(self, problem: DelayProblem) -> Trial:
        start = self.target
        if start is None:
            ceiling = constant_delay_ceiling(problem)
            start = 0.8 * ceiling if ceiling > 0 else 0.0
        return self._at_time_scale(problem, None, start)

    def design(self, problem: DelayProblem, time_scale: float | None) -> Trial:
        """None for the time scale means the best one."""
        likely = likely_rate(problem)
        start = likely if self.target is None else self.target
        if time_scale is not None:
            return self._at_time_scale(problem, time_scale, start)
        base = replace(problem, mu=1.0) if leaves_mu_open(problem) else problem
        growth = float(np.linalg.eigvals(problem.A).real.max())
        best = self._tune_time_scale(
            self.run(base, 1 / max(likely, growth), start, rough=True, lower=growth_floor(problem))
        )
        if leaves_mu_open(problem):
            tuned = self._tune_mu(best)
            best = best if tuned is best else self._tune_time_scale(tuned)
        return self._not_below_unit_scale(problem, self.finish(best))

    def _not_below_unit_scale(self, problem: DelayProblem, best: Trial) -> Trial:
        """The climb is local and has a tolerance, so one solve asks whether time scale 1 does better."""
        if self.is_done(best):
            return best
        rival = replace(problem, mu=math.exp(_LOG_MU[1])) if leaves_mu_open(problem) else problem
        to_beat = max(best.rate + switching_loss(problem), 0.0)
        coordinates = best.found.coordinates if best.found.value > 0 else None
        if not self.run(rival, 1.0, to_beat, coordinates, lower=to_beat, max_solves=1).found.candidates:
            return best
        start = likely_rate(problem) if self.target is None else self.target
        return max(best, self._at_time_scale(problem, 1.0, start), key=lambda trial: trial.rate)


def _is_near_boundary(step: lk.Step) -> bool:
    if step.certified is None or not step.margin or not step.slope:
        return False
    return abs(step.margin / step.slope) < _ROUGH * abs(step.value)


def growth_floor(problem: DelayProblem) -> float:
    """Steering searches may go below zero: a growth rate still shows which way is up."""
    return -3.0 / problem.delays[-1]
