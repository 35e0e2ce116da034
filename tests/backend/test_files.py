"""SDPA and CBF files, and the `lmikit` command."""

import gzip
import json
import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmikit as lk
from lmikit.cli.main import main
from lmikit.testing import strategies

# Minimise x + 4y with [x 1; 1 y] ⪰ 0 and y ≥ 1: the optimum is 5.
SDPA = "2\n2\n2 -1\n1.0 4.0\n0 1 1 2 -1.0\n1 1 1 1 1.0\n2 1 2 2 1.0\n0 2 1 1 1.0\n2 2 1 1 1.0\n"
# Maximise 1 + 2·X10 − p with X ⪰ 0, X00 + X11 = 2, and 2·p·q ≥ r² with q ≤ 1, r = 2: the optimum is 1.
CBF = """# a comment
VER
3

OBJSENSE
MAX

PSDVAR
1
2

VAR
3 1
QR 3

CON
3 2
L= 2
L- 1

OBJFCOORD
1
0 1 0 1.0

OBJACOORD
1
0 -1

OBJBCOORD
1

FCOORD
2
0 0 0 0 1
0 0 1 1 1

ACOORD
2
1 2 1
2 1 1

BCOORD
3
0 -2
1 -2
2 -1
"""


def written(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


@pytest.mark.parametrize(
    "content",
    [
        SDPA,
        '"a title\n* more\n'
        + SDPA.replace("2\n2\n2 -1\n1.0 4.0", " 2 =mdim\n2 = nblocks\n(2, -1) = sizes\n{+1.0,4e0}"),
        SDPA.replace("2 -1\n", "2S 1L\n").replace("1.0 4.0", "1.0\n0.4D1"),
        SDPA.replace("2 -1\n", "2 1\n") + "\n1 1 1 2 0.0\n",
        SDPA.replace("0 1 1 2", "0 1 2 1"),
        SDPA + "0 1 2 1 -1.0",
        SDPA.replace("\n", "\r\n").encode("utf-16"),
        SDPA.encode("utf-8-sig"),
        gzip.compress(SDPA.encode(), mtime=0),
    ],
)
def test_sdpa_files_as_they_come(tmp_path, content):
    assert lk.solve(lk.read(written(tmp_path, "p.dat-s", content))).objective == pytest.approx(5)


@pytest.mark.parametrize("name", ["p.cbf", "no-extension"])
def test_cbf_with_matrix_variables_and_rotated_cones(tmp_path, name):
    assert lk.solve(lk.read(written(tmp_path, name, CBF))).objective == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("name", ["p.dat-s", "p.cbf", "p.sdpa.gz", "p.cbf.gz"])
@settings(max_examples=8)
@given(problem=strategies.conic_problems(), offset=st.sampled_from([0.0, 3.0, -2.0]))
def test_round_trips_keep_the_optimum(tmp_path, name, problem, offset):
    lk.write(lk.ConicProblem(problem.c, problem.A, problem.b, problem.cones, offset), tmp_path / name)
    assert lk.solve(lk.read(tmp_path / name)).objective == pytest.approx(
        lk.solve(problem).objective + offset, rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p.dat-s", "", "line 1: the file ends where the number of variables"),
        ("p.dat-s", SDPA[:12], "line 4: the file ends where entry 2"),
        ("p.dat-s", SDPA[:-7], "line 9: an entry needs 5 fields.*truncated"),
        ("p.dat-s", SDPA.replace("1 1 1 1 1.0", "1 1 1 3 1.0"), "line 6: the column is 3"),
        ("p.dat-s", SDPA.replace("1 1 1 1 1.0", "3 1 1 1 1.0"), "line 6: the matrix number"),
        ("p.dat-s", SDPA.replace("-1.0", "nan"), "line 5: .*finite"),
        ("p.dat-s", SDPA.replace("4.0", "four"), "line 4: .*must be a number"),
        ("p.dat-s", SDPA + "0 1 2 1 7\n", "line 10: .*another value on line 5"),
        ("p.dat-s", SDPA + "*INTEGER\n*1\n", "line 10: integer variables"),
        (
            "p.dat-s",
            SDPA.replace("2 -1", "1000000000 -1"),
            "line 3: a block's side is 1,000,000,000, above the limit",
        ),
        ("p.dat-s", "999999999999\n" + SDPA, "line 1: .*above the limit"),
        ("p.dat-s.gz", gzip.compress(SDPA.encode(), mtime=0)[:-12], "truncated|ended"),
        ("p.cbf", CBF[:-10], "line 44: the file ends where entry 2 of the 3 in BCOORD"),
        ("p.cbf", CBF.replace("CON\n", "INT\n1\n0\nCON\n"), "line 16: integer variables"),
        ("p.cbf", CBF.replace("QR", "EXP"), "line 14: the exponential cone"),
        ("p.cbf", CBF.replace("L= 2", "L= 5"), "do not add up"),
        ("p.cbf", CBF.replace("PSDVAR\n1\n2", "PSDVAR\n1\n1000000000"), "line 10: .*above the limit"),
        ("p.cbf", CBF.replace("2 1 1", "2 9 1"), "line 40: the VAR index is 9"),
        ("p.cbf", SDPA, "starts with VER"),
    ],
)
def test_a_bad_file_gets_its_line_and_cause(tmp_path, name, content, message):
    with pytest.raises(lk.LmiError, match=message):
        lk.read(written(tmp_path, name, content))


