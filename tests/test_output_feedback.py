"""Output feedback against frequency responses, Riccati equations and scans, on loops that are closed here."""

import itertools
import re

import control
import numpy as np
import pytest
from scipy.linalg import (
    block_diag,
    matrix_balance,
    null_space,
    solve_continuous_are,
    solve_continuous_lyapunov,
    solve_discrete_lyapunov,
)
from scipy.optimize import minimize

import lmikit as lk
from formulations import classic
from formulations.classic.output import landscape

hinf, h2 = classic.hinf_output_feedback, classic.h2_output_feedback
LAG = control.ss(-1, [[1, 1]], [[1], [1]], 0)  # y = z, so a high gain takes the norm towards zero


def random_plant(seed, dt=0, zero=()):
    """Three states, two each of w and z, and one each of u and y. `zero` names blocks of D."""
    random = np.random.default_rng(seed)
    A, B, C, D = random.normal(size=(4, 3, 3))
    for i, j in zero:
        D[(slice(2), 2)[i - 1], (slice(2), 2)[j - 1]] = 0
    return control.ss(A / (1.5 if dt else 1), B, C, D, dt)


def spring(stiffness=1.0, damping=0.2):
    """A force and a sensor noise come in, and the position and the control go out."""
    D = [[0, 0, 0], [0, 0, 0.3], [0, 0.1, 0]]
    return control.ss([[0, 1], [-stiffness, -damping]], [[0, 0, 0], [1, 0, 1]], [[1, 0], [0, 0], [1, 0]], D)


def closed(plant, controller):
    Ak, Bk, Ck, Dk = controller
    u, y = Dk.shape
    A, B, C, D, k = plant.A, plant.B, plant.C, plant.D, len(Ak)
    # Each signal is a matrix on (x, the controller's state, w).
    free = np.hstack([C, np.zeros((len(C), k)), D[:, :-u]])
    own = np.eye(k, free.shape[1], len(A))
    controls = np.linalg.solve(np.eye(u) - Dk @ D[-y:, -u:], Ck @ own + Dk @ free[-y:])
    outputs = free + D[:, -u:] @ controls
    motion = np.hstack([A, np.zeros((len(A), k)), B[:, :-u]]) + B[:, -u:] @ controls
    motion, n = np.vstack([motion, Ak @ own + Bk @ outputs[-y:]]), len(A) + k
    A, T = matrix_balance(motion[:, :n], permute=False)
    return control.ss(A, np.linalg.solve(T, motion[:, n:]), outputs[:-y, :n] @ T, outputs[:-y, n:], plant.dt)


def is_stable(loop):
    return (abs(loop.poles()).max() - 1 if loop.dt else loop.poles().real.max()) < 0


def peak(loop, count=3000):
    speeds = abs(loop.poles())
    points = 1j * np.geomspace(1e-3 * speeds.min() + 1e-12, 1e3 * speeds.max(), count)
    points = np.exp(1j * np.linspace(0, np.pi, count)) if loop.dt else points
    resolvents = np.linalg.solve(points[:, None, None] * np.eye(loop.nstates) - loop.A, loop.B[None])
    return np.linalg.norm(loop.C @ resolvents + loop.D, 2, axis=(1, 2)).max() if is_stable(loop) else np.inf


def energy(loop):
    assert is_stable(loop) and (loop.dt or abs(loop.D).max() < 1e-14)
    Q = loop.B @ loop.B.T
    X = solve_discrete_lyapunov(loop.A, Q) if loop.dt else solve_continuous_lyapunov(loop.A, -Q)
    return np.sqrt(np.trace(loop.C @ X @ loop.C.T) + (loop.D**2).sum())


def assert_tight(got, plant, norm=peak):
    assert got.status == "feasible" and got.solution.is_feasible
    assert 0.99 * got.value < norm(closed(plant, got.controller)) <= got.value


