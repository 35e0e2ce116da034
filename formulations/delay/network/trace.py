"""A delay that is known at sample times, and the switching law that it shows."""

from __future__ import annotations

import warnings
from collections.abc import Sized
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np

import lmikit as lk
from formulations.delay.network.markov_fit import can_test_fit, markov_misfit, with_unseen_jumps
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.modes import delay_bounds, modes_of
from formulations.inputs import as_array, as_number


def least_chatter(switch_times: np.ndarray, dwell_time: float) -> float:
    """The least chatter bound with which these switches keep an average dwell time."""
    # Switches i to j exceed their allowance by 1 + lead[j] − lead[i].
    lead = np.arange(len(switch_times)) - (switch_times - switch_times[:1].sum()) / dwell_time
    return float((1 + lead - np.minimum.accumulate(lead)).max(initial=0.0))


@dataclass(frozen=True, eq=False)
class SwitchingEstimate:
    """Every stretch of length T of the trace has at most chatter_bound + T / dwell_time switches."""

    modes: np.ndarray  # of each sample, counted from 0
    switch_times: np.ndarray
    dwell_time: float
    chatter_bound: float
    rates: np.ndarray  # the fitted rate matrix; a mode that was never left has a zero row
    time_in_mode: np.ndarray
    markov_doubt: str = ""  # why the rates may not hold for the trace

    def apply_to(
        self, problem: DelayProblem, law: Literal["dwell-time", "markov"] = "dwell-time"
    ) -> DelayProblem:
        """The problem with this as its switching law.

        Parameters
        ----------
        problem : DelayProblem
            With the bounds that this estimate was made for.
        law : {"dwell-time", "markov"}
            Which kind of law to give it.

        Returns
        -------
        DelayProblem
        """
        if law == "dwell-time":
            return replace(problem, rates=None, dwell_time=self.dwell_time, chatter_bound=self.chatter_bound)
        if law != "markov":
            raise lk.LmiError(f"the switching law is 'dwell-time' or 'markov', not {law!r}")
        if not self.time_in_mode.all():
            mode = int(self.time_in_mode.argmin()) + 1
            raise lk.LmiError(
                f"the trace spends no time in mode {mode}, "
                "so its rates are unknown; merge it with a neighbour"
            )
        if self.markov_doubt:
            warnings.warn(
                f"{self.markov_doubt}, so the guarantee may not hold for it; use a dwell time", stacklevel=2
            )
        return replace(problem, rates=self.rates, mu=None, dwell_time=None, chatter_bound=None)


