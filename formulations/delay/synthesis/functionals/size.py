"""The time and memory that a model will take, from its dimensions and before it is built."""

from __future__ import annotations

import numpy as np

from formulations.delay.problem.loop import DelayProblem
from formulations.delay.synthesis.clock import ModelSize
from formulations.delay.theory.formulation import Formulation
from formulations.delay.theory.functionals.inequalities import inequality_for

_VERTICES = {"jensen": 2, "wirtinger": 4, "wirtinger-refined": 6}


def model_size(problem: DelayProblem, formulation: Formulation, width: int, is_design: bool) -> ModelSize:
    """`width` is that of the channel: the number of states, if the functional acts on them all."""
    (n, m), r, modes = problem.B.shape, width, problem.modes
    inequality = inequality_for(formulation.method)
    cases, intervals = modes * formulation.parts, modes * formulation.parts + 1
    if problem.packets is not None:
        cases = cases * (modes + 1) // 2
    eta = n + intervals * r if inequality.uses_means else n
    sets = 1 if formulation.shared else modes
    kernels = (4 if formulation.is_stochastic else 2) * intervals
    couplings = 3 if formulation.method == "wirtinger-refined" else 1
    unknowns = sets * (eta**2 + kernels * r * (r + 1)) / 2 + cases * couplings * (inequality.order * r) ** 2
    side = n + (intervals + 1) * inequality.order * r
    vertices = cases * _VERTICES[formulation.method]
    # Every entry of Cf meets every other in W, and every entry of f meets those of η in P.
    entries = intervals * (r * (n + intervals * r / 2 + r)) ** 2 / 2 + eta * n * (n + intervals * r)
    if is_design:
        unknowns, side = unknowns + n * n + modes * m * n, side + 2 * n
        entries = intervals**2 * n * n + n**3
    if (box := problem.error_box) is not None:
        uncertain = np.count_nonzero(box.sizes)
        unknowns, side, entries = (
            unknowns + cases * (uncertain + n),
            side + n,
            2 * entries + uncertain * n * n,
        )
    small = sets * (kernels + 1) * (2 if formulation.is_stochastic else sets)
    return ModelSize(
        unknowns, small + vertices, vertices * side**3, vertices * entries, _remedy(problem, formulation)
    )


def _remedy(problem: DelayProblem, formulation: Formulation) -> str:
    states, inputs = problem.B.shape
    remedies = [f"fewer states or inputs (now {states} and {inputs})"]
    if problem.modes > 1:
        remedies.append(f"fewer modes (now {problem.modes})")
    if formulation.parts > 1:
        remedies.append(f"fewer parts (now {formulation.parts})")
    if formulation.method != "jensen":
        remedies.append("the jensen method")
    if not formulation.shared:
        remedies.append("no switching law, so that the modes share one functional")
    return "use " + ", or ".join(remedies)
