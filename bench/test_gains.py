"""The decay rate that each method certifies on the examples, and what it costs."""

import json

import pytest
from processes import DESIGN, run

from formulations import delay

METHODS = ["jensen", "wirtinger", "wirtinger-refined"]
# The example, other delay bounds, and the least α and most seconds that `wirtinger` should come to.
CASES = {
    "DC motor, one mode": ("dc-motor", [0.02, 0.3], 1.86, 60),
    "DC motor, three modes": ("dc-motor", None, 2.55, 60),
    "nine-bus, two modes": ("nine-bus", None, 1.25, 300),
}


@pytest.mark.parametrize("name", CASES)
def test_rate_by_method(name, benchmark, report, tmp_path):
    example, delays, least_alpha, most_seconds = CASES[name]
    problem = delay.load_spec(example)
    spec = {"A": problem.A.tolist(), "B": problem.B.tolist(), "delays": delays or problem.delays.tolist()}
    (path := tmp_path / "spec.json").write_text(json.dumps(spec | {"mu": problem.mu}))

    def design(method):
        saved = tmp_path / f"{method}.json"
        done = run(*DESIGN, path, "--method", method, "--time-limit", most_seconds, "--output", saved)
        assert delay.verify_file(saved, exact=True)
        return done

    runs = benchmark.pedantic(lambda: {method: design(method) for method in METHODS})
    cells = (
        f"{d.answer['alpha']:.4f} of {d.answer['ceiling']:.3f}, {d.seconds:.1f} s" for d in runs.values()
    )
    report(f"| {name} | {' | '.join(cells)} |")
    assert runs["wirtinger"].answer["alpha"] >= least_alpha
