"""Five textbook tasks for a plant: their answers without LMIs, and three ways to get them with LMIs."""

import warnings

import control
import numpy as np
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

import lmikit as lk
from formulations import classic

TOLERANCES = {"stability": 0.0, "decay rate": 2e-3, "H∞ norm": 1e-3, "H2 norm": 1e-3, "H2 feedback": 1e-3}


def tasks(plant):
    """Each task with its matrices and its true answer. An unstable plant is closed with the LQR's gain."""
    A, Bu, B, C, D = (plant[key] for key in ("A", "B", "B1", "C1", "D11"))
    S = solve_continuous_are(A, Bu, np.eye(len(A)), np.eye(Bu.shape[1]))
    yield "H2 feedback", (A, Bu), np.sqrt(np.trace(S))
    if np.linalg.eigvals(A).real.max() > -1e-9:
        A, C = A - Bu @ Bu.T @ S, C - plant["D12"] @ Bu.T @ S
    yield "stability", (A,), 1.0
    yield "decay rate", (A,), -np.linalg.eigvals(A).real.max()
    yield "H∞ norm", (A, B, C, D), control.linfnorm(control.ss(A, B, C, D))[0]
    yield "H2 norm", (A, B, C), np.sqrt(np.trace(C @ solve_continuous_lyapunov(A, -B @ B.T) @ C.T))


def judged(task, truth, status, value):
    """`right`, `wrong` for a false claim, or `short` for no claim or a loose bound."""
    if value is None:
        return "wrong" if status in ("infeasible", "unbounded") else "short"
    excess = (value - truth) / (truth or 1e-2) * (-1 if task == "decay rate" else 1)
    if abs(excess) <= TOLERANCES[task]:
        return "right"
    return "wrong" if excess < 0 or status in ("optimal", "converged") else "short"


def through_classic(task, A, *others, time_limit):
    if task == "H2 feedback":
        n, m = others[0].shape
        others = (np.eye(n), others[0], np.eye(n + m, n), np.eye(n + m, m, -n))
    function = {
        "stability": classic.stability,
        "decay rate": classic.decay_rate,
        "H∞ norm": classic.hinf_norm,
        "H2 norm": classic.h2_norm,
        "H2 feedback": classic.h2_feedback,
    }[task]
    found = function(A, *others, time_limit=time_limit)
    return found.status, (1.0 if task == "stability" else found.value) if found else None


def through_model(task, A, B=None, C=None, D=None, *, time_limit):
    """As a textbook prints them, in the plant's own coordinates."""
    m, n = lk.Model(), len(A)
    P = m.symmetric("P", n)
    m.add(P > 0)
    if task in ("stability", "decay rate"):
        rate = m.parameter("rate")
        m.add(A.T @ P + P @ A + 2 * rate * P < 0)
        if task == "decay rate":
            best = lk.bisect(m, maximize=rate, lower=0.0, time_limit=time_limit)
            return best.status, best.value
    elif task == "H∞ norm":
        gamma = m.scalar("gamma")
        into, out = gamma * np.eye(B.shape[1]), gamma * np.eye(len(C))
        m.add(lk.block([[A.T @ P + P @ A, P @ B, C.T], [lk.STAR, -into, D.T], [lk.STAR, lk.STAR, -out]]) < 0)
        m.minimize(gamma)
    elif task == "H2 norm":
        m.add(A @ P + P @ A.T + B @ B.T < 0)
        m.minimize(lk.trace(C @ P @ C.T))
    else:
        Y, W = m.full("Y", B.shape[1], n), m.symmetric("W", B.shape[1])
        m.add(A @ P + P @ A.T + B @ Y + Y.T @ B.T + np.eye(n) < 0)
        m.add(lk.block([[W, Y], [lk.STAR, P]]) > 0)
        m.minimize(lk.trace(P) + lk.trace(W))
    solution = m.solve(time_limit=time_limit)
    return solution.status, _answer(task, solution.objective) if solution.is_feasible else None


def _answer(task, objective):
    return 1.0 if task == "stability" else objective if task == "H∞ norm" else np.sqrt(max(objective, 0.0))


def through_cvxpy(task, A, B=None, C=None, D=None, *, time_limit):
    """The same LMIs, with the usual identity margins where they are homogeneous."""
    import cvxpy as cp

    n = len(A)
    P = cp.Variable((n, n), symmetric=True)

    def solved(objective, *lmis):
        problem = cp.Problem(cp.Minimize(objective), [(lmi + lmi.T) / 2 >> 0 for lmi in lmis])
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(solver="CLARABEL", time_limit=time_limit)
        except cp.SolverError:
            return "unknown", None
        return problem.status, _answer(task, problem.value) if problem.status.startswith("optimal") else None

    if task == "stability":
        return solved(0, P - np.eye(n), -A.T @ P - P @ A - np.eye(n))
    if task == "decay rate":
        low, high = 0.0, -np.trace(A) / n
        time_limit /= 10
        while high - low > 1e-3 * high > 1e-12:
            rate = (low + high) / 2
            holds = solved(0, P - np.eye(n), -A.T @ P - P @ A - 2 * rate * P)[0] == "optimal"
            low, high = (rate, high) if holds else (low, rate)
        return "feasible", low or None
    if task == "H∞ norm":
        gamma = cp.Variable()
        into, out = gamma * np.eye(B.shape[1]), gamma * np.eye(len(C))
        return solved(
            gamma, P, -cp.bmat([[A.T @ P + P @ A, P @ B, C.T], [B.T @ P, -into, D.T], [C, D, -out]])
        )
    if task == "H2 norm":
        return solved(cp.trace(C @ P @ C.T), P, -A @ P - P @ A.T - B @ B.T)
    Y, W = cp.Variable((B.shape[1], n)), cp.Variable((B.shape[1],) * 2, symmetric=True)
    decay = A @ P + P @ A.T + B @ Y + Y.T @ B.T + np.eye(n)
    return solved(cp.trace(P) + cp.trace(W), -decay, cp.bmat([[W, Y], [Y.T, P]]))
