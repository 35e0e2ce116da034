"""The supervisor, simulations and plots."""

import numpy as np
import pytest

import lmikit as lk
from formulations import delay

MOTOR = delay.load_spec("dc-motor")


def test_the_supervisor_picks_gains_by_interval():
    supervisor = delay.Supervisor(MOTOR)
    assert [supervisor.select(lag).mode for lag in (0.02, 0.0699, 0.07, 0.2, 0.3)] == [0, 0, 1, 2, 2]
    assert supervisor.switches == 2
    assert supervisor.control([1, 2], 0.1) == pytest.approx([-1035.9 - 203])


@pytest.mark.parametrize(("lag", "mode"), [(0.01, 0), (0.31, 2), (np.nan, 2)])
def test_leaving_the_certified_range_is_said_once(lag, mode):
    supervisor = delay.Supervisor(MOTOR)
    with pytest.warns(delay.DelayOutOfRange) as caught:
        selections = [supervisor.select(value) for value in (0.1, lag, lag)]
    assert ([s.in_range for s in selections], selections[-1].mode, len(caught)) == (
        [True, False, False],
        mode,
        1,
    )


def test_simulations_are_seeded():
    first, again, other = (delay.simulate(MOTOR, seed=seed).states for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_recorded_delay_outside_the_range_has_no_bound():
    result = delay.analyze(MOTOR, alpha=1)
    inside, outside = (
        delay.simulate(result, delay.DelayTrace([5, 6, 7], [0.05, last, 0.1])) for last in (0.25, 0.4)
    )
    assert (inside.times[-1], inside.modes[0], inside.modes[-2]) == (2, 0, 2)
    assert inside.bound is not None and outside.bound is None and not outside.in_range


def test_the_figure_shows_both_controllers(tmp_path):
    run = delay.simulate(delay.analyze(MOTOR, alpha=1))
    single = delay.resimulate(run, delay.design(delay.single_mode(MOTOR), alpha=1))
    assert np.array_equal(run.delays, single.delays)
    figure = delay.plot_simulation(run, single, path=tmp_path / "run.png", title=r"$\bad{ & <b>$")
    assert [ax.get_ylabel() for ax in figure.axes] == ["delay (ms)", "state", "mode", "|x|", "input"]
    assert np.array_equal(figure.axes[3].lines[1].get_ydata(), run.bound)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"x0": [1]}, "x0"),
        ({"runs": 0}, "runs"),
        ({"step": 1e-12}, "too many"),
        ({"delay": "markov"}, "rate matrix"),
        ({"delay": "x"}, "unknown delay"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(lk.LmiError, match=message):
        delay.simulate(MOTOR, **settings)
