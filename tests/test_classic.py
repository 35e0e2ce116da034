"""The textbook formulations against SciPy and python-control."""

import control
import numpy as np
import pytest
from scipy import signal
from scipy.linalg import solve_continuous_are, solve_discrete_are

import lmikit as lk
from formulations import classic

each_plant = pytest.mark.parametrize(("seed", "dt"), [(0, 0), (1, 0), (2, 0), (3, True), (4, True)])


def stable(seed, dt, direct=False):
    random = np.random.default_rng(seed)
    A = random.normal(size=(4, 4))
    poles = np.linalg.eigvals(A)
    A = 0.8 * A / abs(poles).max() if dt else A - (poles.real.max() + 0.4) * np.eye(4)
    return control.ss(
        A, random.normal(size=(4, 2)), random.normal(size=(2, 4)), direct * random.normal(size=(2, 2)), dt
    )


def peak_gain(system):
    points = (
        np.exp(1j * np.linspace(0, np.pi, 4000))
        if system.dt
        else 1j * np.r_[0, np.geomspace(1e-2, 1e3, 4000)]
    )
    responses = (
        system.C @ np.linalg.solve(points[:, None, None] * np.eye(system.nstates) - system.A, system.B)
        + system.D
    )
    return np.linalg.norm(responses, 2, axis=(1, 2)).max()


@each_plant
def test_stability_and_decay_rate(seed, dt):
    system = stable(seed, dt)
    assert classic.stability(system)
    assert (
        classic.stability(1.3 * system.A if dt else system.A + np.eye(4), discrete=bool(dt)).status
        == "infeasible"
    )
    assert classic.decay_rate(system).value == pytest.approx(0.8 if dt else 0.4, rel=1.1e-3)


@each_plant
def test_norms(seed, dt):
    system = stable(seed, dt, direct=True)
    assert classic.hinf_norm(system).value == pytest.approx(peak_gain(system), rel=1e-4)
    system = stable(seed, dt, direct=bool(dt))
    assert classic.h2_norm(system).value == pytest.approx(control.norm(system, 2), rel=1e-4)


@each_plant
def test_state_feedback(seed, dt):
    random = np.random.default_rng(seed)
    A, B, C, D = random.normal(size=(3, 3)), random.normal(size=(3, 2)), np.eye(5, 3), np.eye(5, 2, -3)
    riccati = (solve_discrete_are if dt else solve_continuous_are)(A, B, np.eye(3), np.eye(2))
    h2 = classic.h2_feedback(A, np.eye(3), B, C, D, discrete=bool(dt))
    assert h2.value == pytest.approx(np.sqrt(np.trace(riccati)), rel=1e-4)
    assert h2.K == pytest.approx(
        -(control.dlqr if dt else control.lqr)(A, B, np.eye(3), np.eye(2))[0], abs=1e-2
    )
    hinf = classic.hinf_feedback(A, np.eye(3), B, C, D, discrete=bool(dt))
    gains = [peak_gain(control.ss(A + B @ K, np.eye(3), C + D @ K, 0, dt)) for K in (hinf.K, h2.K)]
    assert gains[0] <= hinf.value < gains[1]
    assert gains[0] == pytest.approx(hinf.value, rel=1e-2)


def test_pole_regions():
    A, B, region = (
        np.array([[0.0, 1.0], [-4.0, -2.0]]),
        [0, 1],
        classic.Region(decay=2, radius=5, damping=0.8),
    )
    for name, inside, outside in (("decay", 0.99, 1.01), ("radius", 2.01, 1.99), ("damping", 0.49, 0.51)):
        assert classic.poles_in_region(A, classic.Region(**{name: inside}))
        assert classic.poles_in_region(A, classic.Region(**{name: outside})).status == "infeasible"
    poles = np.linalg.eigvals(A + np.outer(B, classic.place_in_region(A, B, region).K))
    assert poles.real.max() < -2 and abs(poles).max() < 5 and (-poles.real / abs(poles)).min() > 0.8


