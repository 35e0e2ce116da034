"""A result in words."""

from __future__ import annotations

import math

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.rounding import rounded
from formulations.delay.problem.switching import HARMFUL_BURST, jump_factor
from formulations.delay.synthesis.result import DelayResult

Row = tuple[str, str]

_ROUTES = {"convex": "the convex design", "steps": "convex steps from Riccati gains"}


def describe(result: DelayResult) -> str:
    lines = [] if result.is_guaranteed else [f"No guarantee: {result.reason}"]
    if result.certificate is not None and result.margin is not None:
        lines += [*guarantee_lines(result), "", *_gain_table(result.problem), "", _certificate_line(result)]
        if result.route is not None:
            lines.append(f"Route: {_ROUTES.get(result.route, result.route)}")
        if result.is_guaranteed and result.reason:
            lines.append(f"Note: {result.reason}")
    solvers = f" with {result.solver}" if result.solver else ""
    return "\n".join([*lines, f"{result.solves} solves{solvers} in {result.seconds:.2f} s"])


def guarantee_lines(result: DelayResult) -> list[str]:
    if result.alpha is None or result.margin is None:
        return []
    rows = []
    if result.question == "max-delay" and result.varied != "period":
        rows.append(("Largest delay", f"{rounded(result.problem.delays[-1])} s"))
    if result.varied == "period" and result.max_period is not None:
        rows.append(("Longest period", f"{rounded(result.max_period)} s"))
    rate = f"{rounded(result.alpha)} /s"
    if result.ceiling is not None:
        rate += f"  (constant-delay ceiling of these gains: {result.ceiling:.4g})"
    rows += [("Decay rate alpha", rate), *_switching_rows(result), *_overshoot_rows(result)]
    rows += [("Assumes", sentence) for sentence in assumptions(result)]
    return [f"{label + ':':<21}{text}" for label, text in rows]


def assumptions(result: DelayResult) -> list[str]:
    problem, certificate, packets = result.problem, result.certificate, result.problem.packets
    if packets is None:
        return ["the input is updated continuously; if it travels in packets and is held, set period"]
    every = _range(packets.shortest, packets.longest)
    lost = "none lost" if packets.max_losses == 0 else f"at most {packets.max_losses} lost in a row"
    sentences = [f"a packet every {every} s, a latency of {_range(*problem.delays[[0, -1]])} s, and {lost}"]
    has_law = problem.modes > 1 and (problem.is_markov or problem.mu is not None)
    if has_law and certificate is not None and (certificate.is_sampled or problem.is_markov):
        sentences.append("no switching law: these conditions cannot use it, and cover arbitrary switching")
    return sentences


def _range(low: float, high: float) -> str:
    """Rounded inwards."""
    ends = rounded(low, up=True), rounded(high)
    return f"{ends[0]} to {ends[1]}" if float(ends[0]) < float(ends[1]) else f"{high:.12g}"


def _overshoot_rows(result: DelayResult) -> list[Row]:
    bound = result.envelope
    if bound is None:
        return []
    size = (
        "the root mean square of |x|" if result.problem.is_markov and not _covers_any_law(result) else "|x|"
    )
    if result.overshoot is None:
        each = rounded(math.sqrt(bound.mu), up=True)
        factor = f"{rounded(bound.overshoot, up=True)} times |x(0)|, and {each} times more with each switch"
        return [("Overshoot", f"{size} may reach {factor}")]
    rows = [("Overshoot", f"{size} may reach {rounded(result.overshoot, up=True)} times |x(0)|")]
    if (bursts := result.overshoot / bound.overshoot) > HARMFUL_BURST:
        remedy = "a smaller mu trades rate for overshoot, and mu = 1 covers any burst"
        rows.append(("Warning", f"bursts of switches account for a factor of {bursts:.3g} of that; {remedy}"))
    return rows


def _covers_any_law(result: DelayResult) -> bool:
    return result.certificate is not None and result.certificate.shared


def _switching_rows(result: DelayResult) -> list[Row]:
    problem, rows = result.problem, []
    if problem.is_markov and not _covers_any_law(result):
        rows.append(("Markov switching", "the mean square decays at twice alpha"))
    elif problem.modes > 1:
        rows.append(("Dwell time needed", _dwell_time_needed(result)))
    if problem.dwell_time is not None and result.decay_rate is not None:
        law = f"at an average dwell time of {rounded(problem.dwell_time, up=True)} s"
        rows.append(("Rate with switching", f"{rounded(result.decay_rate)} /s {law}"))
    return rows


def _dwell_time_needed(result: DelayResult) -> str:
    if jump_factor(result.problem) == 1:
        return "none: switching may be arbitrarily fast"
    if result.min_dwell_time is None:
        return "not bounded at alpha = 0: each mode is stable, and so is slow enough switching"
    return f"above {rounded(result.min_dwell_time, up=True)} s on average (mu = {result.problem.mu:.4g})"


def _certificate_line(result: DelayResult) -> str:
    certificate = result.certificate
    assert certificate is not None
    facts = ["exact discretisation" if certificate.is_sampled else result.method]
    if result.problem.packets is not None and not certificate.is_sampled:
        facts.append("by the age of the data, which is cautious")
    if certificate.channel is not None:
        facts.append("on the input channel")
    if certificate.formulation.parts > 1:
        facts.append(f"{certificate.formulation.parts} parts a mode")
    if result.time_scale is not None:
        facts.append(f"time scale {result.time_scale:.3g} s")
    if result.margin is not None:
        facts.append(f"checked with margin {result.margin:.1e}")
    return f"Certificate: {', '.join(facts)}"


def _gain_table(problem: DelayProblem) -> list[str]:
    lines, noun = [], "delays" if problem.packets is None else "latencies"
    for mode, gain in enumerate(problem.require_gains()):
        lines += [
            f"Gain K{mode + 1}, for {noun} of {_range(*problem.delays[mode : mode + 2])} s:",
            *_matrix(gain),
        ]
        if problem.previous_input_gains.any():
            lines += [
                f"Gain L{mode + 1}, on the previous input:",
                *_matrix(problem.previous_input_gains[mode]),
            ]
    return lines


def _matrix(matrix: np.ndarray) -> list[str]:
    return ["  " + " ".join(f"{entry:>13.8g}" for entry in row) for row in matrix]