@settings(max_examples=150)
@given(
    st.sampled_from([SDPA, CBF]),
    st.integers(0, 400),
    st.sampled_from(["", "0", "-1", "x", "\n", "1e400", "2 2", "*"]),
)
def test_damage_never_escapes_as_another_exception(tmp_path, content, position, insert):
    position %= len(content)
    try:
        problem = lk.read(written(tmp_path, "damaged", content[:position] + insert + content[position + 1 :]))
    except lk.LmiError as error:
        assert ", line " in str(error)
    else:
        assert problem.A.shape == (len(problem.b), len(problem.c))


def test_what_a_file_cannot_hold_is_warned_of(tmp_path):
    model = lk.Model()
    model.add(model.scalar("x") < 2)
    model.maximize(model.variables["x"])
    with pytest.warns(UserWarning, match="non-strict"), pytest.warns(UserWarning, match="negated"):
        lk.write(model, tmp_path / "p.dat-s")
    assert lk.solve(lk.read(tmp_path / "p.dat-s")).objective == pytest.approx(-2)


def test_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    path = written(tmp_path, "kept", "old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(lk.LmiError, match="No space"):
        lk.write_atomically(path, "new")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.parametrize("solver", ["auto", "sdpa"])
def test_solve_and_convert_commands(tmp_path, command, solver):
    assert command(main, "convert", written(tmp_path, "p.dat-s", SDPA), tmp_path / "p.cbf.gz")[0] == 0
    status, output, _ = command(main, "solve", tmp_path / "p.cbf.gz", "--json", "--solver", solver)
    answer = json.loads(output)
    assert (status, answer["status"], answer["objective"]) == (0, "optimal", pytest.approx(5))
    assert {"solver", "seconds"} <= answer.keys()


def test_exit_statuses(tmp_path, command):
    infeasible = written(tmp_path, "i.dat-s", "1\n1\n-2\n1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 -1\n")
    status, output, _ = command(main, "solve", infeasible, "--json")
    assert (status, json.loads(output)["status"], json.loads(output)["objective"]) == (0, "infeasible", None)
    assert (
        command(main, "solve", written(tmp_path, "p.dat-s", SDPA), "--solver", "scs", "--time-limit", "1e-9")[
            0
        ]
        == 1
    )
    for arguments in (
        ["solve", tmp_path / "missing"],
        ["solve", tmp_path],
        ["convert", infeasible, tmp_path / "p.txt"],
        ["convert", infeasible, infeasible],
    ):
        status, output, error = command(main, *arguments)
        assert (status, output, error.count("\n")) == (2, "", 1)
    assert np.isfinite(lk.read(infeasible).b).all()


def read_text(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return lk.read(tmp_path / name)


HEAD = "VER\n3\nOBJSENSE\nMIN\n"
ONE_LMI = HEAD + "VAR\n1 1\nF 1\nPSDCON\n1\n{side}\nHCOORD\n1\n0 0 0 0 1\n"


@pytest.mark.parametrize("mark", ["*INTEGER", "*INTEGERS*", "*integer variables", "*RANK1"])
def test_sections_that_change_the_problem_are_not_comments(tmp_path, mark):
    with pytest.raises(lk.FileFormatError, match="not supported"):
        read_text(tmp_path, "p.dat-s", f"{SDPA}{mark}\n*1\n")


def test_a_cbf_entry_in_both_triangles_is_an_error(tmp_path):
    with pytest.raises(lk.FileFormatError, match="mirror image"):
        read_text(tmp_path, "p.cbf", ONE_LMI.format(side=2) + "DCOORD\n2\n0 1 0 1\n0 0 1 1\n")


def test_cbf_limits_hold_for_all_sections_together(tmp_path):
    with pytest.raises(lk.TooLargeError, match="number of variables"):
        read_text(tmp_path, "p.cbf", HEAD + "PSDVAR\n1\n2\nVAR\n20000000 1\nF 20000000\n")


def test_sizes_that_a_tiny_file_declares_are_held_against_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("lmikit.limits._physical_memory", lambda: 1e9)
    for name, text in (("p.cbf", ONE_LMI.format(side=20000)), ("p.dat-s", "1\n1\n20000\n1\n1 1 1 1 1\n")):
        with pytest.raises(lk.TooLargeError, match="GB"):
            read_text(tmp_path, name, text)
    cone = read_text(tmp_path, "q.cbf", HEAD + "VAR\n25000 1\nQ 25000\nOBJACOORD\n1\n0 1\n")
    with pytest.raises(lk.TooLargeError, match="second-order"):
        lk.write(cone, tmp_path / "q.dat-s")


def test_a_long_line_is_not_split_whole(tmp_path):
    tracemalloc.start()
    with pytest.raises(lk.FileFormatError, match="5 fields"):
        read_text(tmp_path, "p.dat-s", "1\n1\n1\n1\n" + "11 " * 10**6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25e6


@pytest.mark.parametrize(("text", "optimum"), [(SDPA, 5), (CBF, 1)], ids=["sdpa", "cbf"])
def test_a_pipe_is_read_once(text, optimum):
    out, into = os.pipe()
    os.write(into, text.encode())
    os.close(into)
    assert lk.solve(lk.read(f"/dev/fd/{out}")).objective == pytest.approx(optimum, abs=1e-5)
    os.close(out)