@dataclass(frozen=True, eq=False)
class DelayTrace:
    """Measured delays. Each holds until the next sample.

    Parameters
    ----------
    times, delays : array_like
        The send times and the delays of the delivered packets, in seconds. The times increase.
    lost_times : array_like, optional
        The send times of the lost packets.
    source : str, optional
        One line that says which columns and units were read.
    """

    times: Any
    delays: Any
    _: KW_ONLY
    lost_times: Any = ()
    source: str = ""

    def __post_init__(self) -> None:
        times, delays = as_array(self.times, "times"), as_array(self.delays, "delays")
        if times.ndim != 1 or times.shape != delays.shape or len(times) < 2:
            raise lk.ShapeError(
                "a trace needs two lists of equal length, times and delays, with at least two samples"
            )
        if (np.diff(times) <= 0).any():
            raise lk.LmiError(
                "the times of a trace must increase, "
                f"but sample {(np.diff(times) <= 0).argmax() + 2} does not"
            )
        if (delays < 0).any():
            raise lk.LmiError(f"delays must not be negative, but sample {(delays < 0).argmax() + 1} is")
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "delays", delays)
        is_empty = isinstance(self.lost_times, Sized) and not len(self.lost_times)
        lost_times = np.empty(0) if is_empty else np.sort(as_array(self.lost_times, "lost_times"), axis=None)
        object.__setattr__(self, "lost_times", lost_times)

    @property
    def lost(self) -> int:
        """The number of lost packets."""
        return len(self.lost_times)

    @property
    def max_losses(self) -> int:
        """The most packets lost in a row."""
        return int(np.bincount(self.times.searchsorted(self.lost_times)).max(initial=0))

    @property
    def spacing(self) -> float:
        """The median time between packets in seconds, lost ones included."""
        return float(np.median(np.diff(np.union1d(self.times, self.lost_times))))

    @property
    def duration(self) -> float:
        """The seconds from the first delivered packet to the last."""
        return float(self.times[-1] - self.times[0])

    def at(self, elapsed: np.ndarray) -> np.ndarray:
        """The delay at these times since the first sample."""
        return self.delays[np.searchsorted(self.times - self.times[0], elapsed, side="right") - 1]

    def window(self, start: float, duration: float | None = None) -> DelayTrace:
        """Cut a stretch out of the trace.

        Parameters
        ----------
        start : float
            Seconds after the first sample. The window opens at the sample that is in force then.
        duration : float, optional
            In seconds. By default the window runs to the end.

        Returns
        -------
        DelayTrace
        """
        if not 0 <= as_number(start, "start") < self.duration:
            raise lk.LmiError(f"start is {start:g} s, but the log runs from 0 to {self.duration:g} s")
        elapsed = self.times - self.times[0]
        first = elapsed.searchsorted(start, side="right") - 1
        end = (
            np.inf if duration is None else elapsed[first] + as_number(duration, "duration", 0, strictly=True)
        )
        kept = slice(first, elapsed.searchsorted(end) + 1)
        times = self.times[kept]
        lost = self.lost_times[(self.lost_times > times[0]) & (self.lost_times < times[-1])]
        return replace(self, times=times, delays=self.delays[kept], lost_times=lost)

    def switching(self, bounds: Any) -> SwitchingEstimate:
        """How the trace switches between the modes with these delay bounds.

        Parameters
        ----------
        bounds : array_like
            M + 1 increasing delays in seconds, for M modes.

        Returns
        -------
        SwitchingEstimate
            The dwell time, chatter bound and Markov rates that the trace shows.

        Raises
        ------
        lmikit.LmiError
            If a delay lies outside the bounds.
        """
        bounds = delay_bounds(bounds, may_be_constant=True)
        modes, count = modes_of(self.delays, bounds), len(bounds) - 1
        if (modes < 0).any():
            first = (modes < 0).argmax()
            raise lk.LmiError(
                f"the trace's delay of {self.delays[first]:g} s at time "
                f"{self.times[first]:g} s lies outside the modes "
                f"({bounds[0]:g} to {bounds[-1]:g} s). Outside are {(modes < 0).sum()} of {len(modes)} "
                f"samples ({100 * (modes < 0).mean():.3g}%); the trace ranges from "
                f"{self.delays.min():g} to {self.delays.max():g} s, "
                "so widen the delays or check the unit"
            )
        jumps = np.flatnonzero(np.diff(modes))
        switch_times = self.times[jumps + 1]
        dwell_time = self.duration / max(len(jumps), 1)
        chatter = least_chatter(switch_times, dwell_time)
        time_in_mode = np.bincount(modes[:-1], np.diff(self.times), count)
        rates = np.zeros((count, count))
        np.add.at(rates, (modes[jumps], modes[jumps + 1]), 1 / time_in_mode[modes[jumps]])
        rates -= np.diag(rates.sum(axis=1))
        rates, doubt = with_unseen_jumps(modes, self.times, rates), ""
        if misfit := markov_misfit(modes, self.times, rates):
            doubt = f"the log does not look like a Markov chain ({misfit})"
        elif count > 1 and not can_test_fit(modes):
            doubt = "the log has too few switches to show that it is a Markov chain"
        return SwitchingEstimate(modes, switch_times, dwell_time, chatter, rates, time_in_mode, doubt)
