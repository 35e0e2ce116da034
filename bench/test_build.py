"""Building, compiling and updating."""

import pytest
from problems import Cvxpy, Lmikit, Picos, lyapunov, printed_design

from formulations import delay
from formulations.delay.synthesis.functionals.coordinates import for_design
from formulations.delay.synthesis.functionals.models import Blueprint
from formulations.delay.synthesis.options import Options

GRID = delay.load_spec("nine-bus")
MODELS = {
    "nine-bus": lambda tool: printed_design(tool, GRID.A, GRID.B, GRID.delays, 1.4, 0.9),
    "60-state Lyapunov": lyapunov,
}


@pytest.mark.parametrize("name", MODELS)
def test_build_and_compile(name, race, report):
    tools = {"lmikit": Lmikit, "CVXPY": Cvxpy, "PICOS": Picos}
    times = race(
        {label: lambda tool=tool: MODELS[name](tool()).compile() for label, tool in tools.items()}, 15
    )
    shown = (
        f"{label} {1e3 * seconds:.1f} ms ({seconds / times['lmikit']:.1f}x)"
        for label, seconds in times.items()
    )
    report(f"build and compile, {name}: {', '.join(shown)}")
    assert times["CVXPY"] >= 10 * times["lmikit"]


def test_parameter_update(race, report):
    coordinates = for_design(GRID, 1.0, 1.0)
    compiled, *fresh = (
        Blueprint("design", GRID, Options(), None, 1.0).build(coordinates, 1.0, ("alpha",)).model
        for _ in range(21)
    )
    compiled.compile()

    def update():
        compiled.parameters["alpha"].value += 0.01
        compiled.compile()

    times = race({"update": update, "compile": lambda: fresh.pop().compile()}, 20)
    report(
        f"nine-bus update {1e3 * times['update']:.2f} ms, fresh compile "
        f"{1e3 * times['compile']:.2f} ms ({times['compile'] / times['update']:.1f}x)"
    )
    assert times["compile"] >= 10 * times["update"]
