"""Problems on which another solver beats the native one, and what `auto` picks for them."""

import numpy as np
import pytest
import scipy.sparse as sp
from problems import Lmikit, lyapunov

import lmikit as lk


def banded_lmi(side=300):
    """The least diagonal that makes a banded matrix semidefinite: chordal decomposition splits it."""
    random, model = np.random.default_rng(0), lk.Model()
    band = sp.diags_array([random.normal(size=side - k) for k in (1, 2)], offsets=[1, 2])
    D = model.diagonal("D", side)
    model.add(D >> band + band.T)
    model.minimize(lk.trace(D))
    return model


def sparse_lp(count=3000):
    model = lk.Model()
    x = model.full("x", count, 1)
    model.add(lk.entries(x[1:] + x[:-1]) >= np.random.default_rng(0).random(count - 1))
    model.add(lk.entries(x) >= 0)
    model.minimize(np.ones(count) @ x)
    return model


def least_squares(rows=200):
    random, model = np.random.default_rng(0), lk.Model()
    x, error = model.full("x", 20, 1), model.scalar("error")
    model.add(lk.norm(random.normal(size=(rows, 20)) @ x - random.normal(size=rows)) <= error)
    model.minimize(error)
    return model


def least_trace(side):
    model = lyapunov(Lmikit(), side).model
    model.minimize(lk.trace(model.variables["V0"]))
    return model


PROBLEMS = {
    "banded LMI of side 300": banded_lmi,
    "sparse LP, 3000 variables": sparse_lp,
    "least squares, a cone of size 201": least_squares,
    "3-state Lyapunov": lambda: least_trace(3),
    "30-state Lyapunov": lambda: least_trace(30),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_where_a_peer_wins(name, race, report):
    problem, answers = PROBLEMS[name]().compile(), {}
    solvers = ["auto", *lk.available_solvers()]
    times = race({s: lambda s=s: answers.update({s: lk.solve(problem, s, time_limit=5)}) for s in solvers}, 3)
    cells = [
        f"{s} {1e3 * times[s]:.0f} ms" + f" ({answers[s].status})" * (answers[s].status != "optimal")
        for s in solvers
    ]
    report(f"{name}: auto picks {answers['auto'].solver}; {', '.join(cells)}")
    assert answers["auto"].status == "optimal"
