"""Output feedback and `tune` on COMPleib's plants. Each loop's H∞ norm is by `control.linfnorm`."""

import csv
import multiprocessing
import time

import control
import numpy as np
import pytest
from plants import read_plants
from scipy.linalg import solve_continuous_are

import lmikit as lk
from formulations import classic

RIVAL_SECONDS = 3


def referenced(folder, column):
    """Each plant as the arguments of `control.hinfsyn`, with a norm that is known to be in reach."""
    with (folder / "output_feedback.csv").open() as file:
        references = {row["name"]: float(row[column]) for row in csv.DictReader(file) if row[column]}
    for name, p in read_plants(folder, 12):
        if name in references:
            y, u = len(p["C"]), p["B"].shape[1]
            D = np.block([[p["D11"], p["D12"]], [p["D21"], np.zeros((y, u))]])
            plant = control.ss(p["A"], np.hstack([p["B1"], p["B"]]), np.vstack([p["C1"], p["C"]]), D)
            yield name, (plant, y, u), references[name]


def closed(arguments, controller):
    """For D22 = 0. python-control's `lft` takes a large gain for an ill-posed loop."""
    (plant, y, u), (Ak, Bk, Ck, Dk) = arguments, controller
    (B1, B2), (C1, C2) = np.hsplit(plant.B, [-u]), np.vsplit(plant.C, [-y])
    D11, D12, D21 = plant.D[:-y, :-u], plant.D[:-y, -u:], plant.D[-y:, :-u]
    A = np.block([[plant.A + B2 @ Dk @ C2, B2 @ Ck], [Bk @ C2, Ak]])
    B, C = np.vstack([B1 + B2 @ Dk @ D21, Bk @ D21]), np.hstack([C1 + D12 @ Dk @ C2, D12 @ Ck])
    return control.ss(A, B, C, D11 + D12 @ Dk @ D21)


def hinf_of(arguments, controller):
    loop = closed(arguments, controller)
    return control.linfnorm(loop)[0] if loop.poles().real.max() < 0 else np.inf


def timed(function, *arguments, **settings):
    started = time.perf_counter()
    return function(*arguments, **settings), time.perf_counter() - started


@pytest.mark.parametrize(
    ("column", "order", "within", "share"), [("full", None, 1.02, 0.95), ("static", 0, 1.05, 0.75)]
)
def test_hinf(benchmark, report, compleib, column, order, within, share):
    def measure():
        for name, arguments, reference in referenced(compleib, column):
            got, seconds = timed(classic.hinf_output_feedback, *arguments, order=order, time_limit=30)
            norm = hinf_of(arguments, got.controller) if got else np.inf
            yield name, (got.value or np.inf) / reference, norm / reference, seconds

    names, *columns = zip(*benchmark.pedantic(lambda: list(measure())), strict=True)
    bounds, norms, seconds = map(np.array, columns)
    missed = [f"{name} {bound:.3f}" for name, bound in zip(names, bounds, strict=True) if bound > within]
    report(
        f"H∞, {column}: {len(names) - len(missed)} of {len(names)} within {within - 1:.0%} of the reference, "
        f"{(bounds < norms).sum()} bounds below the norm, median {np.median(seconds):.2f} s, "
        f"longest {seconds.max():.1f} s; missed: {', '.join(missed) or 'none'}"
    )
    assert (bounds >= norms).all() and (bounds <= within).mean() >= share


def send_hinfsyn(arguments, pipe):
    try:
        K = control.hinfsyn(*arguments)[0]
        pipe.send(hinf_of(arguments, (K.A, K.B, K.C, K.D)))
    except Exception:
        pipe.send("raised an error")


