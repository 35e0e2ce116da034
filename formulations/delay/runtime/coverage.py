"""Whether a guarantee covers what a log shows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

import lmikit as lk
from formulations.delay.network.markov_fit import can_test_fit, markov_misfit
from formulations.delay.network.streams import has_spacing_of
from formulations.delay.network.trace import DelayTrace, least_chatter
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.modes import modes_of
from formulations.delay.problem.packets import Packets, time_slack
from formulations.delay.problem.rounding import rounded
from formulations.delay.problem.switching import HARMFUL_BURST, burst_factor, jump_factor
from formulations.delay.results.result import DelayResult
from formulations.delay.runtime.replay import replay

_GAP = 10  # usual spacings
_HARMFUL_GROWTH = 10.0  # of |x|; one path of a true chain may well pass a bound on the mean by less


@dataclass(eq=False)
class Coverage:
    """True if the guarantee covers the log.

    Attributes
    ----------
    faults : list of str
        Each way in which the log breaks what the guarantee assumes.
    notes : list of str
        What the log cannot show.
    overshoot : float or None
        The factor on |x(0)| that the guarantee allows under the log's own bursts of switches. None under a
        Markov law, which bounds no single path.
    is_evidence_only : bool
        Whether the answer rests on statistical tests and a replay, as under a Markov law, and is no proof.
    """

    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    overshoot: float | None = None
    is_evidence_only: bool = False

    def __bool__(self) -> bool:
        return not self.faults


def covers(result: DelayResult, trace: DelayTrace, *, own_packets: bool = False) -> Coverage:
    """Check a log against what a guarantee assumes: range, losses, gaps, dwell time and chatter.

    Under a Markov law, the log is tested against the chain, and replayed through the loop.

    Parameters
    ----------
    result : DelayResult
        With a guarantee.
    trace : DelayTrace
        The log.
    own_packets : bool
        Says that the log's rows are the loop's packets. Otherwise they count as such only if they have the
        loop's period, since the log may be a ping beside the loop.

    Returns
    -------
    Coverage
    """
    if not result.is_guaranteed or result.certificate is None:
        raise lk.LmiError(f"the result holds no guarantee that could cover a log: {result.reason}")
    problem, envelope = result.problem, result.envelope
    coverage = Coverage(overshoot=None if envelope is None else envelope.overshoot)
    _check_range(problem, trace, coverage)
    _check_losses(problem, trace, coverage)
    if problem.packets is not None and (own_packets or has_spacing_of(trace, problem.packets)):
        _check_periods(problem.packets, trace, result.certificate.is_sampled, coverage)
    else:
        _check_logging(problem, trace, coverage)
    modes = modes_of(np.clip(trace.delays, problem.delays[0], problem.delays[-1]), problem.delays)
    if result.certificate.formulation.is_stochastic:
        _check_chain(problem, trace, modes, coverage)
        _check_replay(result, trace, coverage)
    elif not result.certificate.shared and jump_factor(problem) > 1:
        _check_dwell_time(result, trace, trace.times[np.flatnonzero(np.diff(modes)) + 1], coverage)
    return coverage


def _check_range(problem: DelayProblem, trace: DelayTrace, coverage: Coverage) -> None:
    outside = np.count_nonzero(modes_of(trace.delays, problem.delays) < 0)
    if outside:
        coverage.faults.append(
            f"range: {outside} of {len(trace.delays)} delays lie outside {problem.delays[0]:g} to "
            f"{problem.delays[-1]:g} s; the log has {trace.delays.min():g} to {trace.delays.max():g} s"
        )


def _check_losses(problem: DelayProblem, trace: DelayTrace, coverage: Coverage) -> None:
    if problem.packets is None and trace.lost:
        coverage.faults.append(
            f"losses: the log loses {trace.lost} packets, and the guarantee assumes a continuously updated "
            "input; state period and max_losses"
        )
    elif problem.packets is not None and trace.max_losses > problem.packets.max_losses:
        coverage.faults.append(
            f"losses: the log loses {trace.max_losses} in a row; max_losses is {problem.packets.max_losses}"
        )


def _check_periods(packets: Packets, trace: DelayTrace, needs_shortest: bool, coverage: Coverage) -> None:
    gaps, slack = np.diff(trace.times), time_slack(packets, abs(trace.times).max())
    if gaps.max() > packets.longest_gap + slack and trace.max_losses <= packets.max_losses:
        coverage.faults.append(
            f"gaps: two delivered packets were sent {gaps.max():.6g} s apart, and the guarantee allows "
            f"{packets.longest_gap:.6g} s; widen the range of period, or raise max_losses"
        )
    if needs_shortest and gaps.min() < packets.shortest - slack:
        coverage.faults.append(
            f"period: two packets were sent {gaps.min():.6g} s apart, and the guarantee needs "
            f"{packets.shortest:.6g} s; widen the range of period"
        )


def _check_logging(problem: DelayProblem, trace: DelayTrace, coverage: Coverage) -> None:
    gap = np.diff(np.union1d(trace.times, trace.lost_times)).max()
    if gap > _GAP * trace.spacing:
        coverage.faults.append(
            f"gaps: the log is silent for {gap:.6g} s, where its rows are usually {trace.spacing:.3g} s apart"
        )
    if problem.packets is not None:
        coverage.notes.append(
            f"the log's rows are {trace.spacing:.3g} s apart, unlike the loop's packets, so it is read as a "
            "ping beside the loop: it cannot show their own gaps, losses or switches"
        )


def _check_chain(problem: DelayProblem, trace: DelayTrace, modes: np.ndarray, coverage: Coverage) -> None:
    if misfit := markov_misfit(modes, trace.times, problem.rates):
        coverage.faults.append(f"law: the log does not follow the Markov chain: {misfit}")
    elif not can_test_fit(modes):
        coverage.faults.append("law: the log has too few switches to show that it follows the Markov chain")
    coverage.overshoot, coverage.is_evidence_only = None, True
    coverage.notes.append(
        "this is evidence about one log, and no proof: a Markov guarantee is about the mean over all paths, "
        "and any one may do worse"
    )


def _check_replay(result: DelayResult, trace: DelayTrace, coverage: Coverage) -> None:
    peak, end, share = replay(result.problem, result.alpha or 0.0, trace)
    overshoot = result.overshoot or math.inf
    where = "on this log" if share == 1 else f"on stretches that hold {share:.0%} of this log"
    if end > overshoot or peak > max(overshoot, _HARMFUL_GROWTH):
        coverage.faults.append(
            f"replay: {where}, |x| grows to {peak:.3g} times |x(0)|, against an overshoot of {overshoot:.3g}"
        )
    else:
        coverage.notes.append(f"replayed {where}, |x| reaches about {peak:.3g} times |x(0)|")


def _check_dwell_time(
    result: DelayResult, trace: DelayTrace, switches: np.ndarray, coverage: Coverage
) -> None:
    problem, dwell_time = result.problem, trace.duration / max(len(switches), 1)
    needed = result.min_dwell_time if problem.dwell_time is None else problem.dwell_time
    # Switches at the log's two ends, or a stated chatter bound, let a short log fall below the average.
    spare = 1.0 if problem.chatter_bound is None else problem.chatter_bound
    if needed is None or len(switches) > spare * (1 + 1e-9) + trace.duration / needed:
        wanted = (
            "has no rate to pay for switches" if needed is None else f"needs {rounded(needed, up=True)} s"
        )
        coverage.faults.append(
            f"dwell time: the log switches every {dwell_time:.4g} s on average, and the guarantee {wanted}"
        )
        coverage.overshoot = None
        return
    chatter = least_chatter(switches, needed)
    bursts = burst_factor(replace(problem, dwell_time=needed, chatter_bound=chatter), jump_factor(problem))
    overshoot = bursts * (coverage.overshoot or math.inf)
    coverage.overshoot = overshoot if math.isfinite(overshoot) else None
    if problem.chatter_bound is not None and chatter > problem.chatter_bound * (1 + 1e-9):
        coverage.faults.append(
            f"chatter: the log needs a chatter_bound of {rounded(chatter, up=True)}, "
            f"and the guarantee has {problem.chatter_bound:g}"
        )
    elif problem.chatter_bound is None and bursts > HARMFUL_BURST:
        coverage.faults.append(
            f"chatter: a burst has {chatter:.4g} switches beyond the average, which lets |x| grow "
            f"{bursts:.3g} times more before it decays; lower mu, or state chatter_bound to accept that"
        )
