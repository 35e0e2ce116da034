"""Whole convex designs on a ring of generators, as the states and the modes grow."""

import json

import numpy as np
from matplotlib.figure import Figure
from problems import generator_ring
from processes import BASELINE, DESIGN, run

import lmikit as lk

PEER_SECONDS = 60
ROUTES = ["auto", "cvxopt", "sdpa", "clarabel", "CVXPY"]
SERIES = {
    "states (2 modes)": [(6, 2), (12, 2), (20, 2)],
    "modes (6 states)": [(6, modes) for modes in range(2, 7)],
}


def measure(folder):
    results = {}
    for sizes in SERIES.values():
        for route in ROUTES:
            for states, modes in sizes:
                A, B = generator_ring(states // 2)
                spec = {
                    "A": A.tolist(),
                    "B": B.tolist(),
                    "delays": np.linspace(0.02, 0.11, modes + 1).tolist(),
                    "mu": 1.4,
                }
                (path := folder / "ring.json").write_text(json.dumps(spec))
                command = (
                    [*BASELINE, path]
                    if route == "CVXPY"
                    else [*DESIGN, path, "--route", "convex", "--time-scale", 1, "--solver", route]
                )
                key = states, modes, route
                results[key] = results.get(key) or run(
                    *command, seconds=600 if route == "auto" else PEER_SECONDS
                )
                if results[key].answer is None:
                    break  # larger ones would only take longer
    return results


def cell(done):
    if done is None or done.answer is None:
        return "not run" if done is None else f"over {PEER_SECONDS} s"
    return f"{done.seconds:.1f} s, {done.megabytes:.0f} MB, α {done.answer['alpha'] or 0:.3f}"


def plot(results, path):
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axis, (ax, (label, sizes)) in enumerate(
        zip(figure.subplots(1, 2, sharey=True), SERIES.items(), strict=True)
    ):
        for route, marker in zip(ROUTES, "osd^v", strict=True):
            finished = [size for size in sizes if (done := results.get((*size, route))) and done.answer]
            name = "CVXPY and Clarabel" if route == "CVXPY" else f"lmikit, {route}"
            ax.plot(
                [size[axis] for size in finished],
                [results[(*size, route)].seconds for size in finished],
                marker=marker,
                label=name,
            )
        ax.axhline(PEER_SECONDS, color="0.5", linestyle=":", label="time limit of all but auto")
        ax.set(xlabel=label, xticks=[size[axis] for size in sizes], yscale="log")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.grid(alpha=0.25)
    figure.axes[0].set_ylabel("seconds for the whole design")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", fontsize="small")
    lk.save_figure(figure, path)


def test_ring_of_generators(benchmark, report, tmp_path, pytestconfig):
    results = benchmark.pedantic(measure, (tmp_path,))
    report(f"| states, modes | {' | '.join(ROUTES)} |")
    for size in dict.fromkeys(size for sizes in SERIES.values() for size in sizes):
        report(
            f"| {size[0]}, {size[1]} | {' | '.join(cell(results.get((*size, route))) for route in ROUTES)} |"
        )
    if figures := pytestconfig.getoption("--figures"):
        plot(results, figures / "scale.png")
    largest = results[20, 2, "auto"]
    assert largest.answer["status"] == "feasible" and largest.seconds < 600 and largest.megabytes < 4000
