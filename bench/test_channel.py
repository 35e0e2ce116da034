"""The input channel against release 320f813, whose functional acts on the whole state."""

import json

from problems import generator_ring
from processes import run

from formulations import delay


def ring(folder, states):
    A, B = generator_ring(states // 2)
    path = folder / f"ring{states}.json"
    path.write_text(json.dumps({"A": A.tolist(), "B": B.tolist(), "delays": [0.02, 0.065, 0.11], "mu": 1.4}))
    return path


def compared(name, now, before):
    sides = (
        f"alpha {d.answer['alpha']:.4f} in {d.seconds:.2f} s, {d.megabytes:.0f} MB" for d in (now, before)
    )
    return f"{name}: {'; released: '.join(sides)}; {before.seconds / now.seconds:.2f}x"


def test_analysis_of_the_ring(benchmark, report, current, released, tmp_path):
    spec, saved = ring(tmp_path, 20), tmp_path / "designed.json"
    designed = run(
        *current, "design", spec, "--route", "convex", "--time-scale", 1, "--json", "--output", saved
    )
    spec.write_text(json.dumps(delay.load_spec(saved).to_dict()))
    now = benchmark.pedantic(run, (*current, "analyze", spec, "--json"))
    before = run(*released, "analyze", spec, "--json")
    report(f"20-state ring, convex: alpha {designed.answer['alpha']:.4f} in {designed.seconds:.0f} s")
    report(compared("analysis of its gains", now, before))
    assert before.seconds >= 8 * now.seconds and now.answer["alpha"] >= 0.997 * before.answer["alpha"]


def test_nine_bus_wirtinger(benchmark, report, current, released):
    arguments = ("design", "nine-bus", "--method", "wirtinger", "--json")
    now, before = benchmark.pedantic(run, (*current, *arguments)), run(*released, *arguments)
    report(compared("nine-bus, wirtinger", now, before))
    assert before.seconds >= 3 * now.seconds and now.answer["alpha"] >= 1.39


def test_nine_bus_jensen(benchmark, report, current, released):
    def best_of_turns(*options):
        turns = [
            [run(*c, "design", "nine-bus", "--json", *options) for c in (current, released)] for _ in range(9)
        ]
        return [min(runs, key=lambda done: done.seconds) for runs in zip(*turns, strict=True)]

    races = benchmark.pedantic(
        lambda: {scale: best_of_turns("--time-scale", scale) for scale in ("1", "auto")}
    )
    for scale, (now, before) in races.items():
        report(compared(f"nine-bus, time scale {scale}", now, before))
    assert all(now.seconds <= 1.05 * before.seconds for now, before in races.values())  # the timing's noise


def test_design_of_the_large_ring(benchmark, report, current, tmp_path):
    arguments = ("design", ring(tmp_path, 40), "--time-limit", 540, "--json", "--output", tmp_path / "r.json")
    done = benchmark.pedantic(run, (*current, *arguments))
    answer = done.answer
    report(
        f"40-state ring: alpha {answer['alpha']:.4f} of {answer['ceiling']:.4f} by {answer['route']}, "
        f"{done.seconds:.0f} s, {done.megabytes:.0f} MB; {answer['reason']}"
    )
    assert done.seconds < 600 and done.megabytes < 4000 and delay.verify_file(tmp_path / "r.json", exact=True)