def hinfsyn_outcome(arguments, reference):
    """In a process of its own, since its Fortran cannot be interrupted."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=send_hinfsyn, args=(arguments, theirs))
    process.start()
    answer = ours.recv() if ours.poll(RIVAL_SECONDS) else f"had not returned after {RIVAL_SECONDS} s"
    process.kill()
    process.join()
    if isinstance(answer, str):
        return answer
    return (
        "within 2%" if answer <= 1.02 * reference else "stable, but worse" if answer < np.inf else "unstable"
    )


def test_hinfsyn(benchmark, report, compleib):
    outcomes = benchmark.pedantic(
        lambda: [hinfsyn_outcome(*each[1:]) for each in referenced(compleib, "full")]
    )
    counts = "; ".join(f"{outcomes.count(each)} {each}" for each in sorted(set(outcomes)))
    report(f"control.hinfsyn on the same {len(outcomes)} plants: {counts}")
    assert outcomes


def lqg_problem(plant, y, u):
    """A unit noise and a unit weight on every signal make it regular. With the least H2 norm, by Riccati."""
    A, B, C, n = plant.A, plant.B[:, -u:], plant.C[-y:], plant.nstates
    D = np.zeros((n + u + y, n + y + u))
    D[n : n + u, n + y :], D[n + u :, n : n + y] = np.eye(u), np.eye(y)
    X, Y = (
        solve_continuous_are(A, B, np.eye(n), np.eye(u)),
        solve_continuous_are(A.T, C.T, np.eye(n), np.eye(y)),
    )
    regular = control.ss(A, np.hstack([np.eye(n, n + y), B]), np.vstack([np.eye(n + u, n), C]), D)
    return (regular, y, u), np.sqrt(X.trace() + np.trace(B.T @ X @ Y @ X @ B))


def test_h2(benchmark, report, compleib):
    def measure():
        for _, given, _ in referenced(compleib, "full"):
            arguments, least = lqg_problem(*given)
            got, seconds = timed(classic.h2_output_feedback, *arguments)
            yield got.value / least, control.norm(closed(arguments, got.controller), 2) / least, seconds

    bounds, norms, seconds = np.transpose(benchmark.pedantic(lambda: list(measure())))
    report(
        f"H2, {len(bounds)} regular plants: at most {bounds.max() - 1:.2%} above Riccati, "
        f"{(bounds < norms).sum()} bounds below the norm, median {np.median(seconds):.2f} s"
    )
    assert (bounds >= norms).all() and bounds.max() < 1.005


def tuned_cost(A, B, start):
    m = lk.Model()
    P, K = m.symmetric("P", len(A)), m.matrix_parameter("K", start)
    m.add([P > 0, (A + B @ K).T @ P + P @ (A + B @ K) + np.eye(len(A)) + K.T @ K < 0])
    m.minimize(lk.trace(P))
    return lk.tune(m, K, time_limit=60)


@pytest.mark.parametrize("start", ["zero", "unstable"])
def test_tune(benchmark, report, compleib, start):
    """On the plants of up to four states. The unstable gain is the Riccati gain with its sign changed."""

    def measure():
        for _, (plant, _, u), _ in referenced(compleib, "full"):
            if plant.nstates <= 4:
                A, B = plant.A, plant.B[:, -u:]
                S = solve_continuous_are(A, B, np.eye(len(A)), np.eye(u))
                gain = B.T @ S * (start == "unstable")
                assert start == "zero" or np.linalg.eigvals(A + B @ gain).real.max() > 0
                best = tuned_cost(A, B, gain)
                yield (best.objective or np.inf) / S.trace() - 1, best.solves, best.seconds

    excess, solves, seconds = np.transpose(benchmark.pedantic(lambda: list(measure())))
    report(
        f"tune on the LQR cost, {start} start: {(excess < 1e-3).sum()} of {len(excess)} within 0.1% "
        f"of Riccati, the worst {excess.max():.1e} above; median {np.median(solves):.0f} solves and "
        f"{np.median(seconds):.1f} s, longest {seconds.max():.0f} s"
    )
    assert excess.max() < 1e-3
