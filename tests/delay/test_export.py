"""Exports: the compiled C against the Python supervisor, and every bit of the arrays."""

import ctypes
import re
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import lmikit as lk
from formulations import delay
from formulations.delay.cli.main import main

DATA = Path(__file__).parents[1] / "data"
PLANT = delay.DelayProblem(
    [[0.2, 1, 0], [0, -1, 1], [0, 0, -2]], [[0, 0], [1, 0], [0, 1]], [0.01, 0.04, 0.08]
)
NETWORKS = {
    "continuous": {},
    "exact": {"period": [0.09, 0.1], "max_losses": 1},
    "overtaking": {"period": 0.03, "max_losses": 2},
}
HOSTILE = "*/ int broken = ; /* \\\n#error x\r??/\n%}\ndisp(1) $name \u2028"


@cache
def controller(network):
    return delay.design(replace(PLANT, **NETWORKS[network]), alpha=0.5, time_scale=0.5)


class State(ctypes.Structure):
    _fields_ = (
        ("input", ctypes.c_double * 2),
        *((name, ctypes.c_int) for name in ("mode", "in_range", "too_many_lost")),
        *((name, ctypes.c_ulong) for name in ("switches", "dropped")),
        ("has_packet", ctypes.c_int),
        ("newest", ctypes.c_double),
        ("restarts", ctypes.c_ulong),
        ("private", ctypes.c_double * 8),
    )


def compiled(result, folder):
    delay.export(result, folder / "loop.c", name="loop", title=HOSTILE)
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O2", "-ffreestanding", "-nostdinc"]
    subprocess.run(["cc", *strict, "-shared", "-fPIC", "loop.c", "-o", "loop.so"], cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "loop.so"))


@pytest.mark.filterwarnings("ignore::formulations.delay.DelayOutOfRange")
@pytest.mark.parametrize("network", NETWORKS)
def test_the_c_supervisor_follows_the_python_one(network, tmp_path):
    result, random = controller(network), np.random.default_rng(0)
    library, state, supervisor = compiled(result, tmp_path), State(), delay.Supervisor(result)
    library.loop_init(pointer := ctypes.byref(state))
    period = result.problem.packets.longest if result.problem.packets else 0.1
    sent = np.cumsum(period * random.choice([0.5, 1, 1, 1, 1, 2, 3, 7], 2000))
    latencies = random.choice([0.0, 0.01, 0.04, 0.08, 0.2, *random.uniform(0.01, 0.08, 20)], 2000)
    seen, double, offsets = set(), ctypes.c_double, np.zeros(2)
    for arrived, when, latency in sorted(zip(sent + latencies, sent, latencies, strict=True)):
        x = random.normal(size=3)
        if random.random() < 0.02:  # both clocks jump, or the sender's alone, or one is set by the other
            offsets = random.choice([-100, -0.2, 3]) * np.array([1, random.integers(2)]) + offsets[1]
        when, arrived = offsets + np.array(
            [when + random.choice([0, -2, 1e6], p=[0.97, 0.02, 0.01]), arrived]
        )
        if network == "continuous":
            u, answer = (
                supervisor.control(x, latency),
                library.loop_control(pointer, (double * 3)(*x), double(latency)),
            )
        else:
            supervisor.hold(arrived)
            library.loop_hold(pointer, double(arrived))
            assert state.too_many_lost == supervisor.too_many_lost
            u = supervisor.receive(x, when, arrived)
            answer = library.loop_receive(pointer, (double * 3)(*x), double(when), double(arrived))
        assert list(state.input) == pytest.approx(u, rel=1e-12, abs=1e-12)
        facts = (supervisor.last.mode, supervisor.last.in_range, supervisor.too_many_lost)
        assert (state.mode, answer, state.too_many_lost) == facts
        assert (state.switches, state.dropped) == (supervisor.switches, supervisor.dropped)
        assert state.restarts == supervisor.restarts
        seen.add(facts)
    assert (state.restarts > 10) == (network != "continuous")
    assert len(seen) >= (4 if network == "continuous" else 5) and (state.dropped > 0) == (
        network != "continuous"
    )
    before = list(state.input)
    library.loop_control(pointer, (double * 3)(np.nan, 0, 0), double(0.02))
    assert list(state.input) == before


def test_every_format_keeps_every_bit_and_states_the_guarantee(tmp_path):
    result = controller("exact")
    for suffix in (".c", ".m", ".mat", ".npz"):
        delay.export(result, tmp_path / f"gains{suffix}", title=HOSTILE)
    both = [*result.gains.flat, *result.input_gains.flat]
    source, script = ((tmp_path / name).read_text() for name in ("gains.c", "gains.m"))
    assert [float.fromhex(text) for text in re.findall(r"(-?0x\S+), /\*", source)][3:] == both
    code = [line for line in script.splitlines() if not line.startswith("%")]
    assert code[0] == "export_version = [1.0];" and script.isascii() and "%}" not in script
    pages = "".join(re.findall(r"gains = cat\(3, (.*?)\);", "".join(code)))
    assert [float(text) for text in re.findall(r"-?\d[\d.e+-]*", pages)] == both
    mat, npz = loadmat(tmp_path / "gains.mat"), np.load(tmp_path / "gains.npz")
    assert np.array_equal(mat["gains"][:, :, 1], result.gains[1]) and np.array_equal(
        npz["input_gains"], result.input_gains
    )
    for text in (source, script, mat["guarantee"].item(), str(npz["guarantee"])):
        assert "Decay rate alpha" in text and "at most 1 lost in a row" in text


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize("network", ["continuous", "exact"])
def test_an_export_read_as_a_spec_is_the_same_loop(tmp_path, suffix, network):
    delay.export(controller(network), tmp_path / f"gains{suffix}")
    assert delay.load_spec(tmp_path / f"gains{suffix}").to_dict() == controller(network).problem.to_dict()


def test_version_1_exports_still_open():
    problem = delay.load_spec(DATA / "export-v1.npz")
    assert (problem.packets, problem.input_gains.shape) == ((0.09, 0.1, 1), (2, 2, 2))


def test_only_a_guarantee_is_exported(tmp_path, command):
    with pytest.raises(lk.LmiError, match="no guarantee to export"):
        delay.export(replace(controller("continuous"), alpha=50), tmp_path / "loop.c")
    saved = DATA / "result-v1-jensen.json"
    assert command(main, "export", saved, "--output", tmp_path / "loop.txt")[0] == 2
    assert command(main, "export", saved, "--output", tmp_path / "loop.c", "--name", "a;b")[0] == 2
    assert list(tmp_path.iterdir()) == []
    assert command(main, "export", saved, "--output", tmp_path / "loop.c")[0] == 0


def test_an_output_named_like_a_mat_file_is_one(tmp_path, command):
    status, _, error = command(main, "design", "dc-motor", "--alpha", 1, "--output", tmp_path / "gains.mat")
    assert (status, loadmat(tmp_path / "gains.mat")["gains"].shape) == (0, (1, 2, 3))
    assert "without the certificate" in error
