"""`lmikit-delay`, and saved results."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from formulations import delay
from formulations.delay.cli.main import main

DATA = Path(__file__).parents[1] / "data"
SAMPLES = sorted(DATA.glob("result-v*.json"))


def test_design_prints_json_and_saves_what_verify_accepts(tmp_path, command):
    saved = tmp_path / "r.json"
    status, output, error = command(
        main, "design", DATA / "spec-v1.toml", "--time-scale", 1, "--json", "--output", saved
    )
    answer = json.loads(output)
    assert (status, error, answer["status"], np.shape(answer["gains"])) == (0, "", "feasible", (2, 1, 2))
    assert answer["min_dwell_time"] == pytest.approx(np.log(1.4) / (2 * answer["alpha"]))
    assert answer["decay_rate"] == pytest.approx(answer["alpha"] - np.log(1.4))
    assert {"solver", "solves", "seconds", "ceiling"} <= answer.keys()
    assert command(main, "verify", saved, "--exact")[0] == 0
    assert command(main, "analyze", saved, "--alpha", answer["alpha"])[0] == 0
    assert command(main, "analyze", saved, "--alpha", 5)[0] == 1
    assert delay.load_result(saved).gains.tolist() == answer["gains"]


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_stored_results_open_whole(sample, tmp_path):
    assert delay.verify_file(sample) and delay.verify_file(sample, exact=True)
    result = delay.load_result(sample)
    delay.save_result(result, tmp_path / "again.json")
    assert delay.verify_file(tmp_path / "again.json", exact=True)
    before, after = (json.loads(path.read_text()) for path in (sample, tmp_path / "again.json"))
    if before["version"] == 2 and result.certificate.is_sampled:  # its overshoot came from a grid
        assert "corrected" in after["reason"] and before.pop("overshoot") != after["overshoot"]
        del before["reason"]
    assert after.pop("version") == 3 >= before.pop("version")
    before.pop("assumptions", None)  # wording
    for estimate in before.keys() & {"ceiling", "overshoot", "breaking_error", "cost_floor"}:
        now, then = (table.pop(estimate) or 0.0 for table in (after, before))
        assert now == pytest.approx(then, rel=0.05 if "error" in estimate else 1e-6)
    assert before.pop("certificate").items() <= after.pop("certificate").items()
    assert before.items() <= after.items()
    run = delay.simulate(result, duration=1, runs=20 if result.problem.is_markov else 1)
    assert result.problem.is_predictor or (np.sqrt(run.mean_square) <= run.bound).all()


def scaled(table, key, factor):
    table[key] = (factor * np.array(table[key])).tolist()


TAMPERING = {
    "alpha": lambda t: t.update(alpha=t["alpha"] + 0.05),
    "gain": lambda t: scaled(t, "gains", 1.2),
    "plant": lambda t: scaled(t["problem"], "B", 0.5),
    "delays": lambda t: scaled(t["problem"], "delays", 1.2),
    "mu": lambda t: t["problem"].update(mu=1.0),
    "matrix": lambda t: scaled(t["certificate"]["matrices"], "P1", -1),
    "zeros": lambda t: [
        scaled(t["certificate"]["matrices"], name, 0) for name in t["certificate"]["matrices"]
    ],
    "missing matrix": lambda t: t["certificate"]["matrices"].pop("Z1"),
    "coordinates": lambda t: scaled(t["certificate"], "coordinates", 0),
    "sharing": lambda t: t["certificate"].update(shared=True),
    "dwell time": lambda t: t.update(min_dwell_time=0.01),
    "huge alpha": lambda t: t.update(alpha=1e9),
}


@pytest.mark.parametrize("change", TAMPERING)
@pytest.mark.parametrize("flags", [[], ["--exact"]])
def test_a_changed_result_is_rejected(tmp_path, command, change, flags):
    table = json.loads((DATA / "result-v1-jensen.json").read_text())
    TAMPERING[change](table)
    (tmp_path / "r.json").write_text(json.dumps(table))
    status, output, _ = command(main, "verify", tmp_path / "r.json", *flags)
    assert (status, output.startswith("No guarantee")) == (1, True)


@pytest.mark.parametrize(
    "change",
    [
        {"theorem": "markov"},
        {"theorem": "other"},
        {"parts": 3},
        {"channel": None},
        {"channel": [[1.0]]},
        {"channel": [[1.0, 1.0], [1.0, 1.0]]},
    ],
)
def test_a_changed_formulation_is_rejected(tmp_path, change):
    table = json.loads((DATA / "result-v2-channel.json").read_text())
    table["certificate"] |= change
    (tmp_path / "r.json").write_text(json.dumps(table))
    assert not delay.verify_file(tmp_path / "r.json", exact=True)


def test_a_markov_certificate_cannot_claim_to_cover_any_switching(tmp_path):
    table = json.loads((DATA / "result-v2-markov.json").read_text())
    table["certificate"]["shared"] = True
    (tmp_path / "r.json").write_text(json.dumps(table))
    assert not delay.verify_file(tmp_path / "r.json", exact=True)


def test_verify_loads_no_solver(python):
    code = (
        "import sys; from formulations import delay; "
        f"assert delay.verify_file({str(SAMPLES[0])!r}); print(*sys.modules)"
    )
    assert not {"scs", "clarabel", "cvxopt", "lmikit.solvers.native"} & set(python(code).split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["design", "no-such"], "the examples are dc-motor"),
        (["design", "dc-motor", "--solver", "x"], "unknown solver"),
        (["design", "dc-motor", "--tol", "0"], "tol must be above 0"),
        (["design", "dc-motor", "--alpha", "nan"], "finite"),
        (["design", "dc-motor", "--time-scale", "-1"], "time scale"),
        (["design", "dc-motor", "--output", DATA / "missing" / "r.json"], "folder does not exist"),
        (["design", DATA / "spec-v1.toml", "--output", DATA / "spec-v1.toml"], "would replace the input"),
        (["design", "dc-motor", "--parts", "0"], "parts must be a whole number"),
        (["verify", DATA / "spec-v1.toml"], "not a saved result"),
        (["boundaries", "dc-motor-markov"], "give a trace"),
    ],
)
def test_bad_input_exits_with_2(command, arguments, message):
    status, output, error = command(main, *arguments)
    assert (status, output) == (2, "")
    assert message in error and "Traceback" not in error


def test_no_guarantee_leaves_an_earlier_result_alone(tmp_path, command):
    (tmp_path / "r.json").write_text("earlier")
    status, output, _ = command(
        main, "analyze", "dc-motor", "--alpha", 2.78, "--json", "--output", tmp_path / "r.json"
    )
    assert (status, json.loads(output)["alpha"], (tmp_path / "r.json").read_text()) == (1, None, "earlier")


def test_a_terminal_gets_a_progress_bar(command, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, output, error = command(main, "max-delay", DATA / "spec-v1.toml", "--json")
    assert json.loads(output)["max_delay"] > 0.3
    assert "1 solves" in error


def test_from_a_simulation_to_a_trace_to_a_spec(tmp_path, command):
    run, plot = tmp_path / "run.csv", tmp_path / "run.svg"
    assert (
        command(
            main,
            "simulate",
            DATA / "result-v1-jensen.json",
            "--duration",
            20,
            "--output",
            run,
            "--plot",
            plot,
        )[0]
        == 0
    )
    assert run.read_text().startswith("time_s,delay_s,mode,x1,x2,u1,bound\n0,") and plot.exists()
    status, law, _ = command(main, "trace", run, "--delays", "0.02,0.07,0.3")
    (tmp_path / "spec.toml").write_text(
        f"A = [[0, 1], [0, -10]]\nB = [0, 0.024]\ndelays = [0.02, 0.07, 0.3]\n{law}"
    )
    assert (status, delay.load_spec(tmp_path / "spec.toml").dwell_time) == (0, pytest.approx(0.5, abs=0.03))
    status, output, _ = command(
        main, "boundaries", tmp_path / "spec.toml", "--trace", run, "--time-scale", 1, "--tol", 0.01, "--json"
    )
    assert status == 0 and json.loads(output)["delays"][1] > 0.07
    assert (
        json.loads(command(main, "benefit", tmp_path / "spec.toml", "--time-scale", 1, "--json")[1])["ratio"]
        > 1
    )


def test_one_command_reproduces_the_paper(tmp_path, command):
    status, output, _ = command(main, "paper", "--output", tmp_path, "--json")
    rows = json.loads(output)["rows"]
    assert (status, sorted(path.name for path in tmp_path.iterdir())) == (
        0,
        ["dc-motor.png", "nine-bus.png", "paper.md"],
    )
    assert sum(row["section"] == "Table 2" for row in rows) == 13
    for row in (row for row in rows if "longest delay" in row["quantity"]):
        assert row["ours"] == pytest.approx(row["printed"], abs=1)
