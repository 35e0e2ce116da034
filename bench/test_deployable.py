"""Designs for a cost and for model error, against the LQR's gain, on COMPleib's small plants."""

from dataclasses import replace
from statistics import median

from plants import regulated_loops
from processes import run

from formulations import delay


def test_cost_near_the_floor(benchmark, report, compleib):
    def measure():
        loops = {
            name: loop
            for name, loop in regulated_loops(compleib, 8)
            if delay.analyze(loop, alpha=0).is_guaranteed
        }
        return {name: delay.design(replace(loop, Q=1, R=1)) for name, loop in loops.items()}

    results = benchmark.pedantic(measure)
    ratios = {name: result.cost / result.cost_floor for name, result in results.items()}
    worst, seconds = max(ratios, key=ratios.get), [result.seconds for result in results.values()]
    report(
        f"cost over floor, {len(ratios)} plants: median {median(ratios.values()):.4f}, "
        f"worst {ratios[worst]:.4f} ({worst}); median {median(seconds):.1f} s, at most {max(seconds):.1f} s"
    )
    report(
        f"least breaking error of those designs: {min(r.breaking_error or 1 for r in results.values()):.3g}"
    )
    assert ratios[worst] <= 1.05 and all(delay.verify(result, exact=True) for result in results.values())


def test_cost_at_four_times_the_delays(benchmark, report, compleib):
    def measure():
        loops = {name: replace(loop, Q=1, R=1) for name, loop in regulated_loops(compleib, 8, stretch=4)}
        return {
            name: (delay.design(loop).cost, delay.analyze(loop, alpha=0).cost) for name, loop in loops.items()
        }

    costs = benchmark.pedantic(measure)
    ratios = [ours / theirs for ours, theirs in costs.values() if theirs is not None]
    rescued = [name for name, (ours, theirs) in costs.items() if ours is not None and theirs is None]
    report(
        f"cost over the LQR's, 4x delays, {len(ratios)} plants: {min(ratios):.3f} to {max(ratios):.6f}, "
        f"median {median(ratios):.3f}; only the design is certified on {rescued}, of {len(costs)}"
    )
    assert max(ratios) <= 1


def test_robust_rates(benchmark, report, compleib):
    def measure(uncertainty):
        pairs = {}
        for name, loop in regulated_loops(compleib, 8):
            if (riccati := delay.analyze(replace(loop, uncertainty=uncertainty))).is_guaranteed:
                pairs[name] = delay.design(riccati.problem, time_limit=20), riccati
        return pairs

    for uncertainty, pairs in benchmark.pedantic(lambda: {u: measure(u) for u in (0.01, 0.05)}).items():
        ratios = {name: ours.alpha / theirs.alpha for name, (ours, theirs) in pairs.items()}
        worst, limited = min(ratios, key=ratios.get), sum(ours.seconds >= 20 for ours, _ in pairs.values())
        report(
            f"rate over the LQR's at {uncertainty:.0%}, {len(ratios)} plants: "
            f"median {median(ratios.values()):.2f}, "
            f"least {ratios[worst]:.4f} ({worst}); {limited} reached the limit of 20 s"
        )
        assert ratios[worst] >= 1 - 1e-3  # the searches' tolerance
        assert all(
            delay.verify(ours, exact=True) and (ours.breaking_error or 1) > uncertainty
            for ours, _ in pairs.values()
        )


def test_the_breaking_errors_share_of_the_command(race, report, current):
    result = delay.design(delay.load_spec("nine-bus"), time_scale=1)
    times = race(
        {
            "search": lambda: replace(result).breaking_error,
            "command": lambda: run(*current, "design", "nine-bus", "--time-scale", 1, "--json"),
        },
        7,
    )
    share = times["search"] / (times["command"] - times["search"])
    report(f"breaking error: {1e3 * times['search']:.0f} ms, which adds {share:.1%} to the nine-bus command")
    assert share <= 0.05