def least_by_elimination(plant):
    """The least H∞ norm by the LMIs of Gahinet and Apkarian, which hold no controller."""
    m = lk.Model()
    R, S, gamma = m.symmetric("R", 3), m.symmetric("S", 3), m.scalar("gamma")
    for X, A, B, C, D in (
        (R, plant.A, plant.B, plant.C, plant.D),
        (S, plant.A.T, plant.C.T, plant.B.T, plant.D.T),
    ):
        B1, C1, D11, level = B[:, :2], C[:2], D[:2, :2], gamma * np.eye(2)
        top = [A @ X @ A.T - X, A @ X @ C1.T] if plant.dt else [A @ X + X @ A.T, X @ C1.T]
        middle = C1 @ X @ C1.T - level if plant.dt else -level
        N = block_diag(null_space(np.append(B[:, 2], D[:2, 2])[None]), np.eye(2))
        m.add(N.T @ lk.block([[*top, B1], [lk.STAR, middle, D11], [lk.STAR, lk.STAR, -level]]) @ N << 0)
    m.add(lk.block([[R, np.eye(3)], [lk.STAR, S]]) >> 0)
    m.minimize(gamma)
    return m.solve().objective


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(("seed", "zero"), [(0, []), (1, [(1, 2)]), (2, [(1, 2), (2, 1), (2, 2)])])
def test_full_order_reaches_the_least_norm(seed, zero, dt):
    plant = random_plant(seed, dt, zero)
    got = hinf(plant, 1, 1)
    assert_tight(got, plant)
    assert got.controller[0].shape == (3, 3) and got.value < 1.02 * least_by_elimination(plant)


@pytest.mark.parametrize(("design", "norm", "power"), [(hinf, peak, 0), (h2, energy, 0.5)])
def test_units_do_not_matter(design, norm, power):
    plant, x, speed = random_plant(3, zero=[(1, 1)]), np.array([1e-4, 1, 1e5]), 1e-3
    into, out = np.array([1e3, 1e3, 1e-4]), np.array([[1e-6], [1e-6], [1e4]])
    A, B = speed * plant.A * x / x[:, None], speed * plant.B * into / x[:, None]
    scaled = control.ss(A, B, out * plant.C * x, out * plant.D * into)
    got = design(scaled, 1, 1)
    assert_tight(got, scaled, norm)
    assert got.value == pytest.approx(1e-3 * speed**power * design(plant, 1, 1).value, rel=0.015)


def test_a_discrete_pole_at_minus_one():
    plant = control.ss(-1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]], True)
    mirrored = control.ss(-plant.A, -plant.B, plant.C, plant.D, True)
    got = hinf(plant, 1, 1)
    assert_tight(got, plant)
    assert got.value == pytest.approx(hinf(mirrored, 1, 1).value, rel=0.01)


@pytest.mark.parametrize("seed", [4, 5])
def test_h2_is_the_riccati_answer(seed):
    plant = random_plant(seed, zero=[(1, 1)])
    A, (B1, B2), (C1, C2) = plant.A, np.hsplit(plant.B, [2]), np.vsplit(plant.C, [2])
    D12, D21 = plant.D[:2, 2:], plant.D[2:, :2]
    X = solve_continuous_are(A, B2, C1.T @ C1, D12.T @ D12, s=C1.T @ D12)
    Y = solve_continuous_are(A.T, C2.T, B1 @ B1.T, D21 @ D21.T, s=B1 @ D21.T)
    F = (B2.T @ X + D12.T @ C1) / np.linalg.norm(D12)
    got = h2(plant, 1, 1)
    assert_tight(got, plant, energy)
    assert got.value < 1.005 * np.sqrt(np.trace(B1.T @ X @ B1) + np.trace(F @ Y @ F.T))


