"""Real plants with the standard delays: analysis of the Riccati gains, and a design beside them."""

from plants import regulated_loops

from formulations import delay


def test_analysis(benchmark, report, compleib):
    results = benchmark.pedantic(
        lambda: {n: delay.analyze(loop) for n, loop in regulated_loops(compleib, 60)}
    )
    for name, result in results.items():
        found = f"{result.alpha:.5g} of {result.ceiling:.5g}" if result.is_guaranteed else result.reason
        report(f"| {name} | {len(result.problem.A)} | {found} | {result.seconds:.1f} s |")
    assert max(result.seconds for result in results.values()) < 120
    assert all(delay.verify(result, exact=True) for result in results.values() if result.is_guaranteed)


def stopping_at(alpha):
    """A design keeps its best certificate, so the rest of its five minutes could not put it behind."""

    def progress(step):
        if step.certified is not None and step.certified >= alpha:
            raise KeyboardInterrupt

    return progress


def test_design(benchmark, report, compleib):
    def measure():
        behind = []
        for name, loop in regulated_loops(compleib, 40):
            if not (riccati := delay.analyze(loop)).is_guaranteed:
                continue
            # Where a pole that no input moves caps both, they agree to the search's tolerance.
            as_good = riccati.alpha - 1e-3 * min(1, riccati.alpha)
            designed = delay.design(loop, time_limit=300, progress=stopping_at(as_good))
            report(
                f"| {name} | {len(loop.A)} | {riccati.alpha:.5g} | {designed.alpha} | {designed.route} "
                f"| {designed.seconds:.0f} s |"
            )
            if not designed.is_guaranteed or designed.alpha < as_good:
                behind.append(name)
        return behind

    assert benchmark.pedantic(measure) == []
