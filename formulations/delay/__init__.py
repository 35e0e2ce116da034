"""Control of a plant behind a network with time-varying delays: by a supervisor, or by a predictor."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from formulations.delay.files.matrices import load_matrix
from formulations.delay.files.results import load_result, save_result, verify_file
from formulations.delay.files.specs import EXAMPLES, load_spec
from formulations.delay.network.trace import DelayTrace, SwitchingEstimate
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.results.result import DelayResult
from formulations.delay.results.verification import verify
from formulations.delay.runtime.export.writing import export
from formulations.delay.synthesis.questions import analyze, design, max_delay
from formulations.delay.synthesis.switching_benefit import SwitchingBenefit, single_mode, switching_benefit
from formulations.delay.theory.certificate import Verdict
from formulations.delay.theory.roots import constant_delay_ceiling

if TYPE_CHECKING:
    from formulations.delay.files.logs import read_trace
    from formulations.delay.reports.paper import reproduce_paper
    from formulations.delay.reports.plots import (
        plot_decay,
        plot_delay,
        plot_input,
        plot_mode,
        plot_outputs,
        plot_simulation,
        plot_states,
        plot_trace,
    )
    from formulations.delay.runtime.coverage import Coverage, covers
    from formulations.delay.runtime.simulation import Simulation, resimulate, simulate
    from formulations.delay.runtime.supervisor import ClockJumped, DelayOutOfRange, Supervisor, TooManyLosses
    from formulations.delay.runtime.ticks.predictor import Actuator, Predictor
    from formulations.delay.synthesis.boundaries import best_boundaries

# Imports are much of a short command's time.
_ON_FIRST_USE = {
    "reports.paper": ["reproduce_paper"],
    "files.logs": ["read_trace"],
    "reports.plots": [
        "plot_decay",
        "plot_delay",
        "plot_input",
        "plot_mode",
        "plot_outputs",
        "plot_simulation",
        "plot_states",
        "plot_trace",
    ],
    "runtime.coverage": ["Coverage", "covers"],
    "runtime.simulation": ["Simulation", "resimulate", "simulate"],
    "runtime.supervisor": ["ClockJumped", "DelayOutOfRange", "Supervisor", "TooManyLosses"],
    "synthesis.boundaries": ["best_boundaries"],
    "runtime.ticks.predictor": ["Actuator", "Predictor"],
}

__all__ = [
    "EXAMPLES",
    "Actuator",
    "ClockJumped",
    "Coverage",
    "DelayOutOfRange",
    "DelayProblem",
    "DelayResult",
    "DelayTrace",
    "Predictor",
    "Simulation",
    "Supervisor",
    "SwitchingBenefit",
    "SwitchingEstimate",
    "TooManyLosses",
    "Verdict",
    "analyze",
    "best_boundaries",
    "constant_delay_ceiling",
    "covers",
    "design",
    "export",
    "load_matrix",
    "load_result",
    "load_spec",
    "max_delay",
    "plot_decay",
    "plot_delay",
    "plot_input",
    "plot_mode",
    "plot_outputs",
    "plot_simulation",
    "plot_states",
    "plot_trace",
    "read_trace",
    "reproduce_paper",
    "resimulate",
    "save_result",
    "simulate",
    "single_mode",
    "switching_benefit",
    "verify",
    "verify_file",
]


def __getattr__(name: str) -> Any:
    for module, names in _ON_FIRST_USE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
