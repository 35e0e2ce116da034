"""Modes that no controller can move, since the inputs do not reach them or the outputs do not show them."""

from __future__ import annotations

import numpy as np

from formulations.classic.output.goal import Goal
from formulations.classic.output.partitioned import Partitioned

ROUND_OFF, FAINT = 1e-13, 1e-7  # of the couplings to a mode


def reached(As: list[np.ndarray], B: np.ndarray, tolerance: float) -> np.ndarray:
    """An orthonormal basis of what B reaches through any of the As, by couplings above the tolerance."""
    sizes, size = np.linalg.norm(B, axis=0), max(np.linalg.norm(A, 2) for A in As) or 1.0
    basis, fresh = np.zeros((len(B), 0)), B / np.where(sizes > 0, sizes, 1.0)
    while fresh.size and basis.shape[1] < len(B):
        for _ in range(2):  # once leaves round-off behind
            fresh = fresh - basis @ (basis.T @ fresh)
        directions, strengths, _ = np.linalg.svd(fresh, full_matrices=False)
        directions = directions[:, strengths > tolerance]
        basis, fresh = np.hstack([basis, directions]), np.hstack([A @ directions / size for A in As])
    return basis


def stuck(A: np.ndarray, B: np.ndarray, tolerance: float) -> np.ndarray:
    """The eigenvalues of A that B does not reach."""
    from scipy.linalg import null_space

    # Around its mean eigenvalue, since a plant that is sampled fast is nearly the identity.
    basis = reached([A - A.trace() / len(A) * np.eye(len(A))], B, tolerance)
    rest = null_space(basis.T) if basis.size else np.eye(len(A))
    return np.linalg.eigvals(rest.T @ A @ rest)


def obstacle(plants: list[Partitioned], goal: Goal, tolerance: float) -> str:
    """Names a mode that is out of place and cannot be moved, if there is one."""
    for number, plant in enumerate(plants):
        noise = 1e-14 * np.linalg.norm(plant.A, 2)
        for modes, verb, fault in (
            (stuck(plant.A, plant.B2, tolerance), "stabilised", "the controls do not reach"),
            (stuck(plant.A.T, plant.C2.T, tolerance), "detected", "the measurements do not show"),
        ):
            excesses = goal.excesses(modes)[0]
            if excesses.size and excesses.max() >= -noise:
                is_unstable = excesses[0].max() >= -noise
                mode = modes[(excesses[0] if is_unstable else excesses.max(axis=0)).argmax()]
                who = f"plant {number} of the list" if len(plants) > 1 else "the plant"
                what = f"cannot be {verb}" if is_unstable else "cannot have its poles in the region"
                where = f"{'z' if plant.discrete else 's'} = {_written(mode, noise)}"
                return f"{who} {what}: {fault} its mode at {where}"
    return ""


def _written(mode: complex, noise: float) -> str:
    real = f"{mode.real if abs(mode.real) > noise else 0:.6g}"
    return f"{real} ± {abs(mode.imag):.6g}j" if abs(mode.imag) > noise else real
