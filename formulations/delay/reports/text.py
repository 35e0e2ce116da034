"""A result in words."""

from __future__ import annotations

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.rounding import rounded
from formulations.delay.problem.switching import jump_factor
from formulations.delay.synthesis.result import DelayResult

Row = tuple[str, str]

_ROUTES = {"convex": "the convex design", "steps": "convex steps from Riccati gains"}


def describe(result: DelayResult) -> str:
    lines = [] if result.is_guaranteed else [f"No guarantee: {result.reason}"]
    if result.certificate is not None:
        lines += [*guarantee_lines(result), "", *_gain_table(result.problem), "", _certificate_line(result)]
        if result.route is not None:
            lines.append(f"Route: {_ROUTES.get(result.route, result.route)}")
        if result.is_guaranteed and result.reason:
            lines.append(f"Note: {result.reason}")
    solvers = f" with {result.solver}" if result.solver else ""
    return "\n".join([*lines, f"{result.solves} solves{solvers} in {result.seconds:.2f} s"])


def guarantee_lines(result: DelayResult) -> list[str]:
    if result.alpha is None:
        return []
    rows = []
    if result.question == "max-delay":
        rows.append(("Largest delay", f"{rounded(result.problem.delays[-1])} s"))
    rate = f"{rounded(result.alpha)} /s"
    if result.ceiling is not None:
        rate += f"  (constant-delay ceiling of these gains: {result.ceiling:.4g})"
    rows += [("Decay rate alpha", rate), *_switching_rows(result)]
    return [f"{label + ':':<21}{text}" for label, text in rows]


def _switching_rows(result: DelayResult) -> list[Row]:
    problem, rows = result.problem, []
    if problem.is_markov:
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
    facts = [result.method]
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
    delays, lines = problem.delays, []
    for mode, gain in enumerate(problem.require_gains()):
        lines.append(f"Gain K{mode + 1}, for delays from {delays[mode]:.5g} to {delays[mode + 1]:.5g} s:")
        lines += ["  " + " ".join(f"{entry:>13.8g}" for entry in row) for row in gain]
    return lines
