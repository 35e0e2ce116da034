"""A result in words."""

from __future__ import annotations

import math

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.rounding import rounded, rounded_up
from formulations.delay.problem.switching import HARMFUL_BURST, jump_factor
from formulations.delay.results.figures import Figures
from formulations.delay.theory.formulation import tighter_options
from formulations.delay.theory.fragility import FRAGILE

Row = tuple[str, str]

_FAR_BELOW = 0.8  # of a ceiling
_ROUTES = {"convex": "the convex design", "steps": "convex steps from Riccati gains"}


def describe(result: Figures) -> str:
    lines = [] if result.is_guaranteed else [f"No guarantee: {result.reason}"]
    if result.certificate is not None and result.margin is not None:
        lines += [*guarantee_lines(result), "", *_gain_table(result.problem), "", _certificate_line(result)]
        if result.route is not None:
            lines.append(f"Route: {_ROUTES.get(result.route, result.route)}")
        if result.is_guaranteed and result.reason:
            lines.append(f"Note: {result.reason}")
        if better := advice(result):
            lines.append(f"To do better: {better}")
    solvers = f" with {result.solver}" if result.solver else ""
    return "\n".join([*lines, f"{result.solves} solves{solvers} in {result.seconds:.2f} s"])


def guarantee_lines(result: Figures) -> list[str]:
    if result.alpha is None or result.margin is None:
        return []
    rows = []
    if result.question == "max-delay" and result.varied != "period":
        rows.append(("Largest delay", f"{rounded(result.problem.delays[-1])} s"))
    if result.varied == "period" and result.max_period is not None:
        rows.append(("Longest period", f"{rounded(result.max_period)} s"))
    if result.constant_delay_limit is not None:
        noun, limit = result.varied, result.constant_delay_limit
        rows.append(
            ("", f"that is proved for a {noun} that varies; a constant one fails at about {limit:.3g} s")
        )
    rate = f"{rounded(result.alpha)} /s"
    if result.ceiling is not None:
        rate += f"  (constant-delay ceiling of these gains: about {result.ceiling:.4g})"
    rows += [("Decay rate alpha", rate), *_switching_rows(result), *_overshoot_rows(result)]
    rows += [*_peak_rows(result), *_cost_rows(result), *_error_rows(result)]
    rows += [("Assumes", sentence) for sentence in assumptions(result)]
    return [(f"{label}:" if label else "").ljust(21) + text for label, text in rows]


def advice(result: Figures) -> str:
    certificate, problem = result.certificate, result.problem
    if certificate is None or not (result.is_guaranteed and result.is_maximised):
        return ""
    if result.varied is None:
        proved, ceiling = result.alpha, result.ceiling
    else:
        proved = result.max_period if result.varied == "period" else result.max_delay
        ceiling = result.constant_delay_limit
    if proved is None or ceiling is None or proved >= _FAR_BELOW * ceiling:
        return ""
    if certificate.is_sampled:
        return "the proof covers timing that changes at every packet; narrow the ranges of period and delays"
    options = [tighter_options(certificate.method, certificate.formulation.parts)]
    if problem.can_overtake:
        options.append("a period of at least the longest latency, which is discretised exactly")
    if certificate.channel is not None:
        options.append("--functional full-state")
    if problem.modes > 1 and certificate.shared and problem.packets is None:
        options.append("a switching law, as dwell_time or rates")
    if problem.error_box is not None:
        options.append("a smaller uncertainty, since the ceiling is for the exact model")
    tries = ", or ".join(filter(None, options))
    return f"try {tries}" if tries else "the conditions are tight; a delay that varies may really be worse"


def assumptions(result: Figures) -> list[str]:
    """Saved results hold these sentences, and `verify` compares them, so their wording must stay."""
    sentences, certificate = _about_the_network(result), result.certificate
    if certificate is not None and certificate.is_sampled:
        sentences.append("for the overshoot, time 0 is when a packet that arrives was sampled")
    if not all(each.covers_any_past_modes for each in result.envelopes):
        sentences.append("for the overshoot, the input has settled in one mode before time 0")
    if result.cost_bound is not None and result.cost_bound.certificate.is_sampled:
        sentences.append("for the cost, a packet that arrives is sampled at time 0, after a past in one mode")
    return [*sentences, "the whole state is measured, and the input does not saturate"]


def _about_the_network(result: Figures) -> list[str]:
    problem, certificate, packets = result.problem, result.certificate, result.problem.packets
    if packets is None:
        return ["the input is updated continuously; if it travels in packets and is held, set period"]
    every = _range(packets.shortest, packets.longest)
    lost = "none lost" if packets.max_losses == 0 else f"at most {packets.max_losses} lost in a row"
    sentences = [f"a packet every {every} s, a latency of {_range(*problem.delays[[0, -1]])} s, and {lost}"]
    sentences.append(
        "a running loop, for the overshoot and cost; one that starts with no input drifts further"
    )
    has_law = problem.modes > 1 and (problem.is_markov or problem.mu is not None)
    if has_law and certificate is not None and (certificate.is_sampled or problem.is_markov):
        sentences.append("no switching law: these conditions cannot use it, and cover arbitrary switching")
    return sentences


