"""Stability, decay rate, both norms and H2 feedback on COMPleib's plants, against answers without LMIs."""

import time
from collections import Counter

import pytest
from plants import read_plants
from textbook import judged, tasks, through_classic, through_cvxpy, through_model


def tally(route, plants, time_limit, report):
    counts, started, longest = Counter(), time.perf_counter(), 0.0
    for name, plant in plants:
        for task, matrices, truth in tasks(plant):
            before = time.perf_counter()
            status, value = route(task, *matrices, time_limit=time_limit)
            longest = max(longest, seconds := time.perf_counter() - before)
            if len(plant["A"]) > 40:
                report(f"  {name}, {task}: {seconds:.0f} s")
            counts[verdict := judged(task, truth, status, value)] += 1
            if verdict != "right" and route is not through_cvxpy:
                report(f"  {name}, {task}: {verdict}; {status} at {value}, for {truth:.6g}")
    seconds = time.perf_counter() - started
    report(f"Textbook tasks {route.__name__}: {dict(counts)} in {seconds:.0f} s, at most {longest:.1f} s")
    return counts


@pytest.mark.parametrize(
    ("route", "share"),
    [(through_classic, 1.0), (through_model, 0.99), (through_cvxpy, 0.0)],
    ids=["classic", "model", "cvxpy"],
)
def test_plants_of_up_to_40_states(route, share, compleib, benchmark, report):
    counts = benchmark.pedantic(tally, (route, read_plants(compleib, 40), 30, report))
    assert counts["right"] >= max(share * counts.total(), 1)
    assert route is through_cvxpy or not counts["wrong"]


@pytest.mark.parametrize("route", [through_classic, through_model], ids=["classic", "model"])
def test_the_82_state_distillation_tower(route, compleib, benchmark, report):
    tower = [(name, plant) for name, plant in read_plants(compleib, 82) if name == "BDT2"]
    assert benchmark.pedantic(tally, (route, tower, 120, report))["right"] == 5
