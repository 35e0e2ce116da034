"""Specs, matrices and traces, as people save them."""

import json
from pathlib import Path

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import lmikit as lk
from formulations import delay

SPEC = "A = [[0, 1], [0, -10]]\nB = [[0], [0.024]]\ndelays = [0.02, 0.07, 0.3]\n"
EXPECTED = {"A": [[0, 1], [0, -10]], "B": [[0], [0.024]], "delays": [0.02, 0.07, 0.3]}
TRACE = "time_s,delay_ms\n0,25.5\n0.5,30\n1,120.25\n3,70\n3.5,69\n4,40\n"


def written(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


@pytest.mark.parametrize(
    "content",
    [
        SPEC.encode("utf-8-sig"),
        SPEC.replace("\n", "\r\n\r\n").encode("utf-16"),
        SPEC.encode("utf-16-le"),
        f"# r\xe9seau\n{SPEC}".encode("cp1252"),
        SPEC.replace("[[0], [0.024]]", "[0,\xa00.024]").replace("-", "\u2212"),
        json.dumps(EXPECTED).encode("utf-16"),
    ],
)
def test_specs_as_saved(tmp_path, content):
    assert delay.load_spec(written(tmp_path, "spec.txt", content)).to_dict() == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SPEC + "dwel_time = 1", "unknown key 'dwel_time'; did you mean 'dwell_time'"),
        (SPEC.replace("B =", "b ="), "did you mean 'B'"),
        (SPEC.replace("0.07", "0.02"), "delays must increase"),
        (SPEC.replace("0.02,", "-0.02,"), "not be negative"),
        (SPEC.replace("-10", "nan"), "A contains NaN"),
        (SPEC.replace("[0, 1]", "[0]"), "rows of A differ"),
        (SPEC.replace("[[0], [0.024]]", "[[0, 0.024]]"), "B has shape"),
        (SPEC.replace("[[0, 1], [0, -10]]", "[0 1; 0 -10]"), "line 1.*write a matrix as"),
        (SPEC + "mu = 1,4", "decimal point"),
        (SPEC + "mu = 0.9", "mu must be at least 1"),
        (SPEC + "mu = true", "mu must be a finite number"),
        (SPEC + "rates = [[0.9, 0.1], [0.2, 0.8]]", r"row 1 of rates sums to 1.*diagonal entry to -0\.1"),
        (SPEC + "rates = [[1, -1], [0, 0]]", "negative entry"),
        (SPEC + "rates = [[0]]", "rates.*2 modes"),
        (SPEC + "mu = 2\nrates = [[-1, 1], [1, -1]]", "contradict each other; remove one"),
        (SPEC + 'dwell_time = 2\ntrace = "t.csv"', "dwell_time contradicts"),
        (SPEC + "gains = [[1, 2]]", "one 1×2 matrix for each of the 2 modes"),
        (SPEC + "version = 2", "upgrade lmikit"),
        (SPEC.split("delays")[0], "delays missing"),
        ('{"A": 1, "A": 2}', "'A' appears twice"),
        (b"PK\3\4\0\0", "not a text file"),
    ],
)
def test_a_bad_spec_says_what_to_change(tmp_path, content, message):
    with pytest.raises(lk.LmiError, match=message):
        delay.load_spec(written(tmp_path, "spec.toml", content))


def test_state_space_objects():
    plant = control.ss(EXPECTED["A"], EXPECTED["B"], np.eye(2), 0)
    assert delay.DelayProblem(plant, delays=EXPECTED["delays"]).to_dict() == EXPECTED
    with pytest.raises(lk.LmiError, match="discrete-time StateSpace"):
        delay.DelayProblem(plant.sample(0.1), delays=[0, 1])


def test_matrices_from_files(tmp_path):
    savemat(tmp_path / "plant.mat", {**EXPECTED, "mu": 2, "notes": "other"})
    np.savez(tmp_path / "plant.npz", input=[0, 0.024], pickled=np.array([{}]))
    spec = 'A = "plant.mat"\nB = "plant.npz:input"\ndelays = [0.02, 0.07, 0.3]'
    assert delay.load_spec(written(tmp_path, "spec.toml", spec)).to_dict() == EXPECTED
    assert delay.load_spec(tmp_path / "plant.mat").to_dict() == EXPECTED | {"mu": 2}
    for path, name, message in (
        (tmp_path / "plant.npz", "pickled", "plain numeric arrays"),
        (tmp_path / "plant.mat", "C", "no variable 'C'; it has A, B"),
        (written(tmp_path, "broken.mat", "text"), "A", "cannot read"),
    ):
        with pytest.raises(lk.LmiError, match=message):
            delay.load_matrix(path, name)


