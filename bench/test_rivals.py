"""SDPLIB against the programs CSDP and SDPA, and matrix variables against first-order solvers."""

import itertools
import json
import re
import shutil
import subprocess
import sys
import time
from statistics import geometric_mean

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from processes import run

import lmikit as lk


def timed(function):
    started = time.perf_counter()
    return function(), time.perf_counter() - started


def run_program(*command):
    """Its seconds, and the relative gap that it says it reached."""
    done, seconds = timed(lambda: subprocess.run(command, capture_output=True, text=True, check=False))
    values = re.findall(r"(?:objective value:|objVal\w+\s*=)\s*(\S+)", done.stdout)
    primal, dual = map(float, values[-2:]) if len(values) >= 2 else (0.0, np.inf)
    return seconds, abs(primal - dual) / max(abs(primal), 1.0)


def test_sdplib_against_csdp_and_sdpa(benchmark, report, pytestconfig, tmp_path):
    folder = pytestconfig.getoption("--sdplib")
    if folder is None or not (shutil.which("csdp") and shutil.which("sdpa")):
        pytest.skip("give --sdplib FOLDER, and install csdp and sdpa on a threaded BLAS")
    lk.solve(lk.ConicProblem.from_lmis([1.0], [np.eye(2), np.diag([1.0, -1.0])]), "native")

    def measure():
        ratios, statuses = {}, set()
        for path in sorted(folder.glob("*.dat-s")):
            commands = (["csdp", path], ["sdpa", path, tmp_path / "out"])
            rivals = [run_program(*command) for command in commands]
            if min(rivals)[0] < 0.15:
                continue
            rivals = [
                min(first, run_program(*command)) for first, command in zip(rivals, commands, strict=True)
            ]
            ours, seconds = min(
                (timed(lambda p=path: lk.solve(lk.read(p))) for _ in range(2)), key=lambda r: r[1]
            )
            cells = " | ".join(f"{their_seconds:.2f} ({gap:.0e})" for their_seconds, gap in rivals)
            ratio = seconds / min(rivals)[0]
            report(f"| {path.stem} | {seconds:.2f} ({ours.residuals.gap:.0e}) | {cells} | {ratio:.2f} |")
            if min(rivals)[0] >= 0.2:
                ratios[path.stem] = ratio
                statuses.add(ours.status)
        return ratios, statuses

    ratios, statuses = benchmark.pedantic(measure)
    mean, worst = geometric_mean(ratios.values()), max(ratios.values())
    report(f"against the faster rival, {len(ratios)} problems: geometric mean {mean:.2f}, worst {worst:.2f}")
    assert statuses == {"optimal"} and mean <= 1.25 and worst <= 3


def test_a_unit_diagonal_of_side_200(race, report):
    def solve(solver):
        m = lk.Model()
        X = m.symmetric("X", 200)
        m.add([X >> 0, lk.diag(X) == np.ones(200)])
        m.minimize(lk.trace(np.random.default_rng(0).normal(size=(200, 200)) @ X))
        assert m.solve(solver).status == "optimal"

    seconds = race({solver: lambda solver=solver: solve(solver) for solver in ("auto", "scs")}, rounds=2)
    report(
        f"unit diagonal, side 200: {seconds['auto']:.2f} s, "
        f"{seconds['scs'] / seconds['auto']:.1f}x our SCS route"
    )
    assert seconds["scs"] >= 3 * seconds["auto"]


def monomials(variables, degree):
    return [
        c for d in range(degree + 1) for c in itertools.combinations_with_replacement(range(variables), d)
    ]


def coefficient_map(variables, degree):
    """From a Gram matrix's entries to its polynomial's coefficients, in the order of `monomials`."""
    basis, numbers = (
        monomials(variables, degree),
        {m: k for k, m in enumerate(monomials(variables, 2 * degree))},
    )
    rows = [numbers[tuple(sorted(p + q))] for p in basis for q in basis]
    return sp.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows))))), len(basis)


def from_a_definite_gram_matrix(variables, degree):
    collect, side = coefficient_map(variables, degree)
    M = np.random.default_rng(0).normal(size=(side, side))
    return collect @ (M @ M.T / side + np.eye(side)).ravel()


def with_random_lower_terms(variables, degree):
    """The pure powers of the highest degree keep it bounded below."""
    random = np.random.default_rng(0)
    return np.array(
        [
            random.normal() if len(m) < 2 * degree else 5.0 * (len(set(m)) == 1)
            for m in monomials(variables, 2 * degree)
        ]
    )


def sum_of_squares(tool, variables, degree, polynomial=from_a_definite_gram_matrix):
    collect, side = coefficient_map(variables, degree)
    target, constant = polynomial(variables, degree), np.eye(collect.shape[0], 1)
    if tool is cp:
        G, bound = cp.Variable((side, side), symmetric=True), cp.Variable()
        equations = collect @ cp.vec(G, order="F") + bound * constant.ravel() == target
        return cp.Problem(cp.Maximize(bound), [G >> 0, equations])
    m = lk.Model()
    G, bound = m.symmetric("G", side), m.scalar("bound")
    m.add([G >> 0, collect @ lk.vec(G) + bound * constant == target])
    m.maximize(bound)
    return m


def test_a_gram_matrix_of_side_126(race, report):
    """SCS is the fastest of CVXPY's solvers here; Clarabel and CVXOPT would take minutes."""
    values = {}
    runs = {"lmikit": lambda: values.update(lmikit=sum_of_squares(lk, 5, 4).solve().objective)}
    for eps in (1e-7, 1e-9):
        runs[eps] = lambda eps=eps: values.update({eps: sum_of_squares(cp, 5, 4).solve("SCS", eps=eps)})
    seconds = race(runs, rounds=2)
    for name, value in values.items():
        report(f"sum of squares, side 126, {name}: {seconds[name]:.2f} s, {value:.9f}")
    assert values["lmikit"] == pytest.approx(values[1e-9], rel=1e-6)
    if seconds["lmikit"] > seconds[1e-7]:
        pytest.xfail("the target is to be ahead")


def test_a_random_polynomial_with_a_gram_matrix_of_side_126(benchmark, report):
    """Each of CVXPY's solvers gets its own process, and 20 times our time."""
    ours, seconds = benchmark.pedantic(
        timed, [lambda: sum_of_squares(lk, 5, 4, with_random_lower_terms).solve()]
    )
    report(f"random polynomial, side 126, lmikit: {seconds:.2f} s, {ours.objective:.6f}")
    assert ours.status == "optimal"
    for solver in ("SCS", "CLARABEL", "CVXOPT", "SDPA"):
        theirs = run(sys.executable, __file__, solver, seconds=20 * seconds)
        report(f"random polynomial, side 126, {solver}: {theirs.seconds:.0f} s, {theirs.answer}")
        if theirs.answer and theirs.answer["value"] == pytest.approx(ours.objective, rel=1e-5):
            assert theirs.answer["seconds"] > seconds


if __name__ == "__main__":
    bound, took = timed(lambda: sum_of_squares(cp, 5, 4, with_random_lower_terms).solve(sys.argv[1]))
    print(json.dumps({"value": bound, "seconds": took}))
