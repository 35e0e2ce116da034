"""COMPleib's plants, with the standard delays and Riccati gains."""

import json

import numpy as np
from scipy.linalg import solve_continuous_are

from formulations import delay


def read_plants(folder, most_states):
    for path in sorted(folder.glob("*.json")):
        plant = {
            key: np.array(value, dtype=float)
            for key, value in json.loads(path.read_text()).items()
            if key[0] in "ABCD"
        }
        if len(plant["A"]) <= most_states:
            yield path.stem, plant


def regulated_loops(folder, most_states, stretch=1):
    """The LQR's gain for Q = R = I. The longest delay is 0.2 over its fastest rate, to one digit."""
    for name, plant in read_plants(folder, most_states):
        A, B = plant["A"], plant["B"]
        K = -B.T @ solve_continuous_are(A, B, np.eye(len(A)), np.eye(B.shape[1]))
        fastest = max(abs(np.linalg.eigvals(B @ K)).max(), np.linalg.eigvals(A).real.max(), 1e-3)
        h = stretch * float(f"{0.2 / fastest:.0e}")
        yield name, delay.DelayProblem(A, B, [h / 5, h / 2, h], gains=[K, K])
