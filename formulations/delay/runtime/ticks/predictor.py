"""The runtime half of the predictor, and of an actuator across the network from it."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.ticks import ticks_in
from formulations.delay.results.result import DelayResult
from formulations.delay.runtime.supervisor import problem_with_gains
from formulations.delay.runtime.ticks.buffer import Buffer, as_values
from formulations.delay.runtime.ticks.law import law_of


class Predictor(Buffer):
    """Buffers the samples, estimates the state, predicts it over the latency, and computes the input.

    Call `receive` at each arrival, and `step` once a tick, from tick 0, after that tick's arrivals. A sample
    that is late, duplicated or not finite is dropped and counted. Without samples it runs on its model.

    Parameters
    ----------
    source : DelayResult or DelayProblem
        With the predictor's gains.

    Attributes
    ----------
    input : ndarray
        The newest input, which is zero at first.
    tick : int
        That of the next `step`.
    saturated : bool
        Whether the newest input was clipped to `input_limit`. The guarantee does not cover that.
    too_many_lost : bool
        Whether more samples in a row are missing than is certified. It warns with `TooManyLosses`.
    in_range : bool
        False then, and also while the samples' count has restarted, and is lined up by a guess.
    lost : int
        The ticks so far that had no sample to use.
    late, early, duplicates, non_finite, dropped : int
        The samples that were dropped, by cause and in all. An early one is stamped with a future tick.
    restarts : int
        The jumps of the samples' count. Each warns with `ClockJumped`.
    """

    def __init__(self, source: DelayResult | DelayProblem) -> None:
        problem = _predictor_problem(source)
        period, wait, lead, max_losses = problem.ticks
        super().__init__(wait, max_losses, ticks_in(problem.delays[0], period))
        self._law, self._copies = law_of(problem), (problem.command_losses or 0) + 1
        self._limit = np.inf if problem.input_limit is None else problem.input_limit
        self._estimate = np.zeros(problem.estimates)
        self._inputs = np.zeros((wait + lead + 1, problem.B.shape[1]))  # the oldest first
        self.saturated = False

    @property
    def input(self) -> np.ndarray:
        return self._inputs[-1].copy()

    @property
    def commands(self) -> np.ndarray:
        """For a remote actuator: the newest `command_losses` + 1 inputs, to send after each `step`."""
        return self._inputs[-self._copies :].copy()

    def receive(self, y: Any, tick: int) -> bool:
        """Take a sample that has arrived.

        Parameters
        ----------
        y : array_like
            The measured outputs.
        tick : int
            The tick at which they were measured.

        Returns
        -------
        bool
            Whether it will be used.
        """
        return self._store(as_values(y, "a sample", (len(self._law.C),)), tick)

    def step(self, reference: Any = None) -> np.ndarray:
        """Compute this tick's input.

        Parameters
        ----------
        reference : array_like, optional
            The set-point of the outputs. By default it is zero.

        Returns
        -------
        ndarray
            The input to hold until the next tick. For a remote actuator, it is that of a later tick.

        Raises
        ------
        lmikit.LmiError
            If no constant input holds the set-point. The tick is then not used up.
        """
        F, G, C, L, K, N, rest = self._law
        offset = 0.0 if reference is None else N @ rest.held(reference)
        y, z = self._take(), self._estimate
        with np.errstate(all="ignore"):
            p = z = z if y is None else z + L @ (y - C @ z)
            for pushed in self._inputs[1:] @ G.T:
                p = F @ p + pushed
            wanted = K @ p + offset
            if not np.isfinite(wanted).all():  # an absurd sample must not spoil the estimate for good
                self.non_finite += 1
                z, wanted, self._inputs = np.zeros_like(z), np.zeros_like(wanted), np.zeros_like(self._inputs)
            self.saturated = bool((abs(wanted) > self._limit).any())
            # The model is driven by the clipped input, so nothing winds up.
            self._inputs = np.vstack([self._inputs[1:], np.clip(wanted, -self._limit, self._limit)])
            self._estimate = F @ z + G @ self._inputs[0]
        return self.input


class Actuator(Buffer):
    """Applies the commands of a remote `Predictor`, each at its tick. If one is missing, the last stays.

    Parameters
    ----------
    source : DelayResult or DelayProblem
        The predictor's, with `command_delay` or `command_losses`.

    Attributes
    ----------
    input : ndarray
        The newest input, which is zero at first.
    tick, too_many_lost, in_range, lost, late, early, non_finite, restarts
        As in `Predictor`. A single missing command is too many.
    """

    def __init__(self, source: DelayResult | DelayProblem) -> None:
        problem = _predictor_problem(source)
        super().__init__(problem.ticks.lead, 0, 0)
        self._shape = ((problem.command_losses or 0) + 1, problem.B.shape[1])
        self.input = np.zeros(self._shape[1])

    def receive(self, commands: Any, tick: int) -> None:
        """Take a packet that has arrived.

        Parameters
        ----------
        commands : array_like
            The predictor's `commands`.
        tick : int
            The tick of the predictor's `step` that gave them.
        """
        for age, command in enumerate(as_values(commands, "the commands", self._shape)[::-1]):
            self._store(command, tick - age)

    def step(self) -> np.ndarray:
        """Call this once a tick, from tick 0, after that tick's arrivals.

        Returns
        -------
        ndarray
            The input to hold until the next tick.
        """
        if (command := self._take()) is not None:
            self.input = command
        return self.input.copy()


def _predictor_problem(source: DelayResult | DelayProblem) -> DelayProblem:
    problem = problem_with_gains(source)
    if not problem.is_predictor:
        raise lk.LmiError('this is not a predictor; design one with controller = "predictor"')
    if isinstance(source, DelayResult) and not source.is_guaranteed:
        warnings.warn(f"these gains have no guarantee: {source.reason}", stacklevel=3)
    return problem
