"""One large matrix variable, solved by conjugate gradients, against answers without LMIs."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, solve_continuous_are, solve_continuous_lyapunov
from scipy.optimize import minimize_scalar

import lmikit as lk
from formulations import classic
from lmikit.solvers.lyapunov import system
from lmikit.solvers.lyapunov.equation import Lyapunov
from lmikit.solvers.lyapunov.kernel import Kernel
from lmikit.solving import implicit

N = 46
ONE = np.eye(N)


def plant(kind, n=N):
    random = np.random.default_rng(n)
    if kind == "dense":
        A = random.normal(size=(n, n)) / np.sqrt(n) - 1.2 * np.eye(n)
    elif kind == "defective":
        A = 0.6 * np.eye(n, k=1) - np.eye(n)
    else:  # lightly damped, with positions and speeds in unlike units
        speeds = np.diag(np.geomspace(1, 100, n // 2))
        A = np.block([[0 * speeds, np.eye(n // 2)], [-(speeds**2), -0.02 * speeds]])
    return A, random.normal(size=(n, 2)), random.normal(size=(2, n))


def peak_gain(A, B, C, point=lambda w: 1j * w, grid=None):
    def gain(w):
        return np.linalg.norm(C @ np.linalg.solve(point(w) * np.eye(len(A)) - A, B), 2)

    grid = np.unique([*np.linspace(0, np.pi, 100), *abs(np.linalg.eigvals(A).imag)]) if grid is None else grid
    k = np.argmax([gain(w) for w in grid])
    near = (grid[max(k - 1, 0)], grid[k], grid[min(k + 1, len(grid) - 1)])
    ends = [
        minimize_scalar(lambda w: -gain(w), bounds=b, options={"xatol": 1e-10}) for b in (near[:2], near[1:])
    ]
    return max(gain(grid[k]), *(-end.fun for end in ends))


def bounded_real(A, B, C, form="continuous"):
    m = lk.Model()
    P, gamma, _ = m.symmetric("P", len(A)), m.scalar("gamma"), lk.STAR
    g = gamma * np.eye(2)
    m.minimize(gamma)
    if form == "complement":
        m.add(lk.block([[P, P @ A, P @ B, 0], [_, P, 0, C.T], [_, 0, g, 0], [0, _, 0, g]]) > 0)
        return m
    top = [A.T @ P + P @ A, P @ B, -g]
    if form == "discrete":
        top = [A.T @ P @ A - P, A.T @ P @ B, B.T @ P @ B - g]
    m.add([P > 0, lk.block([[top[0], top[1], C.T], [_, top[2], 0], [_, 0, -g]]) < 0])
    return m


def stability(*vertices):
    m = lk.Model()
    P = m.symmetric("P", len(vertices[0]))
    m.add([P > 0, *(A.T @ P + P @ A < 0 for A in vertices)])
    return m


def solved(model, **settings):
    solution = model.solve(**settings)
    assert "expanded" not in vars(solution._snapshot), "it fell back on the Schur matrix"
    return solution


@pytest.mark.parametrize("kind", ["dense", "defective"])
def test_lyapunov_equations_and_their_kernel(kind):
    (A, B, _), random = plant(kind, 61), np.random.default_rng(0)
    lyapunov, Q = Lyapunov(A, random.uniform(0.5, 2, 61)), np.cov(random.normal(size=(61, 9)))
    assert lyapunov.is_modal == (kind == "dense")
    assert_allclose(lyapunov.solve(Q), solve_continuous_lyapunov(A, Q), atol=1e-9)
    assert_allclose(lyapunov.solve_transposed(Q), solve_continuous_lyapunov(A.T, Q), atol=1e-9)
    kernel, (L, R) = Kernel(lyapunov, B), random.normal(size=(2, 70, 63))
    members = np.array([kernel.member(shares) for shares in np.eye(122)])
    half = np.hstack([A, B]) @ members[:, :, :61]
    assert_allclose(half + half.mT, 0, atol=1e-9)
    images = (L @ members @ R.T + R @ members @ L.T).reshape(122, -1)
    assert_allclose(kernel.gram([(L, R)]), images @ images.T, atol=1e-10 * (images**2).sum())


def test_the_factors_act_as_the_matrix_that_they_stand_for():
    (A, B, C), m, random = plant("dense"), lk.Model(), np.random.default_rng(0)
    W, P, Y, L = m.symmetric("W", 2), m.symmetric("P", N), m.full("Y", 2, N), m.full("L", N, 2)
    rate = m.parameter("rate", 0.3)
    half = A @ P + B @ Y + L @ C + rate * P
    m.add([half + half.T + B @ B.T < 0, lk.block([[W, Y], [lk.STAR, P]]) > 0, lk.trace(P) <= 5])
    snapshot, values = m._snapshot(), {"rate": 0.3}
    ours, whole = snapshot.compiled.at(values), m.compile()
    x, y = random.normal(size=len(whole.c)), random.normal(size=len(whole.b))
    assert ours.is_implicit and not whole.is_implicit
    assert_allclose(ours.A @ x, whole.A @ x, atol=1e-11)
    assert_allclose(ours.A.T @ y, whole.A.T @ y, atol=1e-11)
    assert (abs(ours.A) @ abs(x) >= abs(whole.A) @ abs(x) - 1e-11).all()
    parts = snapshot.compiled.slack_parts(x) @ snapshot.compiled.weights(values)
    assert_allclose(parts, whole.b - whole.A @ x, atol=1e-11)


@pytest.mark.parametrize("kind", ["dense", "defective", "resonant"])
def test_both_norms(kind):
    A, B, C = plant(kind)
    found, truth = solved(bounded_real(A, B, C)), peak_gain(A, B, C)
    assert found.status == "optimal" and truth <= found.objective <= truth * (1 + 1e-5)
    found, truth = (
        classic.h2_norm(A, B, C),
        np.sqrt(np.trace(C @ solve_continuous_lyapunov(A, -B @ B.T) @ C.T)),
    )
    assert truth <= found.value <= truth * (1 + 2e-5)


@pytest.mark.parametrize("form", ["discrete", "complement"])
def test_a_discrete_norm_takes_no_fourth_power_of_memory(form):
    A, B, C = plant("dense", 60)
    model, truth = bounded_real(expm(A), B, C, form), peak_gain(expm(A), B, C, lambda w: np.exp(1j * w))
    tracemalloc.start()
    found = solved(model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert truth <= found.objective <= truth * (1 + 1e-5) and peak < 60**4 * 8 / 4


@pytest.mark.parametrize(("kind", "shift"), [("dense", 0.5), ("defective", 0.0), ("resonant", 0.0)])
def test_h2_feedback(kind, shift):
    A, B, _ = plant(kind)
    A, C, D = A + shift * ONE, np.eye(N + 2, N), np.eye(N + 2, 2, -N)
    found, truth = classic.h2_feedback(A, ONE, B, C, D), solve_continuous_are(A, B, ONE, np.eye(2)).trace()
    assert truth <= found.value**2 <= truth * (1 + 2e-5) and len(found.solution.attempts) <= 2


def test_vertices_and_infeasibility():
    A, B, C = plant("dense")
    change = B[:, :1] @ C[:1] / peak_gain(A, B[:, :1], C[:1])  # by the circle criterion, 1 is the limit
    P = solved(stability(A + 0.9 * change, A - 0.9 * change))["P"]
    assert all(np.linalg.eigvalsh(M.T @ P + P @ M).max() < 0 for M in (A + 0.9 * change, A - 0.9 * change))
    unstable = solved(bounded_real(A + 0.5 * ONE, B, C))
    assert unstable.status == "infeasible" and "a mode is unstable" in unstable.reason
    assert solved(bounded_real(expm(A + 0.5 * ONE), B, C, "complement")).status == "infeasible"


def test_a_decay_rate_is_searched():
    A, m = plant("dense")[0], lk.Model()
    P, rate = m.symmetric("P", N), m.parameter("rate")
    m.add([P > 0, A.T @ P + P @ A + 2 * rate * P < 0])
    truth = -np.linalg.eigvals(A).real.max()
    assert truth * 0.997 <= lk.bisect(m, maximize=rate, lower=0.0).value < truth


def test_where_the_iteration_fails(monkeypatch):
    monkeypatch.setattr(system, "_STEPS_PER_STATE", 0)
    assert stability(plant("dense")[0]).solve().status == "feasible"
    monkeypatch.setattr(implicit, "machine_memory", lambda: 1e6)
    failed = stability(plant("dense")[0]).solve()
    assert failed.status == "unknown" and "did not converge" in failed.reason and "memory" in failed.reason


def test_a_run_that_is_cut_short_gives_its_best_checked_point():
    A, B, C = plant("dense")
    model = bounded_real(A, B, C)
    found = model.solve("native", options={"max_iterations": 7})
    assert found.status == "feasible" and found.objective >= peak_gain(A, B, C)
    assert model.check({name: found[name] for name in model.variables}).is_feasible


def test_other_solvers_get_the_whole_matrix():
    found = stability(plant("dense")[0] - ONE).solve("cvxopt")
    assert (found.status, found.solver) == ("feasible", "cvxopt")