def test_polytopes():
    spirals = [[[-0.4, 2], [-0.5, -0.4]], [[-0.4, 0.5], [-2, -0.4]]]  # each is stable, and switching is not
    assert all(map(classic.stability, spirals))
    assert classic.stability(spirals).status == "infeasible"
    K = classic.place_in_region(spirals, np.eye(2), classic.Region(decay=1)).K
    assert (
        max(
            np.linalg.eigvals(np.average(spirals, 0, [w, 1 - w]) + K).real.max() for w in np.linspace(0, 1, 9)
        )
        < -1
    )
    assert classic.hinf_norm([[[-1.0]], [[-4.0]]], 1, 1).value == pytest.approx(1, rel=1e-4)


def test_an_unstable_system_has_no_norm():
    assert not classic.hinf_norm([[1.0]], 1, 1)
    with pytest.raises(lk.LmiError, match="infinite"):
        classic.h2_norm([[-1.0]], 1, 1, 1)


@pytest.mark.parametrize(("order", "hertz"), [(4, 1e3), (3, 1e4), (6, 0.01)])
def test_butterworth_filters_have_their_noise_bandwidth(order, hertz):
    w = 2 * np.pi * hertz
    found = classic.h2_norm(signal.lti(*signal.butter(order, w, analog=True)))
    assert found.value == pytest.approx(np.sqrt(w / (2 * order * np.sin(np.pi / (2 * order)))), rel=1e-4)


@pytest.mark.parametrize(("order", "cutoff"), [(4, 0.02), (6, 0.05), (6, 0.1)])
def test_discrete_companion_forms(order, cutoff):
    A, B, C, D = signal.tf2ss(*signal.butter(order, cutoff))
    assert classic.hinf_norm(A, B, C, D, discrete=True).value == pytest.approx(1, rel=1e-3)
    found = classic.stability(A, discrete=True)
    X, own = found.solution["X"], np.linalg.solve(found.coordinates, A @ found.coordinates)
    assert np.linalg.eigvalsh(X - own @ X @ own.T)[0] > 0


def test_a_matrix_of_transfer_functions():
    system = control.tf([[[1], [3]], [[0], [1, 0]]], [[[1, 1], [1]], [[1], [1, 2]]])
    peak = max(np.linalg.norm(system(1j * w), 2) for w in np.geomspace(1e-3, 1e4, 400))
    assert classic.hinf_norm(system).value == pytest.approx(peak, rel=1e-3)
    with pytest.raises(lk.LmiError, match="more zeros than poles"):
        classic.hinf_norm(control.tf([1, 0, 0], [1, 1]))


def test_a_disturbance_that_feedback_can_hide():
    found = classic.hinf_feedback([[-1.0]], [[1.0]], [[1.0]], [[1.0]], [[1.0]])
    gain = found.K.item()
    assert abs(1 + gain) / (1 - gain) <= found.value < 1e-2


def test_a_gain_found_in_balanced_coordinates_is_for_the_plant_s_own():
    A, B = signal.tf2ss([1], np.poly([-1e-2, -0.1, -1, 0.3]))[:2]
    found = classic.h2_feedback(A, np.eye(4), B, np.eye(5, 4), np.eye(5, 1, -4))
    S = solve_continuous_are(A, B, np.eye(4), 1)
    assert found.value == pytest.approx(np.sqrt(S.trace()), rel=1e-4)
    assert found.K == pytest.approx(-B.T @ S, rel=2e-2)


@pytest.mark.parametrize("length", [2, 6])
def test_the_decay_rate_of_a_repeated_pole(length):
    chain = np.eye(length, k=1) - 0.5 * np.eye(length)
    assert 0.499 < classic.decay_rate(chain).value < 0.5
    assert 0.5 < classic.decay_rate(chain, discrete=True).value < 0.501


@pytest.mark.parametrize(
    "system",
    [
        signal.lti(*signal.butter(5, [1e-3, 2e-3], "bandpass", analog=True, output="zpk")),
        signal.dlti(*signal.butter(8, 0.005, output="zpk")),
        signal.dlti(*signal.butter(10, 0.02, output="zpk")),
    ],
)
def test_filters_given_by_their_zeros_and_poles(system):
    assert classic.stability(system)
    assert classic.hinf_norm(system).value == pytest.approx(1.0, rel=1e-4)


def test_a_direct_term_beside_a_system_counts():
    assert classic.hinf_norm(signal.lti([1], [1, 1]), D=[[5]]).value == pytest.approx(6.0, rel=1e-4)
