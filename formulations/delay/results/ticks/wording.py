"""The result for a loop on ticks, in words."""

from __future__ import annotations

from formulations.delay.problem.controllers import is_pid
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.problem.rounding import rounded
from formulations.delay.problem.weights import DEFAULT_WEIGHTS
from formulations.delay.results.figures import Figures
from formulations.delay.results.wording import (
    FAR_BELOW,
    Row,
    about_the_model,
    aligned,
    error_rows,
    limit_rows,
    matrix_lines,
)


def guarantee_lines(result: Figures) -> list[str]:
    if result.alpha is None or result.margin is None:
        return []
    rows, ticks = limit_rows(result), result.problem.ticks
    if result.varied is not None:
        fixed = "this one period" if result.varied == "period" else "a buffer of this length"
        rows.append(("", f"that is proved for {fixed}"))
    buffer = f"{_ticks(ticks.buffer)}, or {ticks.buffer * ticks.period:g} s, from a sample to its input"
    ceiling = f"(ceiling on the exact model: about {result.ceiling:.4g})"
    rows += [("Buffer", buffer), ("Decay rate alpha", f"{rounded(result.alpha)} /s  {ceiling}")]
    rows += [*_cost_rows(result), *error_rows(result)]
    return aligned(rows + [("Assumes", sentence) for sentence in assumptions(result)])


def default_weights(result: Figures) -> dict[str, float]:
    """The multiples of I that stood in for what the problem does not state, if they played a part."""
    is_designed = result.question == "design" and result.certificate is not None
    keys = result.problem.default_weights if is_designed or result.cost_bound is not None else []
    return {key: DEFAULT_WEIGHTS[key] for key in keys}


def _cost_rows(result: Figures) -> list[Row]:
    rows = []
    if result.cost is not None:
        text = rounded(result.cost, up=True)
        if result.cost_floor is not None:
            text += f"  (no controller behind this buffer can promise less than {rounded(result.cost_floor)})"
        rows += [("Guaranteed cost", text), ("", "that is the long-run mean of x'Qx + u'Ru under the noise")]
    elif result.problem.has_cost and result.varied is None:
        rows.append(("Guaranteed cost", "no bound: none was found for this controller"))
    if defaults := default_weights(result):
        text = ", ".join(f"{key} = {value:g}" for key, value in defaults.items())
        rows.append(
            ("Default weights", text + ("" if result.cost_bound else "; the design started from them"))
        )
    return rows


def advice(result: Figures) -> str:
    if not (result.is_guaranteed and result.is_maximised and result.varied is None):
        return ""
    if (result.alpha or 0.0) >= FAR_BELOW * (result.ceiling or 0.0):
        return ""
    if result.problem.error_box is not None:
        return "try a smaller uncertainty, since the ceiling is for the exact model"
    return "try fewer losses in a row, since the proof covers every pattern of them"


def assumptions(result: Figures) -> list[str]:
    """Saved results hold these sentences, and `verify` compares them, so their wording must stay."""
    problem, (period, wait, _, losses) = result.problem, result.problem.ticks
    use = f"is buffered, and used {_ticks(wait)} later" if wait else "is used at once, with no buffer"
    sentences = [
        f"a sample is taken every {period:.12g} s on a shared clock; it {use}",
        f"at most {losses} in a row may be lost or late" if losses else "no sample is lost or late",
    ]
    sentences += _about_the_predictor(problem) if problem.is_predictor else _about_your_own(problem)
    if result.cost_bound is not None:
        sentences.append("for the cost, the set-point is zero, and losses do not depend on the noise")
    if problem.input_limit is None:
        sentences.append("the input does not saturate")
    else:
        limits = ", ".join(f"{limit:g}" for limit in problem.input_limit)
        sentences.append(f"the input limit of {limits} is not reached: the guarantee holds only until it is")
    return sentences + about_the_model(problem)


def _about_the_predictor(problem: DelayProblem) -> list[str]:
    sentences = ["the predictor runs at the actuator, which holds each input for a tick"]
    if lead := problem.ticks.lead:
        losses = problem.command_losses or 0
        sentences = [
            f"the predictor is remote, and sends each command {_ticks(lead)} early; its packets take at most "
            f"{_ticks(lead - losses)}, and at most {losses} in a row are lost"
        ]
    if problem.reject_disturbance:
        sentences.append("the disturbance d at the input is constant; the rate and the cost count u + d as u")
        if len(problem.C) > problem.B.shape[1]:
            sentences.append("with more outputs than inputs, a wrong model can still leave a steady error")
    return sentences


def _about_your_own(problem: DelayProblem) -> list[str]:
    own = problem.own_controller
    assert own is not None
    how = "once a tick" if own.is_discrete else "in continuous time"
    sentences = [f"your controller runs at the actuator, {how}, and keeps the last sample when one is lost"]
    if is_pid(problem.controller) and own.is_discrete and len(own.A):
        sentences.append(
            "the PID's integral sums the earlier errors, and its derivative is a backward difference"
        )
    return sentences


def controller_lines(result: Figures) -> list[str]:
    lines = []
    if result.problem.is_predictor:
        K, L = result.problem.predictor_gains()
        lines = [
            "Gain K, on the predicted state:",
            *matrix_lines(K),
            "Observer gain L:",
            *matrix_lines(L),
            "",
        ]
    return [*lines, f"Certificate: on ticks, proved in ball arithmetic with margin {result.margin:.1e}"]


def _ticks(count: int) -> str:
    return "1 tick" if count == 1 else f"{count} ticks"
