"""What a loop on ticks really does, from its own full matrices. It shares no code with the product."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag, expm, solve_discrete_lyapunov

_SLICES = 128  # of a tick, for Simpson's rule


def sampled(A, B, seconds):
    n, m = B.shape
    return np.hsplit(expm(seconds * np.block([[A, B], [np.zeros((m, n + m))]]))[:n], [n])


def predictor_maps(problem, A, B):
    """In real time: the state, the samples in the buffer, the estimate and the past inputs.

    For a lost sample and a used one, the map from those and a sample's noise to the next, and to (x, u).
    """
    (n, m), C, K = B.shape, problem.C, problem.gains[0]
    L = C if problem.observer_gain is None else problem.observer_gain
    D, (F, G), seen = problem.ticks.buffer, sampled(problem.A, problem.B, problem.period), C
    if len(L) > n:
        F, G = np.block([[F, G], [np.zeros((m, n)), np.eye(m)]]), np.vstack([G, np.zeros((m, m))])
        seen, K = np.hstack([C, np.zeros((len(C), m))]), np.hstack([K, -np.eye(m)])
    sizes = [n, len(L), *[len(C)] * D, *[m] * D, len(C)]
    x, z, *rest, noise = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    samples, maps = [*rest[:D], C @ x], []
    for is_used in (0, 1):
        corrected = p = z + is_used * L @ (samples[0] + noise - seen @ z)
        for past in rest[D:]:
            p = F @ p + G @ past
        inputs = [*rest[D:], K @ p]
        now = np.vstack([x, inputs[-1]])
        moved = np.hstack(sampled(A, B, problem.period)) @ now
        maps.append((np.vstack([moved, F @ corrected + G @ inputs[0], *samples[1:], *inputs[1:]]), now))
    return maps


def own_maps(problem, A, B, controller):
    """The same for (Ac, Bc, Cc, Dc, is_discrete), which holds the last sample. It has no noise or cost."""
    (Ac, Bc, Cc, Dc), C, T = map(np.atleast_2d, controller[:4]), problem.C, problem.period
    sizes = [len(A), len(Ac), len(C), *[len(C)] * problem.ticks.buffer]
    x, c, last, *waiting = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    samples, maps = [*waiting, C @ x], []
    for s in (last, samples[0]):
        if controller[4]:
            moved = np.vstack(
                [np.hstack(sampled(A, B, T)) @ np.vstack([x, Cc @ c + Dc @ s]), Ac @ c + Bc @ s]
            )
        else:
            both = np.block([[A, B @ Cc], [np.zeros((len(Ac), len(A))), Ac]])
            moved = np.hstack(sampled(both, np.vstack([B @ Dc, Bc]), T)) @ np.vstack([x, c, s])
        maps.append((np.vstack([moved, s, *samples[1:]]), None))
    return maps


def patterns(max_losses):
    """One or two arrivals, each after any allowed run of losses."""
    runs = [[0] * losses + [1] for losses in range(max_losses + 1)]
    return runs + [first + second for first, second in product(runs, runs) if first < second]


def corners(problem, most=16):
    """The model, and all corners of its box or a seeded sample of them."""
    model, box = np.hstack([problem.A, problem.B]), problem.error_box
    changes = [0 * model]
    if box is not None:
        count = int(np.count_nonzero(box.radii))
        sample = np.random.default_rng(0).choice([-1, 1], (most, count))
        for signs in product([-1, 1], repeat=count) if 2**count <= most else sample:
            changes.append(box.radii.copy())
            changes[-1][box.radii != 0] *= signs
    return [np.hsplit(model + change, [len(model)]) for change in changes]


def _cycle(maps, pattern):
    cycle = np.eye(len(maps[0][0]))
    for is_used in pattern:
        cycle = maps[is_used][0][:, : len(cycle)] @ cycle
    return cycle


def worst_rate(problem, controller=None, plants=None):
    """Over the corners and the periodic patterns of losses."""
    rates = []
    for A, B in plants or corners(problem):
        maps = predictor_maps(problem, A, B) if controller is None else own_maps(problem, A, B, controller)
        for pattern in patterns(problem.max_losses or 0):
            radius = abs(np.linalg.eigvals(_cycle(maps, pattern))).max()
            rates.append(-np.log(max(radius, 1e-300)) / (len(pattern) * problem.period))
    return min(rates)


def _within_a_tick(A, B, weight, W, T):
    """The mean cost's form in (x, u), the noise's own mean cost, and the covariance that a tick adds.

    The slices are short enough for a stiff plant, and are then doubled.
    """
    (n, m), doublings = B.shape, int(np.ceil(np.log2(max(np.linalg.norm(A) * T, 1))))
    flow, h = np.block([[A, B], [np.zeros((m, n + m))]]), T / 2**doublings
    times = np.linspace(0, h, _SLICES + 1)
    flows = expm(flow * times[:, None, None])
    simpson = np.r_[1, np.tile([4, 2], _SLICES // 2)[:-1], 1] * h / (3 * _SLICES)
    spread = flows[:, :n, :n] @ W @ flows[:, :n, :n].mT
    form, added = np.tensordot(simpson, flows.mT @ weight @ flows, 1), np.tensordot(simpson, spread, 1)
    own, step = np.trace(weight[:n, :n] @ np.tensordot(simpson * (h - times), spread, 1)), flows[-1]
    for _ in range(doublings):
        own, added = 2 * own + np.trace(form[:n, :n] @ added), added + step[:n, :n] @ added @ step[:n, :n].T
        form, step = form + step.T @ form @ step, step @ step
    return form / T, own / T, added


def worst_cost(problem, plants=None):
    """Of a predictor: the long-run mean under noise, over the corners and the periodic patterns of losses."""
    (Q, R, W, V), costs = problem.weights, []
    for A, B in plants or corners(problem):
        maps = predictor_maps(problem, A, B)
        form, own, added = _within_a_tick(A, B, block_diag(Q, R), W, problem.period)
        pushed = block_diag(added, np.zeros((len(maps[0][0]) - len(A),) * 2))
        for pattern in patterns(problem.max_losses or 0):
            spread = 0 * pushed
            for _ in range(2):  # from rest, for what a cycle adds, and then in the steady state
                total = 0.0
                for step, now in (maps[is_used] for is_used in pattern):
                    both = block_diag(spread, V)
                    total, spread = total + np.trace(form @ now @ both @ now.T), step @ both @ step.T + pushed
                spread = solve_discrete_lyapunov(_cycle(maps, pattern), spread)
            costs.append(own + total / len(pattern))
    return max(costs)


def run(problem, running, plant, ticks, random, *, x0=None, reference=None, disturbance=0.0, noise=False):
    """The states and inputs at each tick, when `running` controls the plant over a random network."""
    (F, G), T, C, (_, _, W, V) = sampled(*plant, problem.period), problem.period, problem.C, problem.weights
    added = _within_a_tick(*plant, np.eye(sum(G.shape)), W, T)[2]
    pushes, errors = (noise * random.multivariate_normal(np.zeros(len(M)), M, ticks) for M in (added, V))
    x, under_way, losses, path = np.zeros(len(F)) if x0 is None else np.array(x0, float), [], 0, []
    for tick in range(ticks):
        losses = losses + 1 if losses < (problem.max_losses or 0) and random.random() < 0.7 else 0
        if not losses:
            under_way.append((tick * T + random.uniform(*problem.delays), C @ x + errors[tick], tick))
        for _, y, taken in (packet for packet in under_way if packet[0] <= (tick + 1e-9) * T):
            running.receive(y, taken)
        under_way = [packet for packet in under_way if packet[0] > (tick + 1e-9) * T]
        u = running.step(reference)
        path.append(np.append(x, u))
        x = F @ x + G @ (u + disturbance) + pushes[tick]
    return np.hsplit(np.array(path), [len(F)])


def mean_cost(problem, plant, states, inputs):
    """Of a noisy run, between the ticks too."""
    Q, R, W, _ = problem.weights
    form, own, _ = _within_a_tick(*plant, block_diag(Q, R), W, problem.period)
    both = np.hstack([states, inputs])
    return own + ((both @ form) * both).sum(axis=1).mean()
