"""The whole command on the two-mode nine-bus system."""

import subprocess
from importlib.resources import files

from processes import BASELINE, DESIGN, run


def test_nine_bus_design(benchmark, report):
    def best(*options, rounds):
        return min((run(*DESIGN, "nine-bus", *options) for _ in range(rounds)), key=lambda done: done.seconds)

    usual = run(*BASELINE, files("formulations.delay") / "examples" / "nine-bus.toml")
    ours = benchmark.pedantic(best, ("--time-scale", "1"), {"rounds": 5})
    runs = {"time scale 1": ours, "time scale auto": best(rounds=5)}
    runs |= {
        name: best("--time-scale", "1", "--solver", name, rounds=1) for name in ("cvxopt", "sdpa", "clarabel")
    }
    for name, done in {"CVXPY and Clarabel": usual, **runs}.items():
        report(
            f"nine-bus command, {name}: alpha {done.answer['alpha']:.4f}, {done.seconds:.2f} s, "
            f"{done.megabytes:.0f} MB, {usual.seconds / done.seconds:.1f}x the usual route's speed"
        )
    assert all(done.answer["alpha"] >= 1.19 and done.megabytes < 1000 for done in runs.values())
    assert usual.seconds >= 15 * ours.seconds
    assert runs["time scale auto"].seconds <= 3 * ours.seconds


def test_against_the_last_release(current, last_released, race, report):
    def design(command):
        subprocess.run([*command, "design", "nine-bus"], capture_output=True, check=True)

    seconds = race({"now": lambda: design(current), "then": lambda: design(last_released)}, rounds=12)
    report(f"nine-bus command: {seconds['now']:.2f} s, against {seconds['then']:.2f} s for release 8c3052c")
    assert seconds["now"] <= 0.9 * seconds["then"]
