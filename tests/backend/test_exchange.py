"""SeDuMi and dense SDPA problems, compression, and solution files."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import loadmat, savemat

import lmikit as lk
from lmikit.cli.main import main

# Minimise x + 4y with [x 1; 1 y] ⪰ 0 and y ≥ 1: the optimum is 5, at (1, 1).
SPARSE = "2\n2\n2 -1\n1.0 4.0\n0 1 1 2 -1.0\n1 1 1 1 1.0\n2 1 2 2 1.0\n0 2 1 1 1.0\n2 2 1 1 1.0\n"
DENSE = '"an example\n2 = mDIM\n2 = nBLOCK\n(2, -1)\n{1, 4}\n'
DENSE += "{ {{0, -1}, {-1, 0}} {1} }\n{ {{1, 0},\n{0, 0}} {0} }\n0 0 0 1 1\n"


def read_mat(path):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of its sparse type
        return loadmat(path)


@pytest.fixture
def sparse(tmp_path):
    (tmp_path / "p.dat-s").write_text(SPARSE)
    return tmp_path / "p.dat-s"


@pytest.mark.parametrize(
    "text", [SPARSE, "# a note\n" + SPARSE + "2 2 1 1 1.0", DENSE, DENSE.replace("{", " ").replace("}", " ")]
)
def test_a_dat_file_may_be_dense_or_sparse(tmp_path, text):
    (tmp_path / "p.dat").write_text(text)
    assert lk.solve(lk.read(tmp_path / "p.dat")).objective == pytest.approx(5)


@pytest.mark.parametrize("diagonal", [0, 1, 7])
def test_dense_rows_that_pass_for_sparse_entries(tmp_path, diagonal):
    np.savetxt(
        path := tmp_path / "p.dat",
        [*(1 + diagonal * np.eye(5)), *np.eye(5)],
        "%d",
        header="1\n1\n5\n1",
        comments="",
    )
    assert lk.solve(lk.read(path)).objective == pytest.approx(5 + diagonal)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SPARSE + "3 1 1 1 1\n", "line 10: the matrix number is 3"),
        (DENSE[:-3], "truncated"),
        (DENSE + "1", "has more"),
        (DENSE.replace("0, -1", "0, 2"), "F_0 is not symmetric"),
    ],
)
def test_a_faulty_dense_file(tmp_path, text, cause):
    (tmp_path / "p.dat").write_text(text)
    with pytest.raises(lk.FileFormatError, match=cause):
        lk.read(tmp_path / "p.dat")


@pytest.mark.parametrize("name", ["q.cbf.bz2", "q.dat-s.xz"])
def test_compressed_files(sparse, name):
    lk.convert(sparse, target := sparse.with_name(name))
    assert lk.solve(lk.read(target)).objective == pytest.approx(5)
    target.write_bytes(target.read_bytes()[:-20])
    with pytest.raises(lk.FileFormatError):
        lk.read(target)


def sedumi():
    """A free f = 2, l ≥ 0, q₀ ≥ |q₁| = 3, 2·r₀·r₁ ≥ r₂² = 4 and trace X = 1, with a cost on each."""
    A = np.zeros((4, 11))
    A[[0, 1, 2, 3, 3], [0, 3, 6, 7, 10]] = 1
    c = np.array([1, 1, 1, 0, 1, 1, 0, 0, 4, 0, 0.0])  # C has one triangle, as SeDuMi allows
    return {"A": sp.csc_array(A), "b": [2, 3, 2, 1], "c": c, "K": {"f": 1, "l": 1, "q": 2, "r": 3, "s": 2}}


@pytest.mark.parametrize("transposed", [False, True])
def test_a_sedumi_problem_with_every_cone(tmp_path, transposed):
    data = sedumi()
    if transposed:
        data["At"] = data.pop("A").T
    savemat(tmp_path / "p.mat", data)
    assert lk.solve(lk.read(tmp_path / "p.mat")).objective == pytest.approx(2 + 3 + 8**0.5 - 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"K": {"s": 3}}, "9 variables"),
        ({"K": {"l": 11, "scomplex": 1}}, "scomplex"),
        ({"b": [1j] * 4}, "real"),
        ({"K": 3}, "struct"),
    ],
)
def test_a_faulty_sedumi_file(tmp_path, change, cause):
    savemat(tmp_path / "p.mat", sedumi() | change)
    with pytest.raises(lk.FileFormatError, match=cause):
        lk.read(tmp_path / "p.mat")


@pytest.mark.parametrize("kind", ["json", "npz", "mat"])
def test_the_solution_is_written(sparse, command, kind):
    output = sparse.with_name(f"solution.{kind}")
    assert command(main, "solve", sparse, "--output", output)[0] == 0
    saved = {"json": lambda path: json.loads(path.read_text()), "npz": np.load, "mat": read_mat}[kind](output)
    assert np.ravel(saved["status"])[0] == "optimal" and np.ravel(saved["x"]) == pytest.approx(
        [1, 1], abs=1e-3
    )
    assert np.ravel(saved["Y" if kind == "json" else "Y1"]) == pytest.approx([1, -1, -1, 1], abs=1e-3)


def test_version_1_of_the_solution_format_keeps_its_keys(sparse):
    problem, output = lk.read(sparse), sparse.with_name("solution.json")
    lk.write_solution(problem, lk.solve(problem), output)
    now, sample = (
        json.loads(path.read_text())
        for path in (output, Path(__file__).parents[1] / "data" / "solution-v1.json")
    )
    assert now.keys() >= sample.keys() and now["version"] == sample["version"]
    assert np.array(now["S"]) == pytest.approx(np.array(sample["S"]), abs=1e-3)


def test_a_csdp_solution_keeps_the_blocks_of_its_file(sparse, command):
    command(main, "solve", sparse, "--output", sparse.with_name("p.sol"))
    entries = [line.rsplit(" ", 1) for line in sparse.with_name("p.sol").read_text().splitlines()[1:]]
    values = {place: float(value) for place, value in entries}
    assert [values[place] for place in ("1 1 1 2", "2 1 1 2", "2 2 1 1")] == pytest.approx(
        [1, -1, 3], abs=1e-3
    )


@pytest.mark.parametrize("name", ["p.dat-s", "p.txt", "missing/p.json"])
def test_a_bad_output_is_refused_before_the_work(sparse, command, name):
    assert command(main, "solve", sparse, "--output", sparse.parent / name)[0] == 2
    assert sparse.read_text() == SPARSE


def test_jobs_give_the_same_table(sparse, command):
    status, output, _ = command(main, "compare", sparse, "--solvers", "native,scs", "--jobs", 2, "--json")
    assert (status, [run["objective"] for run in json.loads(output)["runs"]]) == (0, pytest.approx([5, 5]))
    assert command(main, "compare", sparse, "--jobs", 0)[0] == 2