def _range(low: float, high: float) -> str:
    """Rounded inwards."""
    ends = rounded(low, up=True), rounded(high)
    return f"{ends[0]} to {ends[1]}" if float(ends[0]) < float(ends[1]) else f"{high:.12g}"


def _overshoot_rows(result: Figures) -> list[Row]:
    bound = result.envelope
    if bound is None and result.problem.previous_input_gains.any():
        return [("Overshoot", "no bound: with these input_gains, a constant state leaves no constant input")]
    if bound is None:
        return []
    size = (
        "the root mean square of |x|" if result.problem.is_markov and not _covers_any_law(result) else "|x|"
    )
    if result.overshoot is None:
        each = rounded(math.sqrt(bound.mu), up=True)
        factor = f"{rounded(bound.overshoot, up=True)} times |x(0)|, and {each} times more with each switch"
        return [("Overshoot", f"{size} may reach {factor}")]
    rows = [
        (
            "Overshoot",
            f"{size} may reach {rounded(result.overshoot, up=True)} times |x(0)|, from a constant past",
        )
    ]
    if result.slower_rate is not None and result.slower_overshoot is not None:
        factor, rate = rounded(result.slower_overshoot, up=True), rounded(result.slower_rate)
        rows.append(("", f"or {factor} times, with a decay rate of {rate} /s"))
    if (bursts := result.overshoot / bound.overshoot) > HARMFUL_BURST:
        remedy = "a smaller mu trades rate for overshoot, and mu = 1 covers any burst"
        rows.append(("Warning", f"bursts of switches account for a factor of {bursts:.3g} of that; {remedy}"))
    return rows


def _peak_rows(result: Figures) -> list[Row]:
    rows = []
    if result.peak_state is not None and result.peak_input is not None:
        state, size = rounded(result.peak_state, up=True), rounded(result.peak_input, up=True)
        rows.append(
            ("Peaks", f"from such a start with |x(0)| = 1, |x| stays within {state} and |u| within {size}")
        )
    if result.envelope is not None and result.question != "max-delay" and not result.is_tightened:
        rows.append(("", "--tighten spends a few more solves on a smaller overshoot, and on the peaks"))
    return rows


def _cost_rows(result: Figures) -> list[Row]:
    problem, bound = result.problem, result.cost_bound
    if problem.Q is None or result.question == "max-delay":
        return []
    if bound is None:
        return [("Guaranteed cost", "no bound: none was found for these gains")]
    text = rounded(bound.cost, up=True)
    if result.cost_floor is not None:
        text += f"  (no controller can beat {rounded(result.cost_floor)}, the optimum without delay)"
    rows = [("Guaranteed cost", text)]
    if bound.certificate.formulation.is_stochastic:
        rows.append(("", "that is the expected cost under the Markov law"))
    elif problem.modes > 1 and (problem.is_markov or problem.mu is not None):
        rows.append(("", "that holds under arbitrary switching, which is cautious"))
    if problem.packets is not None and not bound.certificate.is_sampled:
        rows.append(("", "it is proved by the age of the data, which is cautious"))
    return rows


def _error_rows(result: Figures) -> list[Row]:
    error, rows = result.breaking_error, []
    if isinstance(result.problem.uncertainty, float):
        rows.append(
            ("Model error covered", f"{rounded(100 * result.problem.uncertainty)}% in every entry of A and B")
        )
    elif result.problem.uncertainty is not None:
        rows.append(("Model error covered", "the stated bound on each entry of A and B"))
    found = (
        "none found up to 100%"
        if error is None
        else f"{_percent(error)} in A and B can make the loop unstable"
    )
    rows.append(("Breaking error", found))
    if warning := fragility_warning(result):
        rows.append(("Warning", warning))
    return rows


def fragility_warning(result: Figures) -> str:
    if result.breaking_error is None or result.breaking_error >= FRAGILE:
        return ""
    return (
        f"these gains are fragile: a model error of {_percent(result.breaking_error)} breaks them. "
        "Design with `uncertainty` to cover your model's error, or with `Q` and `R` for gentler gains"
    )


def _percent(fraction: float) -> str:
    return f"{rounded_up(100 * fraction, 2):g}%"


def _covers_any_law(result: Figures) -> bool:
    return result.certificate is not None and result.certificate.shared


def _switching_rows(result: Figures) -> list[Row]:
    problem, rows = result.problem, []
    if problem.is_markov and not _covers_any_law(result):
        rows.append(("Markov switching", "the mean square decays at twice alpha"))
    elif problem.modes > 1:
        rows.append(("Dwell time needed", _dwell_time_needed(result)))
    if problem.dwell_time is not None and result.decay_rate is not None:
        law = f"at an average dwell time of {rounded(problem.dwell_time, up=True)} s"
        rows.append(("Rate with switching", f"{rounded(result.decay_rate)} /s {law}"))
    return rows


def _dwell_time_needed(result: Figures) -> str:
    if jump_factor(result.problem) == 1:
        return "none: switching may be arbitrarily fast"
    if result.min_dwell_time is None:
        return "not bounded at alpha = 0: each mode is stable, and so is slow enough switching"
    return f"above {rounded(result.min_dwell_time, up=True)} s on average (mu = {result.problem.mu:.4g})"


def _certificate_line(result: Figures) -> str:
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
