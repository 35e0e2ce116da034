"""The bound on |x| that a certificate of the sampled theorem gives, between the samples too.

At the samples, w'Pw·e^(2αt) never grows. So the bound is the most that |x|²·e^(2αt) can be between two
samples for w'Pw = 1, times w'Pw at the start. Everything here is in balls, and in the user's coordinates
unless it says otherwise.
"""

from __future__ import annotations

import math

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import BALLS, StoredMatrices, square, stack
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.domination import above_flow, largest_eigenvalue
from formulations.delay.theory.sampled import feedback, held_plant


def sampled_reach(problem: DelayProblem, alpha: float, certificate: Certificate) -> float:
    """The most that |x|²·e^(2αs) can be, s seconds after a sample with w'Pw = 1 and before the next."""
    assert problem.packets is not None
    (states, inputs), h = problem.B.shape, problem.delays.tolist()
    F, U = held_plant(problem.A, problem.B)
    G, x = lk.BallMatrix(F) + alpha * np.eye(len(F)), np.eye(states, len(F))
    T, P = lk.BallMatrix(certificate.coordinates.states), _weight(certificate)
    # Each flow is bounded in coordinates that suit it: T after an arrival, and before it W, where P is near
    # I.
    whitening = _whitening(P)
    W, stretch = T @ whitening, largest_eigenvalue(square(whitening, P).inverse())
    G_T, G_W = T.inverse() @ G @ T, W.inverse() @ G @ W
    forms = [above_flow(G_W, (x @ W).T @ (x @ W), lk.BallMatrix(h[-1]))]
    gap = lk.BallMatrix(problem.packets.longest) * float(problem.packets.max_losses + 1)
    old, new = np.split(np.eye(len(F) + inputs), [len(F)])
    # While a packet is under way, the state is (w, the input that it carries).
    G_waiting = square(old, G_W) + alpha * lk.BallMatrix(new.T @ new)
    for i, gain in enumerate(feedback(problem)):
        after = above_flow(G_T, (x @ T).T @ (x @ T), gap - h[i])
        units = np.diag(np.maximum(np.linalg.norm((gain @ W).midpoint(), axis=1), 1e-150))
        arrival = T.inverse() @ (x.T @ x @ W @ old + U @ units @ new)
        sample = (G_waiting * h[i]).expm() @ (old.T + new.T @ lk.BallMatrix(units).inverse() @ gain @ W)
        spread = lk.BallMatrix(h[i + 1]) - h[i]
        forms.append(square(sample, above_flow(G_waiting, square(arrival, after), spread)))
    return math.nextafter(stretch * max(map(largest_eigenvalue, forms)), math.inf)


def sampled_starts(problem: DelayProblem, certificate: Certificate) -> tuple[list[lk.BallMatrix], bool]:
    """Forms in x0, the largest of which bounds w'Pw after a past that is constant at x0.

    Such a past leaves u = K_i·x0 after one packet, and (I − L_i)⁻¹K_i·x0 once it has settled in mode i. The
    flag says whether a past that switches between the modes is covered too.
    """
    (states, inputs), Ks, Ls = problem.B.shape, problem.gains, problem.previous_input_gains
    P = square(lk.BallMatrix(certificate.coordinates.states).inverse(), _weight(certificate))

    def start(gain: np.ndarray | lk.BallMatrix) -> lk.BallMatrix:
        return square(stack([np.eye(states), lk.BallMatrix(gain)]), P)

    starts = [start(K) for K in Ks]
    if not Ls.any():
        return starts, True
    settled = [(np.eye(inputs) - lk.BallMatrix(L)).inverse() @ K for K, L in zip(Ks, Ls, strict=True)]
    starts += map(start, settled)
    if problem.modes == 1:
        return starts, True
    # If every L_i shrinks the input by ℓ, then u stays within max |Δ_i·x0|/(1 − ℓ) of any centre.
    on_input = square(np.eye(states + inputs, inputs, -states), P)
    whitening = _whitening(on_input)
    to_white = lk.BallMatrix(whitening).inverse()
    shrunk = [to_white @ L @ whitening for L in Ls]
    shrink = math.nextafter(math.sqrt(max(largest_eigenvalue(L.T @ L) for L in shrunk)), math.inf)
    if not shrink < 1:
        return starts, False
    centre = lk.BallMatrix(np.mean([gain.midpoint() for gain in settled], axis=0))
    weight, middle = largest_eigenvalue(square(whitening, on_input)), start(centre)
    for K, L in zip(Ks, Ls, strict=True):
        reach = to_white @ (K + L @ centre - centre) / (1.0 - lk.BallMatrix(shrink))
        stray = reach.T @ reach * weight
        share = lk.BallMatrix(max(math.sqrt(stray.midpoint().trace() / middle.midpoint().trace()), 1e-12))
        starts.append(middle * (1.0 + share) + stray * (1.0 + 1.0 / share))
    return starts, True


def _weight(certificate: Certificate) -> lk.BallMatrix:
    """P, in the certificate's coordinates."""
    return StoredMatrices(certificate.matrices, BALLS).symmetric("P", len(certificate.coordinates.states))


def _whitening(form: lk.BallMatrix) -> np.ndarray:
    """Coordinates in which a positive definite form is near the identity."""
    middle = form.midpoint()
    units = 1 / np.sqrt(middle.diagonal())
    values, vectors = np.linalg.eigh(middle * np.outer(units, units))
    return units[:, None] * vectors / np.sqrt(np.maximum(values, 1e-15))
