"""The running supervisor when its packets' clock jumps, and when packets are stale."""

import numpy as np
import pytest

from formulations import delay

PROBLEM = delay.DelayProblem([[1]], [1], [0.005, 0.06], period=0.02, gains=[-3])
pytestmark = pytest.mark.filterwarnings("ignore::formulations.delay.DelayOutOfRange")


def running():
    supervisor = delay.Supervisor(PROBLEM)
    feed(supervisor, 100 + 0.02 * np.arange(-9, 1))
    return supervisor


def feed(supervisor, sent, arrived=None):
    """For each packet, whether it set the input, and whether the supervisor was in range."""
    facts = []
    for stamps in zip(sent, np.add(sent, 0.01) if arrived is None else arrived, strict=True):
        x = supervisor.input[0] / -3 + 1
        facts.append((supervisor.receive([x], *stamps)[0] == -3 * x, supervisor.last.in_range))
    return tuple(map(list, zip(*facts, strict=True)))


def test_a_restart_of_the_shared_clock_is_flagged_and_survived():
    supervisor = running()
    with pytest.warns(delay.ClockJumped):
        taken, in_range = feed(supervisor, 0.02 * np.arange(5))
    assert (taken, in_range) == ([False, False, True, True, True], [False, False, False, True, True])
    assert supervisor.restarts == 1
    assert feed(supervisor, [100.02], [0.095]) == ([False], [False])  # a straggler with an old stamp
    assert feed(supervisor, [0.1]) == ([True], [True])


def test_a_restart_of_the_senders_clock_alone_stays_flagged():
    supervisor, steps = running(), 0.02 * np.arange(6)
    assert feed(supervisor, steps, 100.03 + steps) == ([False] * 2 + [True] * 4, [False] * 6)


def test_a_corrupt_stamp_from_the_future_freezes_nothing():
    supervisor = running()
    assert feed(supervisor, [1e9, 100.04], [100.03, 100.05]) == ([False, True], [False, True])


def test_a_burst_of_stale_packets_is_dropped():
    supervisor, steps = running(), np.arange(8)
    assert feed(supervisor, 99 + 0.02 * steps, 100.011 + 1e-4 * steps) == ([False] * 8, [False] * 8)
    assert feed(supervisor, [100.02]) == ([True], [True]) and supervisor.restarts == 0


def test_a_slow_second_path_never_takes_over():
    supervisor = running()
    for now in 100.02 + 0.02 * np.arange(10):
        assert feed(supervisor, [now, now - 1], [now + 0.01, now + 0.015])[0] == [True, False]


@pytest.mark.parametrize(("latency", "in_range"), [(0.045, True), (0.095, False)])
def test_an_overtaken_packet_raises_the_alarm_only_out_of_range(latency, in_range):
    assert feed(running(), [100.015 - latency], [100.015]) == ([False], [in_range])


def test_hold_notices_a_clock_that_went_back_and_a_first_packet_that_never_comes():
    supervisor, fresh = running(), delay.Supervisor(PROBLEM)
    with pytest.warns(delay.ClockJumped):
        supervisor.hold(0.0)
    fresh.hold(5.0)
    with pytest.warns(delay.TooManyLosses):
        fresh.hold(5.1)
    assert not supervisor.last.in_range and fresh.too_many_lost
