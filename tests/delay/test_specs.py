"""Specs and matrices, as people save them."""

import json
from pathlib import Path

import control
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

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
        (SPEC + "b = [0, 1]", "B is given twice, as 'B' and 'b'"),
        (SPEC + "K = [[1, 2], [3, 4]]\ngains = [[1, 2], [3, 4]]", "gains is given twice"),
        (SPEC + "mu = 2\nmu = 3", "'mu' appears twice"),
        (SPEC + "Ts = 0.01", "continuous time"),
        (SPEC + "sample_time = 0.01", "write its sample time as dt"),
        (SPEC + 'dwell_time = "2 kg"', 'duration such as "20 ms"'),
        (SPEC + 'gains = "[1 2*3; 4 5]"', "not evaluated"),
        (SPEC + 'gains = "[1 - 2; 4 - 5]"', "not a plain number"),
        (SPEC.replace("0.02, 0.07, 0.3", '20, 70, "300 ms"'), "some have none"),
        (SPEC.replace("0.07", "0.02"), "delays must increase"),
        (SPEC.replace("0.02,", "-0.02,"), "not be negative"),
        (SPEC.replace("-10", "nan"), "A contains NaN"),
        (SPEC.replace("[0, 1]", "[0]"), "rows of A differ"),
        (SPEC.replace("[[0], [0.024]]", "[[0, 0.024]]"), "B has shape"),
        (SPEC.replace("[[0, 1], [0, -10]]", "[0 1; 0 -10]"), "line 1.*write a matrix as"),
        (SPEC + "mu = 1,4", "decimal point"),
        (SPEC + "mu = [1,4]]", r"column \d+\)$"),
        pytest.param("A = " + "[" * 3000 + "]" * 3000 + "\nB = [0,1]", "nested too deeply", id="deep"),
        pytest.param('{"A": ' + "[" * 80 + "1" + "]" * 80 + "}", "nested too deeply", id="deep JSON"),
        (SPEC + "period = 0.1\nmax_losses = 1.5", "max_losses must be a whole number"),
        (SPEC + "mu = 0.9", "mu must be at least 1"),
        (SPEC + "mu = true", "mu must be a finite number"),
        (SPEC + "rates = [[0.9, 0.1], [0.2, 0.8]]", r"row 1 of rates sums to 1.*diagonal entry to -0\.1"),
        (SPEC + "rates = [[1, -1], [0, 0]]", "negative entry"),
        (SPEC + "rates = [[0]]", "rates.*2 modes"),
        (SPEC + "mu = 2\nrates = [[-1, 1], [1, -1]]", "contradict each other; remove one"),
        (SPEC + 'dwell_time = 2\ntrace = "t.csv"', "dwell_time contradicts"),
        (SPEC + "gains = [[1, 2]]", "one 1×2 matrix for each of the 2 modes"),
        (SPEC + "version = 4", "upgrade lmikit"),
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


@pytest.mark.filterwarnings("ignore:the spec has a trace")
@pytest.mark.filterwarnings("ignore:the log has too few switches")
def test_a_trace_as_the_switching_law(tmp_path):
    written(tmp_path, "t.csv", TRACE)
    problem = delay.load_spec(written(tmp_path, "spec.toml", SPEC + 'trace = "t.csv"'))
    assert (problem.dwell_time, problem.chatter_bound) == (2, 1)
    problem = delay.load_spec(written(tmp_path, "spec.toml", SPEC + 'trace = "t.csv"\ntrace_law = "markov"'))
    assert problem.rates == pytest.approx(np.array([[-1 / 1.5, 1 / 1.5], [1 / 2.5, -1 / 2.5]]))
    with pytest.raises(lk.LmiError, match="outside the modes"):
        delay.read_trace(tmp_path / "t.csv").switching([0.02, 0.1])


@pytest.mark.parametrize("version", [1, 2])
def test_specs_of_every_version_open(version):
    problem = delay.load_spec(Path(__file__).parents[1] / "data" / f"spec-v{version}.toml")
    assert problem.to_dict() == EXPECTED | {
        "mu": 1.4,
        "dwell_time": 0.5,
        "gains": [[[-1400, -140]], [[-750, -75]]],
    }


def test_matrices_from_csv_files(tmp_path):
    written(tmp_path, "A.csv", "0;1\r\n0;-10,0\r\n".encode("utf-8-sig"))
    written(tmp_path, "B.csv", "0\n0.024\n")
    spec = 'A = "A.csv"\nB = "B.csv"\ndelays = "[0.02 0.07 0.3]"'
    assert delay.load_spec(written(tmp_path, "spec.toml", spec)).to_dict() == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\n0,5;1\n0;-10\n",
        '"sep=,"\r\n0.5,1\r\n0,-10\r\n',
        "SEP=|\n0.5|1\n0|-10",
        "sep=\t\n0,5\t1\n0\t-10",
        '"0,5",1\n0,"-10,0"',
    ],
)
def test_a_matrix_as_a_spreadsheet_saves_it(tmp_path, content):
    written(tmp_path, "A.csv", content.encode("utf-8-sig"))
    spec = written(tmp_path, "spec.toml", SPEC.replace("[[0, 1], [0, -10]]", '"A.csv"'))
    assert delay.load_spec(spec).A.tolist() == [[0.5, 1], [0, -10]]


