"""One solve to optimality of the same conic problem, and the solvers on the paper's four conditions."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import lmikit as lk
from formulations import delay
from formulations.delay.synthesis.functionals.coordinates import for_analysis, for_design
from formulations.delay.synthesis.functionals.models import Blueprint
from formulations.delay.synthesis.options import Options
from lmikit.conic.margin import margin_problem
from lmikit.solvers.adapters import square_layout
from lmikit.solvers.threads import single_blas_thread

PEERS = ["cvxopt", "sdpa", "clarabel", "scs"]
TIME_LIMIT = 20


class Qics:
    name = "qics"

    def solve(self, problem, request):
        import qics

        cones, zero, layout = problem.cones, problem.cones.zero, square_layout(problem.cones)
        A, b = sp.csr_matrix(layout @ problem.A), (layout @ problem.b)[:, None]
        members = [qics.cones.PosSemidefinite(side) for side in cones.psd]
        model = qics.Model(
            c=problem.c[:, None].copy(), A=A[:zero], b=b[:zero], G=A[zero:], h=b[zero:], cones=members
        )
        with single_blas_thread():  # many times faster here than with its default
            info = qics.Solver(model, verbose=0, max_time=TIME_LIMIT).solve()
        y = layout.T @ np.concatenate([info["y_opt"].ravel(), info["z_opt"].vec.ravel()])
        return lk.RawResult("optimal", info["sol_status"], info["x_opt"].ravel(), y, info["num_iter"])


@pytest.mark.parametrize("name", ["nine-bus", "nine-bus-3"])
def test_one_solve(name, race, report):
    """The largest margin of the design LMIs at α = 1.1, in Riccati coordinates. Times include our check."""
    grid = delay.load_spec(name)
    strict = margin_problem(
        Blueprint("design", grid, Options(), None, 1.0).build(for_design(grid, 1.1, 1.0), 1.1).model.compile()
    ).problem
    problem = lk.ConicProblem(strict.c, strict.A, strict.b, strict.cones, structure=strict.structure)
    routes = {name: (name, {}) for name in ("native", "sdpa", "clarabel", "scs")}
    routes |= {
        "sdpa (one thread)": ("sdpa", {"numThreads": 1}),
        "qics": (Qics(), {}),
        "cvxopt (stock KKT)": ("cvxopt", {"kktsolver": "qr"}),
        "cvxopt (our kernel)": ("cvxopt", {}),
    }
    answers = {label: [] for label in routes}

    def solve(label):
        if sum(answer.seconds for answer in answers[label]) < TIME_LIMIT:  # slow routes get fewer rounds
            answers[label].append(
                lk.solve(problem, routes[label][0], time_limit=TIME_LIMIT, options=routes[label][1])
            )

    race({label: partial(solve, label) for label in routes}, 8)
    best = {
        label: min(own, key=lambda answer: (answer.status != "optimal", answer.seconds))
        for label, own in answers.items()
    }
    ratios = {label: answer.seconds / best["native"].seconds for label, answer in best.items()}
    for label, answer in best.items():
        report(
            f"one solve, {name}, {label}: {answer.seconds:.2f} s ({ratios[label]:.1f}x), "
            f"{answer.status}, {answer.iterations} it"
        )
    assert best["native"].status == "optimal"
    assert min(ratios[label] for label in routes if label not in ("native", "cvxopt (our kernel)")) >= 3


def conditions():
    grid, motor = delay.load_spec("nine-bus"), delay.load_spec("dc-motor-markov")
    for kind, problem, alpha in (("dwell-time", grid, 1.0), ("Markov", motor, 1.35)):
        yield (
            f"{kind} analysis",
            Blueprint("analyze", problem, Options(), None)
            .build(for_analysis(problem), alpha, ("alpha",))
            .model,
            alpha,
        )
        yield (
            f"{kind} design",
            Blueprint("design", problem, Options(), None, 1.0)
            .build(for_design(problem, alpha, 1.0), alpha, ("alpha",))
            .model,
            alpha,
        )


def test_the_four_conditions_cold_and_warm(benchmark, report):
    """A solve at α: cold as a search's first step, and warm as its second, after one 1% or so below."""

    def step(model, solver, start, which):
        # Bisection from `start` up to twice the way goes to α next.
        alpha = model.parameters["alpha"]
        search = lk.bisect(
            model,
            maximize=alpha,
            start=start,
            upper=2 * alpha.value - start,
            method="bisection",
            solver=solver,
            max_solves=which + 1,
            time_limit=TIME_LIMIT,
        )
        found = search.history[min(which, len(search.history) - 1)]
        if found.value != pytest.approx(alpha.value) or found.status != "feasible":
            return "no answer"
        return f"{1e3 * found.seconds:.0f} ms, {found.iterations} it" + " (cold)" * (
            which and found.warm_start == "none"
        )

    def table():
        for name, model, alpha in conditions():
            for solver in ("native", *PEERS):
                model.solve(solver, time_limit=0.01)  # imports and compilation are not timed
                report(
                    f"{name}, {solver}: cold {step(model, solver, alpha, 0)}; "
                    f"warm {step(model, solver, 0.99 * alpha, 1)}"
                )

    benchmark.pedantic(table)
    assert all(model.solve().is_feasible for _, model, _ in conditions())