def test_discrete_h2_cannot_be_improved_by_a_direct_search():
    def cost(K):
        loop = closed(plant, (K[:1, None], K[1:2, None], K[2:3, None], K[3:, None]))
        return energy(loop) if is_stable(loop) else 1e9

    plant = control.ss(1.2, [[1, 0.2, 1]], [[1], [0], [1]], [[0.3, 0, 0], [0, 0, 1], [0, 1, 0.4]], True)
    got = h2(plant, 1, 1)
    assert_tight(got, plant, energy)
    assert got.value < 1.005 * minimize(cost, np.ravel(got.controller), method="Nelder-Mead").fun


def test_h2_cancels_a_feedthrough_or_says_that_it_cannot():
    plant = control.ss(-1, [[1, 1]], [[1], [1], [1]], [[2, 1], [0, 0], [1, 0]])
    assert_tight(got := h2(plant, 1, 1), plant, energy)
    assert got.controller[3] == -2
    got = h2(random_plant(0), 1, 1)
    assert got.status == "infeasible" and got.controller is None and "feeds through" in got.reason


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("G", "W2", "most"), [(([200], [0.025, 1.0025, 10.1, 1]), None, 0.69), (([1], [1, 0, 0]), 0.1, 4.5)]
)
def test_mixed_sensitivity_with_a_near_integrator(G, W2, most):
    """With no weight on the control, the least norm is the weight's own at high frequency, 2/3."""
    G, W1 = control.tf(*G), control.tf([1 / 1.5, 10], [1, 1e-3])
    got = hinf(control.augw(G, W1, W2 and control.tf(W2, 1)), 1, 1)
    points = 1j * np.geomspace(1e-4, 1e6, 2000)
    K = control.ss(*got.controller)(points)
    weighted = np.hypot(abs(W1(points)), (W2 or 0) * abs(K)) / abs(1 + G(points) * K)
    assert 0.99 * got.value < weighted.max() <= got.value < most


def test_the_controller_is_no_faster_than_it_need_be():
    """The plant's poles have speed 1."""
    assert abs(closed(spring(), hinf(spring(), 1, 1).controller).poles()).max() < 10


@pytest.mark.parametrize(("design", "norm"), [(hinf, peak), (h2, energy)])
@pytest.mark.parametrize("order", [None, 0])
def test_an_optimum_of_zero_gives_a_finite_gain(design, norm, order):
    got = design(LAG, 1, 1, order)
    assert_tight(got, LAG, norm)
    assert got.value < 1e-2 and abs(closed(LAG, got.controller).poles()).max() < 1e5


@pytest.mark.parametrize(
    ("A", "B", "C", "discrete", "words"),
    [
        ([[2, 0], [1, -1]], [[1, 0], [1, 1]], [[1, 1], [1, 1]], False, "stabilised.*s = 2$"),
        ([[0, 3], [-3, 0]], [[1, 0], [1, 1]], [[1, 1], [0, 0]], False, "detected.*s = 0 ± 3j"),
        ([[-1.5, 0], [1, 0.5]], [[1, 0], [1, 1]], [[1, 1], [1, 1]], True, "stabilised.*z = -1.5"),
    ],
)
def test_a_mode_that_cannot_be_moved_is_named(A, B, C, discrete, words):
    got = hinf((A, B, C, np.zeros((2, 2))), 1, 1, discrete=discrete)
    assert not got and got.status == "infeasible" and re.search(words, got.reason)


@pytest.mark.parametrize(
    ("design", "norm", "order"), [(hinf, peak, None), (h2, energy, None), (hinf, peak, 1)]
)
def test_poles_lie_in_the_region(design, norm, order):
    got = design(spring(), 1, 1, order, classic.Region(decay=1.5, radius=20, damping=0.6), starts=3)
    assert_tight(got, spring(), norm)
    poles = closed(spring(), got.controller).poles()
    assert poles.real.max() < -1.5 and abs(poles).max() < 20 and (-poles.real / abs(poles)).min() > 0.6