def test_whole_numbers_written_as_floats(tmp_path):
    written(tmp_path, "t.csv", "a_s,b,c_ms\n0,7,30\n1,7,200\n2,7,40\n")
    log = {"trace": "t.csv", "trace_time_column": 1.0, "trace_delay_column": 3.0}
    spec = json.dumps(EXPECTED | log | {"version": 2.0, "period": 1.0, "max_losses": 2.0})
    problem = delay.load_spec(written(tmp_path, "spec.json", spec))
    assert (repr(problem.max_losses), problem.dwell_time) == ("2", 1)


@pytest.mark.filterwarnings("error")
def test_a_sparse_matrix_loads_with_no_warning(tmp_path):
    savemat(tmp_path / "plant.mat", {"A": csc_array(np.array(EXPECTED["A"], dtype=float))})
    assert delay.load_matrix(tmp_path / "plant.mat", "A").tolist() == EXPECTED["A"]


def test_a_sample_time_is_not_ignored(tmp_path):
    savemat(tmp_path / "plant.mat", {**EXPECTED, "Ts": 0.05})
    spec = written(tmp_path, "spec.toml", SPEC.replace("[[0], [0.024]]", '"plant.mat"'))
    for source in (tmp_path / "plant.mat", spec):
        with pytest.raises(lk.LmiError, match=r"sample time.*continuous"):
            delay.load_spec(source)
    savemat(tmp_path / "plant.mat", {**EXPECTED, "Ts": 0})
    assert delay.load_spec(spec).to_dict() == EXPECTED


@pytest.mark.parametrize("name", ["gains", "K"])
def test_stacked_gains(tmp_path, name):
    gains = np.array([[[1.0, 2]], [[3, 4]]])
    cells = np.empty(2, dtype=object)
    cells[:] = list(gains)
    spec = written(tmp_path, "spec.toml", SPEC + f'{name} = "plant.mat"')
    for stored in (gains, np.dstack(gains), cells, np.vstack(gains)):
        savemat(tmp_path / "plant.mat", {**EXPECTED, name: stored})
        for source in (tmp_path / "plant.mat", spec):
            assert delay.load_spec(source).gains.tolist() == gains.tolist()


def test_a_cube_of_gains_is_read_in_its_file_s_own_order(tmp_path):
    gains, plant = np.arange(8.0).reshape(2, 2, 2), EXPECTED | {"B": np.eye(2)}
    savemat(tmp_path / "plant.mat", plant | {"gains": np.dstack(gains)})
    np.savez(tmp_path / "plant.npz", **plant, gains=gains)
    for name in ("plant.mat", "plant.npz"):
        with pytest.warns(UserWarning, match="first or the last axis"):
            assert delay.load_spec(tmp_path / name).gains.tolist() == gains.tolist()


def test_an_unrelated_lqr_in_a_workspace_is_ignored(tmp_path):
    savemat(tmp_path / "plant.mat", {**EXPECTED, "Q": np.eye(2), "R": 1, "K": [[1, 2]]})
    assert delay.load_spec(tmp_path / "plant.mat").to_dict() == EXPECTED


def test_an_octave_text_file_is_told_how_to_be_saved(tmp_path):
    with pytest.raises(lk.LmiError, match="-v7"):
        delay.load_spec(written(tmp_path, "plant.mat", "# name: A\n# type: scalar\n1\n" * 9))


def test_milliseconds_typed_as_seconds(tmp_path):
    with pytest.warns(UserWarning, match="far above the plant's time constants"):
        delay.load_spec(written(tmp_path, "spec.toml", SPEC.replace("0.02, 0.07, 0.3", "10, 90")))


def test_a_spec_describes_its_log(tmp_path):
    written(tmp_path, "t.csv", "a,b_ms\n1,30\n1,999\n1,200\n")
    spec = SPEC + 'trace = "t.csv"\ntrace_delay_column = 2\ntrace_period = "500 ms"\ntrace_lost = 999'
    with pytest.warns(UserWarning, match="no period.*continuously updated.*1 lost"):
        assert delay.load_spec(written(tmp_path, "spec.toml", spec)).dwell_time == 1


@pytest.mark.parametrize("latency", [0, 0.04])
def test_a_constant_latency_needs_a_period(tmp_path, latency):
    spec = SPEC.replace("0.02, 0.07, 0.3", f"{latency}, {latency}") + 'gains = "[-9 -1]"\n'
    problem = delay.load_spec(written(tmp_path, "spec.toml", spec + 'period = "100 ms"'))
    assert (problem.delays.tolist(), problem.gains.tolist()) == ([latency, latency], [[[-9, -1]]])
    with pytest.raises(lk.LmiError, match="delays must increase"):
        delay.load_spec(written(tmp_path, "spec.toml", spec))
