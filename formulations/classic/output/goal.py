"""What a closed loop is asked for: a small norm, and poles in a region. As numbers, and as LMIs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np

import lmikit as lk
from formulations.classic import lmis
from formulations.classic.lmis import Region
from formulations.classic.output import measures


class Goal(NamedTuple):
    """`slack` is the share of the norm that may be given up for a gentler controller."""

    norm: Literal["hinf", "h2"]
    region: Region | None
    discrete: bool
    slack: float

    @property
    def forbids_feedthrough(self) -> bool:
        return self.norm == "h2" and not self.discrete

    def measure(self, A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> tuple[float, np.ndarray]:
        return (measures.hinf if self.norm == "hinf" else measures.h2)(A, B, C, D, self.discrete)

    def excesses(self, poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each pole lies beyond each edge, one edge to a row, and the complex outward normals."""
        region, size, ones = self.region, abs(poles), np.ones(len(poles), dtype=complex)
        outward = np.exp(1j * np.angle(poles))
        edges = [(size - 1, outward) if self.discrete else (poles.real, ones)]
        if region and region.decay is not None:
            edges.append((poles.real + region.decay, ones))
        if region and region.radius is not None:
            edges.append((size - region.radius, outward))
        if region and region.damping is not None:
            normal = math.sqrt(1 - region.damping**2) + 1j * region.damping * np.sign(poles.imag)
            edges.append(((poles * normal.conj()).real, normal))
        return np.array([excess for excess, _ in edges]), np.array([normal for _, normal in edges])

    def value(self, A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> float:
        """The norm, or infinity if a pole is out of place or round-off hides it."""
        with suppress(np.linalg.LinAlgError):
            if self.excesses(np.linalg.eigvals(A))[0].max() < 0:
                return self.measure(A, B, C, D)[0]
        return math.inf

    def bound_norm(self, model: lk.Model, gamma: Any, X: Any, loops: Sequence[tuple[Any, ...]]) -> None:
        """Each loop is (AX, B, CX, D)."""
        model.add(X > 0)
        if self.norm == "hinf":
            model.add([lmis.hinf_below(gamma, X, AX, B, CX, D, self.discrete) for AX, B, CX, D in loops])
            return
        W = model.symmetric("W", loops[0][2].shape[0])
        model.add(lk.trace(W) < gamma)
        for AX, B, CX, D in loops:
            model.add(lmis.h2_below(gamma, W, X, AX, B, CX, D, self.discrete))
