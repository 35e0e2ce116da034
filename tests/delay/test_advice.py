"""What a result says beside its guarantee: its traps, its ceilings, and what to try next."""

from dataclasses import replace

import numpy as np
import pytest

import lmikit as lk
from formulations import delay

SCALAR = delay.DelayProblem([[0]], [1], [0, 0.1], gains=[-1])
SPEC = "A = [[0, 1], [0, -10]]\nB = [0, 1]\ndelays = [0.01, 0.05]\n"


def test_max_delay_names_the_constant_limit_and_a_tighter_option():
    result = delay.max_delay(SCALAR)
    assert result.summary()["constant_delay_limit"] == pytest.approx(np.pi / 2, rel=1e-3)
    assert "fails at about 1.57 s" in str(result) and not result.advice
    A = [[-0.1, 0.1, 0, 0], [0, -10 / 3, 10 / 3, 0], [-200, 0, -10, 0], [21, 0, 0, 0]]
    loose = delay.max_delay(delay.DelayProblem(A, [0, 0, 10, 0], [0, 1], gains=[-4.2, 0, 0, -0.2]), tol=0.01)
    assert loose.constant_delay_limit == pytest.approx(8.16, abs=0.01)
    assert "To do better: try --method wirtinger-refined --parts 2" in str(loose)


def test_the_constant_limit_of_a_period():
    result = delay.max_delay(replace(SCALAR, delays=[0, 0], period=0.1), vary="period", tol=0.01)
    assert result.max_period < result.constant_delay_limit == pytest.approx(2, rel=1e-3)


def test_no_answer_names_what_to_try():
    assert "--method wirtinger-refined" in delay.analyze(replace(SCALAR, delays=[0, 1.5])).reason
    assert "try other gains" in delay.analyze(replace(SCALAR, delays=[0, 1.6])).reason
    assert not delay.analyze(SCALAR, alpha=0.01).advice


@pytest.mark.parametrize("A", [[[0.9987, 0.019], [-0.124, 0.9035]], [[1, 0.02], [0, 1]], [[0.95]]])
def test_a_discrete_looking_plant_gets_a_warning(A):
    with pytest.warns(UserWarning, match="looks like a discrete-time model"):
        delay.design(delay.DelayProblem(A, np.ones(len(A)), [0, 0.01]), alpha=0.1, time_scale=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("A", [[[0, 1], [0, 0]], [[0, 1], [-1, 0]], [[0, 1], [1, 0]], [[1]]])
def test_ordinary_plants_get_none(A):
    delay.design(delay.DelayProblem(A, np.eye(len(A))[-1], [0, 0.01]), alpha=0.1, time_scale=1)


def test_a_sample_time_is_not_to_be_renamed(tmp_path):
    (tmp_path / "spec.toml").write_text(SPEC + "Ts = 0.02")
    with pytest.raises(lk.LmiError, match="If A and B are continuous already") as error:
        delay.load_spec(tmp_path / "spec.toml")
    assert "is period" not in str(error.value)


def test_measured_outputs_are_not_ignored_in_silence(tmp_path):
    (tmp_path / "spec.toml").write_text(SPEC + "C = [[1, 0]]")
    with pytest.warns(UserWarning, match="C is ignored"):
        result = delay.design(delay.load_spec(tmp_path / "spec.toml"), alpha=1)
    assert "the whole state is measured" in str(result)


def test_the_supervisor_points_to_the_predictor(tmp_path):
    slow_link = delay.DelayProblem([[0, 1], [19.6, -0.2]], [0, 4], [0.005, 0.4], period=0.02)
    assert 'controller = "predictor"' in delay.design(slow_link, time_scale=0.2).reason
    poor = delay.design(replace(slow_link, delays=[0.005, 0.05]), time_scale=0.2, tol=0.1)
    assert 'controller = "predictor"' in poor.advice
    (tmp_path / "spec.toml").write_text(SPEC + "C = [[1, 0]]")
    with pytest.warns(UserWarning, match='controller = "predictor"'):
        delay.load_spec(tmp_path / "spec.toml")
