"""Supervisory control of a plant behind a network with time-varying delays."""

from formulations.delay.certificate import Verdict
from formulations.delay.matrixfiles import load_matrix
from formulations.delay.paper import reproduce_paper
from formulations.delay.planning import SwitchingBenefit, best_boundaries, single_mode, switching_benefit
from formulations.delay.plots import plot_decay, plot_delay, plot_mode, plot_simulation, plot_states
from formulations.delay.problem import DelayProblem
from formulations.delay.questions import analyze, design, max_delay
from formulations.delay.result import DelayResult, verify
from formulations.delay.roots import constant_delay_ceiling
from formulations.delay.saving import load_result, save_result, verify_file
from formulations.delay.simulation import Simulation, resimulate, simulate
from formulations.delay.spec import EXAMPLES, load_spec
from formulations.delay.supervisor import DelayOutOfRange, Supervisor
from formulations.delay.trace import DelayTrace, SwitchingEstimate
from formulations.delay.tracefiles import read_trace

__all__ = [
    "EXAMPLES",
    "DelayOutOfRange",
    "DelayProblem",
    "DelayResult",
    "DelayTrace",
    "Simulation",
    "Supervisor",
    "SwitchingBenefit",
    "SwitchingEstimate",
    "Verdict",
    "analyze",
    "best_boundaries",
    "constant_delay_ceiling",
    "design",
    "load_matrix",
    "load_result",
    "load_spec",
    "max_delay",
    "plot_decay",
    "plot_delay",
    "plot_mode",
    "plot_simulation",
    "plot_states",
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
