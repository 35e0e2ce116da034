"""The figures of a loop on ticks, where they differ from a supervisor's."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from formulations.delay.results.result import DelayResult
from formulations.delay.results.ticks import wording
from formulations.delay.theory.envelope import Envelope
from formulations.delay.theory.predictor.floor import noise_floor
from formulations.delay.theory.predictor.fragility import find_breaking_error
from formulations.delay.theory.predictor.steady import steady_ceiling


class TickResult(DelayResult):
    """A `DelayResult` for a problem with a `controller`. Its `cost` is the long-run mean under noise."""

    @property
    def input_gains(self) -> None:
        return None

    @property
    def observer_gain(self) -> np.ndarray | None:
        return None if self.gains is None else self.problem.predictor_gains()[1]

    @property
    def buffer_ticks(self) -> int:
        return self.problem.ticks.buffer

    @cached_property
    def envelopes(self) -> list[Envelope]:
        """These theorems bound the rate, and not the transient."""
        return []

    @cached_property
    def cost_floor(self) -> float | None:
        """No stabilising controller that acts on ticks behind this buffer can promise a lower cost."""
        own = self.problem.own_controller
        if not (self.problem.has_cost or self.cost_bound) or (own is not None and not own.is_discrete):
            return None
        return noise_floor(self.problem)

    @cached_property
    def breaking_error(self) -> float | None:
        return None if self.certificate is None else find_breaking_error(self.problem)

    @cached_property
    def ceiling(self) -> float | None:
        """The decay rate on the exact model, at the worst steady rhythm of losses."""
        return None if self.certificate is None else steady_ceiling(self.problem)

    @cached_property
    def constant_delay_limit(self) -> None:
        return None

    @property
    def advice(self) -> str:
        return wording.advice(self)

    @property
    def assumptions(self) -> list[str]:
        return wording.assumptions(self)

    def guarantee_lines(self) -> list[str]:
        return wording.guarantee_lines(self)

    def _controller_lines(self) -> list[str]:
        return wording.controller_lines(self)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "observer_gain": None if self.observer_gain is None else self.observer_gain.tolist(),
            "buffer_ticks": self.buffer_ticks,
            "default_weights": wording.default_weights(self),
        }
