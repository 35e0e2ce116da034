"""The bound on |x| that a certificate of the sampled theorem gives, between the samples too.

At the samples, w'Pw·e^(2αt) never grows. So the bound is the most that |x|²·e^(2αt) can be between two
samples for w'Pw = 1, times w'Pw at the start. Everything here is in balls, and in the user's coordinates
unless it says otherwise.
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np

import lmikit as lk
from formulations.delay.problem.loop import DelayProblem
from formulations.delay.theory.algebra import BALLS, StoredMatrices, square, stack
from formulations.delay.theory.certificate import Certificate
from formulations.delay.theory.domination import above_flow, largest_eigenvalue
from formulations.delay.theory.sampled.conditions import (
    feedback,
    first_states,
    gains_in,
    held_plant,
    sampled_plant,
    settled_gains,
)


def sampled_reach(problem: DelayProblem, alpha: float, certificate: Certificate) -> tuple[float, float]:
    """The most that |x|²·e^(2αs) and |u|² can be, s seconds after a sample with w'Pw = 1, up to the next."""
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
    ellipsoid = square(T.T, P.inverse())
    input_reach = max(largest_eigenvalue(square(gain.T, ellipsoid)) for gain in [U.T, *feedback(problem)])
    reach = math.nextafter(stretch * max(map(largest_eigenvalue, forms)), math.inf)
    if problem.error_box is not None:
        reach = (1 + 1e-12) * (
            math.sqrt(reach) + math.sqrt(_reach_of_error(problem, alpha, certificate))
        ) ** 2
    return reach, input_reach


def _reach_of_error(problem: DelayProblem, alpha: float, certificate: Certificate) -> float:
    """The same for what model error adds to x."""
    states, P = certificate.coordinates.states, _weight(certificate)
    plant = sampled_plant(problem, alpha, states, BALLS, certificate.formulation.parts)
    gains, white, x = gains_in(problem, states, BALLS), _whitening(P), lk.BallMatrix(states[: len(problem.A)])
    reaches = []
    for case in plant.cases:
        assert case.error is not None
        root, source, room = case.error
        zeta = plant.zeta(lk.BallMatrix(white), gains[case.mode] @ white)
        corners = product(*([0.0, plant.curves[k].length] for k in (case.latencies, case.periods)))
        energy = max(largest_eigenvalue(square(zeta, source.at(*corner)) / room) for corner in corners)
        reaches.append(energy * largest_eigenvalue((x @ root).T @ (x @ root)))
    return max(reaches) * largest_eigenvalue(square(white, P).inverse())


def sampled_starts(problem: DelayProblem, certificate: Certificate) -> tuple[list[lk.BallMatrix], bool]:
    """Forms in x0, the largest of which bounds w'Pw after a past that is constant at x0.

    Such a past leaves u = K_i·x0 after one packet, and (I − L_i)⁻¹K_i·x0 once it has settled in mode i. The
    flag says whether a past that switches between the modes is covered too.
    """
    (states, inputs), Ks, Ls = problem.B.shape, problem.gains, problem.previous_input_gains
    P = square(lk.BallMatrix(certificate.coordinates.states).inverse(), _weight(certificate))

    starts = [square(w, _weight(certificate)) for w in first_states(problem, certificate.coordinates.states)]
    if not Ls.any() or problem.modes == 1:
        return starts, True
    # If every L_i shrinks the input by ℓ, then u stays within max |Δ_i·x0|/(1 − ℓ) of any centre.
    on_input = square(np.eye(states + inputs, inputs, -states), P)
    whitening = _whitening(on_input)
    to_white = lk.BallMatrix(whitening).inverse()
    shrunk = [to_white @ L @ whitening for L in Ls]
    shrink = math.nextafter(math.sqrt(max(largest_eigenvalue(L.T @ L) for L in shrunk)), math.inf)
    if not shrink < 1:
        return starts, False
    centre = lk.BallMatrix(np.mean([gain.midpoint() for gain in settled_gains(problem)], axis=0))
    weight, middle = (
        largest_eigenvalue(square(whitening, on_input)),
        square(stack([np.eye(states), centre]), P),
    )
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