@pytest.mark.parametrize(
    ("content", "units"),
    [
        (TRACE, ()),
        (TRACE.replace(",", ", "), ()),
        (TRACE.encode("utf-8-sig"), ("ms",)),
        (TRACE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), ()),
        (TRACE.replace(",", ";").replace(".", ","), ()),
        ("Lab run 3, 2024\n\n" + TRACE.replace("\n1,", "\n,\n\n1,") + ",\n", ()),
        (TRACE.replace("time_s,delay_ms", "Time,Delay\n[s],[ms]"), ()),
        (TRACE.replace("time_s,delay_ms", "# time (s)  delay (ms)").replace(",", "  "), ()),
        (TRACE.split("\n", 1)[1], ("ms", "s")),
        (
            "\n".join(
                f'{k},"{d.replace(".", ",")}",{t}'
                for k, (t, d) in enumerate(row.split(",") for row in TRACE.split())
            )
            .replace(",0.5", ',"0,5"')
            .replace(",3.5", ',"3,5"')
            .replace("0,", "id,", 1),
            (),
        ),
    ],
)
def test_traces_as_saved(tmp_path, content, units):
    trace = delay.read_trace(written(tmp_path, "t.csv", content), *units)
    assert trace.times.tolist() == [0, 0.5, 1, 3, 3.5, 4]
    assert trace.delays == pytest.approx([0.0255, 0.03, 0.12025, 0.07, 0.069, 0.04])


@pytest.mark.parametrize(
    ("content", "unit", "message"),
    [
        ("time,delay\n0,1\n1,2", None, "unit of the delays.*not stated"),
        (TRACE, "s", "gives the delays in ms, but the stated unit is s"),
        (TRACE, "hours", "unknown unit"),
        (TRACE.replace(".", ","), None, "line 2: rows have 3 fields"),
        ("0,0,25,5\n0,5,30,0\n", "ms", "decimal commas"),
        ("t;delay\n0;1,250\n1;2,500\n", "ms", "line 3: '2,500' is ambiguous"),
        ("t;delay\n0.5;1,25\n1;2\n", "ms", "ambiguous together"),
        (TRACE.replace("30", "n/a"), None, "line 3: the delay 'n/a'"),
        (TRACE.replace("25.5", "lost"), None, "line 2: the delay 'lost'"),
        (TRACE.replace("25.5", ""), None, "line 2: expected 2 fields"),
        (TRACE.replace("3.5,", "2,"), None, "line 6: the time does not increase"),
        ("a,b,c\n0,1,2\n1,2,3", "s", "ambiguous which of the 3 columns"),
        (TRACE.replace("0.5,", "#N/A,"), None, "line 3: the time '#N/A'"),
        ("", "s", "no rows of numbers"),
    ],
)
def test_a_doubtful_trace_is_not_guessed_at(tmp_path, content, unit, message):
    with pytest.raises(lk.LmiError, match=message):
        delay.read_trace(written(tmp_path, "t.csv", content), unit)


def test_a_trace_as_the_switching_law(tmp_path):
    written(tmp_path, "t.csv", TRACE)
    problem = delay.load_spec(written(tmp_path, "spec.toml", SPEC + 'trace = "t.csv"'))
    assert (problem.dwell_time, problem.chatter_bound) == (2, 1)
    problem = delay.load_spec(written(tmp_path, "spec.toml", SPEC + 'trace = "t.csv"\ntrace_law = "markov"'))
    assert problem.rates == pytest.approx(np.array([[-1 / 1.5, 1 / 1.5], [1 / 2.5, -1 / 2.5]]))
    with pytest.raises(lk.LmiError, match="outside the modes"):
        delay.read_trace(tmp_path / "t.csv").switching([0.02, 0.1])


@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(0, 1)), min_size=2, max_size=30))
def test_the_chatter_bound_is_the_least_that_holds(samples):
    gaps, delays = np.array(samples).T
    law = delay.DelayTrace(gaps.cumsum(), delays).switching([0, 0.3, 0.6, 1])
    times = law.switch_times
    excess = [
        j - i + 1 - (times[j] - times[i]) / law.dwell_time for j in range(len(times)) for i in range(j + 1)
    ]
    assert law.chatter_bound == pytest.approx(max(excess, default=0))


def test_rates_are_recovered_from_a_simulated_chain():
    rates = np.array([[-3, 2, 1], [1, -1, 0], [4, 1, -5]])
    problem = delay.DelayProblem([[-1]], [1], [0, 1, 2, 3], rates=rates, gains=[0, 0, 0])
    run = delay.simulate(problem, duration=1000, step=0.02)
    assert delay.DelayTrace(run.times, run.delays).switching(problem.delays).rates == pytest.approx(
        rates, abs=0.5
    )


def test_version_1_specs_still_open():
    problem = delay.load_spec(Path(__file__).parents[1] / "data" / "spec-v1.toml")
    assert problem.to_dict() == EXPECTED | {
        "mu": 1.4,
        "dwell_time": 0.5,
        "gains": [[[-1400, -140]], [[-750, -75]]],
    }