def test_spare_states_do_no_harm():
    got = hinf(spring(), 1, 1, order=4)
    assert_tight(got, spring())
    assert len(got.controller[0]) == 4 and got.value == pytest.approx(hinf(spring(), 1, 1).value, rel=1e-3)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_two_states_nearly_match_four_on_a_mixed_sensitivity_design():
    G, W1 = control.tf([200], [0.025, 1.0025, 10.1, 1]), control.tf([1 / 1.5, 10], [1, 1e-3])
    plant = control.augw(G, W1, control.tf(1, 1))
    got = hinf(plant, 1, 1, order=2)
    assert_tight(got, plant)
    assert len(got.controller[0]) == 2 and got.value < 1.05 * hinf(plant, 1, 1).value


def static(gain):
    return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.array([[gain]])


def test_a_static_gain_is_as_good_as_a_scan():
    plant = spring(damping=0.5)
    got = hinf(plant, 1, 1, order=0, starts=4)
    assert_tight(got, plant)
    assert got.controller[0].shape == (0, 0) and "local search" in got.reason
    assert got.value < 1.01 * min(peak(closed(plant, static(k)), 1000) for k in np.linspace(-8, 1, 40))
    assert got.controller[3] == hinf(plant, 1, 1, order=0, starts=4).controller[3]


def test_a_failed_search_is_not_called_infeasible():
    got = hinf(spring(0, 0), 1, 1, order=0, starts=3)
    assert got.status == "unknown" and got.value is None and "may exist" in got.reason


@pytest.mark.parametrize("order", [0, 2])
def test_a_mask_keeps_the_channels_apart(order):
    A, eye, zero = np.array([[0.5, 1], [-0.3, -1]]), np.eye(2), np.zeros((2, 2))
    D = np.block([[zero, zero], [zero, eye], [0.1 * eye, 0.1 + zero]])
    plant = control.ss(A, np.hstack([eye, eye]), np.vstack([eye, zero, eye]), D)
    got = hinf(plant, 2, 2, order, mask=eye, starts=1)
    assert_tight(got, plant)
    Ak, Bk, Ck, Dk = got.controller
    response = Ck @ np.linalg.solve(1j * np.eye(order) - Ak, Bk) + Dk
    assert len(Ak) == order and np.array_equal(response != 0, eye)


def test_a_polytope_is_covered_between_its_vertices():
    got = hinf([spring(1, 0.5), spring(1.5, 0.8)], 1, 1, order=0, starts=2)
    peaks = [peak(closed(spring(1 + 0.5 * t, 0.5 + 0.3 * t), got.controller)) for t in np.linspace(0, 1, 5)]
    assert 0.7 * got.value < max(peaks) <= got.value and "local search" in got.reason


def test_ctrl_c_keeps_the_best_controller(monkeypatch):
    calls, own = itertools.count(), landscape.Landscape.cost

    def cost(self, theta):
        if next(calls) == 5:
            raise KeyboardInterrupt
        return own(self, theta)

    monkeypatch.setattr(landscape.Landscape, "cost", cost)
    got = hinf(spring(), 1, 1, order=1)
    assert_tight(got, spring())
    assert "interrupted" in got.reason


def test_a_transfer_matrix_loses_its_repeated_unstable_pole():
    lag = control.tf(1, [1, -1])
    got = hinf(control.combine_tf([[lag, lag], [0 * lag, 1 + 0 * lag], [lag, lag]]), 1, 1)
    assert_tight(got, control.ss(1, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"plant": np.eye(3)}, "must be a system"),
        ({"plant": [spring(), LAG]}, "same numbers of states"),
        ({"measurements": 3}, "leaves none"),
        ({"controls": 0}, "controls must be"),
        ({"order": -1}, "order must be"),
        ({"region": 0.5}, "must be a Region"),
        ({"mask": np.ones((2, 2))}, "mask has shape"),
        ({"mask": [[2]]}, "mask takes 1"),
        ({"slack": 5}, "below 1"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(lk.LmiError, match=words):
        hinf(**{"plant": spring(), "measurements": 1, "controls": 1} | change)
