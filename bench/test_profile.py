"""Where the time of the whole nine-bus command goes. The profiler inflates Python's share a little."""

import pstats
import subprocess
import sys

from processes import DESIGN

# Each part is the cumulative time of these functions, by file and name.
PARTS = {
    "imports": [("<frozen importlib._bootstrap>", "_find_and_load")],
    "building": [("synthesis/models.py", "build")],
    "compiling": [("modelling/snapshot.py", "compiled"), ("conic/compiler.py", "at")],
    "the solver": [("native/solver.py", "solve")],
    "of which the Schur matrix": [("schur/kernel.py", "form")],
    "of which Cholesky": [("schur/cholesky.py", "factor"), ("schur/cholesky.py", "solve")],
    "of which eigenvalues": [("native/frame.py", "__init__"), ("native/frame.py", "extremes")],
    "checking and pushing": [
        ("solving/judges.py", "verdict"),
        ("search/push.py", "push"),
        ("theory/certificate.py", "check_certificate"),
    ],
}


def test_profile(benchmark, report, tmp_path):
    def profile():
        path = tmp_path / "design.prof"
        command = [sys.executable, "-m", "cProfile", "-o", path, *DESIGN, "nine-bus", "--time-scale", "1"]
        subprocess.run(command, check=True, capture_output=True)
        return pstats.Stats(str(path))

    best = benchmark.pedantic(lambda: min((profile() for _ in range(5)), key=lambda stats: stats.total_tt))
    shares = {
        part: sum(
            entry[3]
            for (file, _, name), entry in best.stats.items()
            if any(file.endswith(suffix) and name == wanted for suffix, wanted in functions)
        )
        / best.total_tt
        for part, functions in PARTS.items()
    }
    report(f"profile of {best.total_tt:.2f} s: " + ", ".join(f"{p} {s:.0%}" for p, s in shares.items()))
    assert all(shares.values()), "a function in PARTS was renamed"
