"""The usual route: an 11-step bisection on [0, 2] of the paper's printed LMIs, through CVXPY and Clarabel.

Usage: baseline.py SPEC.toml|SPEC.json
"""

import json
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
from problems import Cvxpy, printed_design


def bisect(spec):
    low, high = 0.0, 2.0
    for _ in range(11):
        alpha = (low + high) / 2
        tool = printed_design(
            Cvxpy(), np.array(spec["A"]), np.array(spec["B"]), spec["delays"], spec["mu"], alpha
        )
        problem = tool.problem()
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(solver="CLARABEL")
        except tool.cp.SolverError:
            high = alpha
        else:
            low, high = (alpha, high) if problem.status == "optimal" else (low, alpha)
    return low


if __name__ == "__main__":
    path = Path(sys.argv[1])
    print(
        json.dumps({"alpha": bisect((tomllib if path.suffix == ".toml" else json).loads(path.read_text()))})
    )
