"""Solves per search at tolerance 1e-3, by the margin's root and by plain bisection from the same start."""

import numpy as np
from problems import generator_ring

import lmikit as lk
from formulations import delay


def searches():
    for name in delay.EXAMPLES:
        problem = delay.load_spec(name)
        yield f"design {name}", lambda how, p=problem: delay.design(p, time_scale=1, search=how), "alpha"
        yield f"analyze {name}", lambda how, p=problem: delay.analyze(p, search=how), "alpha"
        yield f"max-delay {name}", lambda how, p=problem: delay.max_delay(p, search=how), "max_delay"
    ring = delay.DelayProblem(*generator_ring(3), [0.02, 0.05, 0.11], mu=1.4)
    yield "design ring", lambda how: delay.design(ring, time_scale=1, search=how), "alpha"
    for seed in range(4):
        model, A = lk.Model(), np.random.default_rng(seed).normal(size=(6, 6)) - 4 * np.eye(6)
        P, alpha = model.symmetric("P", 6), model.parameter("alpha")
        model.add(P > 0)
        model.add(A.T @ P + P @ A + 2 * alpha * P < 0)
        yield (
            f"Lyapunov {seed}",
            lambda how, m=model, a=alpha: lk.bisect(m, maximize=a, lower=0, method=how),
            "value",
        )


def test_solves_per_search(benchmark, report):
    def count():
        counts = {}
        for name, search, attribute in searches():
            root, plain = search("root"), search("bisection")
            assert abs(getattr(root, attribute) - getattr(plain, attribute)) <= 1e-3
            counts[name] = len(root.history), len(plain.history)
        return counts

    counts = benchmark.pedantic(count)
    root, plain = np.sum(list(counts.values()), axis=0)
    report(
        f"solves per search: {root} against {plain} ({root / plain:.2f}); "
        + ", ".join(f"{n} {a}/{b}" for n, (a, b) in counts.items())
    )
    assert 2 * root <= plain
