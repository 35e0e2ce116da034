"""Hundreds of states with one matrix variable, against answers without LMIs. A task has its own process."""

import json
import sys
import time
from pathlib import Path

import control
import numpy as np
import pytest
from plants import read_plants
from processes import run
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

import lmikit as lk
from formulations import classic

TASKS = ["stability", "H∞ norm", "H2 norm", "H2 feedback"]


def matrices(folder, name, states=None):
    """With more than 12 outputs in z, it is y and u instead. `states` keeps some modes of a structure."""
    plant = dict(read_plants(folder, 300))[name]
    A, B1, B, C, D = (plant[key] for key in ("A", "B1", "B", "C1", "D12"))
    if len(C) > 12:
        C, inputs = np.vstack([plant["C"], 0 * B.T]), B.shape[1]
        D = np.eye(len(C), inputs, inputs - len(C))
    if states:
        modes = np.linspace(0, len(A) // 2 - 1, states // 2).astype(int)
        kept = np.append(modes, modes + len(A) // 2)
        A, B1, B, C = A[np.ix_(kept, kept)], B1[kept], B[kept], C[:, kept]
    if np.linalg.eigvals(A).real.max() > -1e-9:
        A = A - B @ B.T @ solve_continuous_are(A, B, np.eye(len(A)), np.eye(B.shape[1]))
    return A, B1, B, C, D


def posed(task, A, B1, B, C, D):
    """The plainly typed model, the same question for `classic`, and the true answer."""
    m, _ = lk.Model(), lk.STAR
    P, plant = m.symmetric("P", len(A)), control.ss(A, B1, C, 0)
    m.add(P > 0)
    if task in ("stability", "two vertices"):
        # By the circle criterion, the vertices have a common P exactly up to a share of 1.
        change = 0.99 * B1[:, :1] @ C[:1] / control.linfnorm(plant[0, 0])[0]
        vertices = [A] if task == "stability" else [A + change, A - change]
        m.add([each.T @ P + P @ each < 0 for each in vertices])
        return m, lambda: classic.stability(vertices), None
    if task == "H2 norm":
        m.add(A @ P + P @ A.T + B1 @ B1.T < 0)
        m.minimize(lk.trace(C @ P @ C.T))
        square = np.trace(C @ solve_continuous_lyapunov(A, -B1 @ B1.T) @ C.T)
        return m, lambda: classic.h2_norm(plant), np.sqrt(square)
    if task == "H2 feedback":
        Y, Z = m.full("Y", B.shape[1], len(A)), m.symmetric("Z", len(C))
        m.add(
            [A @ P + P @ A.T + B @ Y + Y.T @ B.T + B1 @ B1.T < 0, lk.block([[Z, C @ P + D @ Y], [_, P]]) > 0]
        )
        m.minimize(lk.trace(Z))
        square = np.trace(B1.T @ solve_continuous_are(A, B, C.T @ C, D.T @ D, s=C.T @ D) @ B1)
        return m, lambda: classic.h2_feedback(A, B1, B, C, D), np.sqrt(square)
    gamma = m.scalar("gamma")
    into, out, top = gamma * np.eye(B1.shape[1]), gamma * np.eye(len(C)), [A.T @ P + P @ A, P @ B1]
    if task == "discrete H∞ norm":
        plant = control.c2d(plant, 1 / np.median(abs(np.linalg.eigvals(A))))
        A, B1 = plant.A, plant.B
        top, into = [A.T @ P @ A - P, A.T @ P @ B1], into - B1.T @ P @ B1
    m.add(lk.block([[*top, C.T], [_, -into, 0], [_, 0, -out]]) < 0)
    m.minimize(gamma)
    return m, lambda: classic.hinf_norm(plant), control.linfnorm(plant, 1e-10)[0]


def answer(folder, name, task, route, states="0"):
    model, through_classic, truth = posed(task, *matrices(Path(folder), name, int(states)))
    started = time.perf_counter()
    if route == "classic":
        found = through_classic()
        status, value = found.status, found.value
    else:
        found = model.solve() if route == "plain" else lk.solve(model.compile(), "native")
        status, value = found.status, found.objective and found.objective ** (0.5 if "H2" in task else 1)
    error = value / truth - 1 if truth and value else 0.0
    return {"status": status, "error": error, "seconds": time.perf_counter() - started}


def measured(report, folder, *question):
    done = run(sys.executable, __file__, folder, *question)
    status, error, seconds = done.answer.values()
    label = ", ".join(map(str, question))
    report(f"{label}: {status}, {error:.0e} above the truth, {seconds:.1f} s, {done.megabytes:.0f} MB")
    assert status in ("optimal", "feasible") and -1e-9 <= error <= 1e-4
    return seconds, done.megabytes


def test_against_the_schur_matrix(compleib, benchmark, report):
    ours, theirs = benchmark.pedantic(
        lambda: [measured(report, compleib, "BDT2", "H∞ norm", route)[0] for route in ("plain", "Schur")]
    )
    report(f"BDT2, H∞ norm: {theirs / ours:.1f}x the Schur path")
    assert theirs >= 4 * ours


@pytest.mark.parametrize("route", ["plain", "classic"])
@pytest.mark.parametrize(
    ("name", "task", "limit"),
    [("CDP", task, 15) for task in [*TASKS, "two vertices", "discrete H∞ norm"]]
    + [("ISS1", task, 120) for task in TASKS],
)
def test_a_large_plant(name, task, limit, route, compleib, benchmark, report):
    seconds, megabytes = benchmark.pedantic(measured, (report, compleib, name, task, route))
    assert seconds <= limit and megabytes <= 1000


def test_growth(compleib, benchmark, report):
    sizes = [68, 134, 270]
    times = benchmark.pedantic(
        lambda: [measured(report, compleib, "ISS1", "H∞ norm", "plain", states)[0] for states in sizes]
    )
    report(
        f"ISS1's modes, H∞ norm: time grows as n^{(power := np.polyfit(*np.log([sizes, times]), 1)[0]):.1f}"
    )
    assert power < 4


if __name__ == "__main__":
    print(json.dumps(answer(*sys.argv[1:])))
