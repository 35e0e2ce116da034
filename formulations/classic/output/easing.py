"""The least norm of any plant, as the limit of regular problems whose weights are eased round by round.

Small weights on the states and controls, and small noises on the states and measurements, make a plant
regular. Each round sets them so that each adds a small share to the last loop's norm, whatever its units. The
next controller may then be some times fiercer, if that pays. So the early rounds hold the gentle controllers.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from formulations.classic.output import measures, riccati
from formulations.classic.output.modes import FAINT, ROUND_OFF, stuck
from formulations.classic.output.partitioned import Partitioned, closed_loop, mean, shifted_back
from formulations.classic.output.task import Task

_FIRST_WEIGHTS = (1e-2, 1e-4, 1.0, 1e-6)  # against the plant's own
_LEAPS = (
    1.0,
    0.1,
    1e-2,
    1e-4,
)  # of the weights: a norm may stand still for decades of gain, and then fall again
_MOST_ROUNDS = 30
_MOST_RISE = 100.0  # of a weight that turns out lighter than it need be
_SLOWEST = 1e-5  # of a typical pole's speed
_CREEP = 1.05  # a last round that gains less has converged
_NOISE = 1e-6  # of a norm that is nil
_FIERCER = 10.0  # of a controller's size: as much as a norm that is nil already may still cost


class Weights(NamedTuple):
    """`out` is for (x, u), which join z. `into` is for noises on (x', y), which join w."""

    out: np.ndarray
    into: np.ndarray

    def applied(self, plant: Partitioned) -> Partitioned:
        A, B1, B2, C1, C2, D11, D12, D21, D22, discrete = plant
        n, out, into = len(A), np.diag(self.out), np.diag(self.into)
        B1, D21 = np.hstack([B1, into[:n]]), np.hstack([D21, into[n:]])
        C1, D12 = np.vstack([C1, out[:, :n]]), np.vstack([D12, out[:, n:]])
        D11 = np.pad(D11, ((0, len(out)), (0, len(into))))
        return Partitioned(A, B1, B2, C1, C2, D11, D12, D21, D22, discrete)

    def times(self, factor: float) -> Weights:
        return Weights(factor * self.out, factor * self.into)


class Round(NamedTuple):
    """A stabilising controller, its norm without the weights, and the weights that gave it."""

    norm: float
    central: riccati.Central
    weights: Weights


def _shift(plant: Partitioned, speed: float) -> float:
    """The least decay of the loop's poles, or one that cancels an integrator would sink into round-off."""
    poles = np.linalg.eigvals(plant.A)
    poles = poles[abs(poles - plant.discrete) > _SLOWEST * speed]
    modes = np.concatenate([stuck(plant.A, plant.B2, FAINT), stuck(plant.A.T, plant.C2.T, FAINT)])
    fixed, rates = (1 - abs(each) if plant.discrete else -each.real for each in (modes, poles))
    # It stays far below the plant's own rates, since a mode that is hard to reach is dear to move.
    slowest = min(abs(rates[abs(rates) > ROUND_OFF * speed]), default=100 * _SLOWEST * speed)
    return max(min(max(_SLOWEST * speed, 1e-3 * slowest), 1e-2 * min(slowest, *fixed, math.inf)), 0.0)


class Easing:
    """For the task's mean plant without its D22, whatever the task's order, mask and region.

    `least` estimates the least norm from above. If that `is_nil`, it is instead a small norm that a finite
    gain reaches. Either way it `is_settled`, unless time or round-off ended the rounds, if there are any.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._goal = task, task.goal._replace(region=None)
        self.plant = mean(task.plants)._replace(D22=0 * task.plants[0].D22)
        self._shift = _shift(self.plant, task.speed)
        self._Dk = task.family(np.ones(self.plant.D22.T.shape, dtype=bool)).origin
        self.rounds = list(islice(self._rounds(), _MOST_ROUNDS))
        self.least = self.rounds[-1].norm if self.rounds else math.inf
        self.is_settled = bool(self.rounds) and not task.is_late and self._has_converged()
        nil = self._nil()
        self.is_nil = self.least <= nil and not self.is_settled
        if self.is_nil:
            self.least, self.is_settled = nil, True
            # Where a finite gain reaches zero, the controller hardly grows on the way there.
            most = _FIERCER * np.linalg.norm(self.gentlest(nil).central.K)
            cheap = [each.norm for each in self.rounds if np.linalg.norm(each.central.K) <= most]
            self.least = min([nil, *(norm for norm in cheap if norm < nil / _FIERCER**2)])

    def gentlest(self, level: float) -> Round:
        """With the heaviest weights that meet the level, which must not be below `least`."""
        first = next(k for k, each in enumerate(self.rounds) if each.norm <= level)
        best, heavy = self.rounds[first], self.rounds[max(first - 1, 0)].weights
        best = self._attempt(best.weights, level) or best
        for _ in range(3 if first else 0):
            between = Weights(np.sqrt(heavy.out * best.weights.out), np.sqrt(heavy.into * best.weights.into))
            found = self._attempt(between, level)
            best, heavy = found or best, heavy if found else between
        return best

    def _rounds(self) -> Iterator[Round]:
        plant, speed = self.plant, self._task.speed
        n, (measurements, controls) = len(plant.A), plant.D22.shape
        out = np.linalg.norm(np.hstack([plant.C1, plant.D12])) or 1.0
        into = np.linalg.norm(np.vstack([plant.B1 / speed, plant.D21])) or 1.0
        own = Weights(np.full(n + controls, out), into * np.append(np.full(n, speed), np.ones(measurements)))
        tries: Iterator[Round | None] = (self._attempt(own.times(each), math.inf) for each in _FIRST_WEIGHTS)
        while last := next(filter(None, tries), None):
            yield last
            if not last.norm or self._task.is_late:
                return
            try:
                tries = map(partial(self._lower, norm=last.norm), map(self._eased(last).times, _LEAPS))
            except np.linalg.LinAlgError:
                return

    def _attempt(self, weights: Weights, level: float) -> Round | None:
        """A controller that meets the level. For an infinite one, that of H2 will do."""
        n, regular = len(self.plant.A), weights.applied(self.plant).shifted(self._shift)
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if self._goal.norm == "hinf" and 0 < level < math.inf:
                central = riccati.hinf_controller(regular, level)
            else:
                central = riccati.h2_controller(regular, self._Dk)
            central = central._replace(K=shifted_back(central.K, n, self._shift, regular.discrete))
            if (norm := self._goal.value(*closed_loop(self.plant, central.K))) < level:
                return Round(norm, central, weights)
        return None

    def _lower(self, weights: Weights, norm: float) -> Round | None:
        """Near the least norm for these weights, if that is lower. A great improvement needs no accuracy."""
        step, missed = 1 + self._goal.slack / 4, 0.0
        best = self._attempt(weights, norm / step)
        while best and self._goal.norm == "hinf" and best.norm > 1e-6 * norm and not self._task.is_late:
            gain = norm / best.norm
            if best.norm < missed * max(step, gain**0.2):
                break
            level = math.sqrt(missed * best.norm) if missed else best.norm / max(gain, _CREEP)
            found = self._attempt(weights, level)
            best, missed = found or best, missed if found else level
        return best

    def _eased(self, last: Round) -> Weights:
        (out, into), (z, w) = last.weights, self.plant.D11.shape
        # The shares add in squares, so together they raise the norm by a small part of the slack.
        share = last.norm * math.sqrt(self._goal.slack / (len(out) + len(into)))
        kind = (self._goal.discrete, self._goal.norm)
        A, B, C, D = closed_loop(last.weights.applied(self.plant), last.central.K)
        factors = share / np.maximum(measures.output_sizes(A, B, C[z:], D[z:], *kind), share / _MOST_RISE)
        C[z:], D[z:] = factors[:, None] * C[z:], factors[:, None] * D[z:]
        sizes = measures.output_sizes(A.T, C.T, B.T[w:], D.T[w:], *kind)
        return Weights(out * factors, into * share / np.maximum(sizes, share / _MOST_RISE))

    def _has_converged(self) -> bool:
        """The rounds crept to their end, or lighter weights still work but gain nothing."""
        if self.least <= _NOISE * self._nil():
            return False
        if len(self.rounds) > 1 and self.rounds[-2].norm < _CREEP * self.least:
            return True
        return bool(self._attempt(self.rounds[-1].weights.times(1e-2), _CREEP * self.least))

    def _nil(self) -> float:
        """A small share of the gain from w to z with no feedback, at the speed of a typical pole."""
        A, B1, _, C1, _, D11, *_, discrete = self.plant
        speed, share = self._task.speed, self._goal.slack / 10
        point = discrete + speed * np.exp(1j)  # off both axes, where poles are common
        gain = float(np.linalg.norm(C1 @ np.linalg.solve(point * np.eye(len(A)) - A, B1) + D11, 2))
        gain = min(
            gain, float(np.linalg.norm(D11, 2)) or gain
        )  # a weight's gain at low frequency is no yardstick
        # An H2 norm falls only as the root of the controller's gain.
        return gain * (share if self._goal.norm == "hinf" else math.sqrt(share * speed))
