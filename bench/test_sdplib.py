"""Every solver on a folder of SDPLIB problems, against the published optima."""

import csv

import pytest
from matplotlib.figure import Figure

import lmikit as lk

VERDICTS = {"primal infeasible": "infeasible", "dual infeasible": "unbounded"}
DOUBTFUL = ("hinf12", "hinf15")  # no solver here confirms their published optima
THREE_DIGITS = ("qap7", "qap8")  # published as whole numbers, so an answer can only round to them


def is_right(run, optimum):
    if optimum in VERDICTS:
        return run.status == VERDICTS[optimum]
    if run.problem in THREE_DIGITS:
        return run.status == "optimal" and round(run.objective) == float(optimum)
    tolerance = 2e-3 if run.problem.startswith("hinf") else 5e-5
    return run.status == "optimal" and run.objective == pytest.approx(float(optimum), rel=tolerance)


def test_sdplib(benchmark, report, pytestconfig):
    folder, solvers = pytestconfig.getoption("--sdplib"), ["auto", *lk.available_solvers()]
    if folder is None:
        pytest.skip("give the folder with --sdplib")
    optima = {
        row["name"]: row["optimum"]
        for row in csv.DictReader((folder / "optima.csv").read_text().splitlines())
        if row["name"] not in DOUBTFUL
    }
    runs = benchmark.pedantic(
        lk.compare, ({name: folder / f"{name}.dat-s" for name in optima}, solvers), {"time_limit": 20}
    ).runs
    report(f"| problem | {' | '.join(solvers)} |")
    for name, optimum in optima.items():
        cells = [
            f"{1e3 * r.solve_seconds:.0f}" if is_right(r, optimum) else r.status[0].upper()
            for r in runs
            if r.problem == name
        ]
        report(f"| {name} | {' | '.join(cells)} |")
    right = {
        solver: sum(is_right(r, optima[r.problem]) for r in runs if r.solver == solver) for solver in solvers
    }
    report(f"| right | {' | '.join(map(str, right.values()))} |")
    overruled = [
        f"{r.solver} on {r.problem}"
        for r in runs
        if "optimal" in r.claim and r.status in ("feasible", "unknown")
    ]
    report(f"claimed optimal, and not confirmed: {', '.join(overruled)}")
    if figures := pytestconfig.getoption("--figures"):
        figure = Figure(figsize=(7, 4.2), layout="constrained")
        lk.Comparison(tuple(run for run in runs if run.solver != "auto")).plot_profile(figure.subplots())
        lk.save_figure(figure, figures / "sdplib-profile.png")
    assert not [
        r for r in runs if r.status in ("optimal", *VERDICTS.values()) and not is_right(r, optima[r.problem])
    ]
    assert right["auto"] >= 17 / 19 * len(optima)
