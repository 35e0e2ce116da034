"""Every released name, signature, flag and JSON key still works. More may be added, but none required."""

import json
from pathlib import Path

import interface
import pytest

from formulations.delay.cli.main import main

DATA = Path(__file__).parent / "data"
RELEASES = sorted(DATA.glob("interface-*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def accepts_every_old_call(old, new):
    by_position = [parameter for parameter in old if parameter[1] in POSITIONAL]
    if [parameter[0] for parameter in new[: len(by_position)]] != [name for name, *_ in by_position]:
        return False
    added = [parameter for parameter in new if parameter[0] not in [name for name, *_ in old]]
    is_optional = all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    now = {name: (kind, default) for name, kind, default in new}
    return is_optional and all(
        name in now and now[name][0] == kind and default in (None, now[name][1])
        for name, kind, default in old
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_names_and_signatures(release):
    now = interface.public_names()
    released = {name: value for name, value in json.loads(release.read_text()).items() if " " not in name}
    assert released.keys() - now.keys() == set()
    assert [
        name for name, old in released.items() if old and not accepts_every_old_call(old, now[name])
    ] == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_flags(release):
    now = interface.flags()
    released = {name: value for name, value in json.loads(release.read_text()).items() if " " in name}
    for flag, (count, choices, was_required) in released.items():
        assert now[flag][0] == count and set(choices or []) <= set(now[flag][1] or []), flag
        assert was_required or not now[flag][2], flag
    commands = {tuple(flag.split()[:2]) for flag in released}
    added = [flag for flag in now.keys() - released.keys() if tuple(flag.split()[:2]) in commands]
    assert [flag for flag in added if now[flag][2]] == []


def test_a_changed_signature_is_noticed():
    def old(a, b=1, *, c=2): ...

    changed = [
        lambda b, a=1, *, c=2: 0,
        lambda a, b=1: 0,
        lambda a, b=1, *, c=3: 0,
        lambda a, b=1, *, c=2, d: 0,
    ]
    before = interface.parameters(old)
    assert not any(accepts_every_old_call(before, interface.parameters(new)) for new in changed)
    assert accepts_every_old_call(before, interface.parameters(lambda a, b=1, e=0, *, c=2, d=4: 0))


ANSWER = (
    "status alpha gains mu min_dwell_time decay_rate ceiling margin method time_scale solver solves seconds"
)
SPEC = DATA / "spec-v1.toml"


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        (["design", SPEC, "--alpha", 1], f"{ANSWER} reason delays"),
        (["analyze", SPEC, "--alpha", 1], f"{ANSWER} reason delays"),
        (["max-delay", SPEC, "--tol", 0.1], f"{ANSWER} reason delays max_delay"),
        (
            ["benefit", SPEC, "--time-scale", 1, "--tol", 0.1],
            "ratio break_even_dwell_time supervisory single",
        ),
        (["verify", DATA / "result-v1-jensen.json"], "status alpha holds exact margin reason"),
        (
            ["trace", "log.csv", "--spec", SPEC],
            "samples duration switches modes switch_times dwell_time chatter_bound rates time_in_mode",
        ),
    ],
)
def test_json_keys(command, arguments, keys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text("time_s,delay_ms\n0,31\n1,145\n2,40\n")
    status, output, _ = command(main, *arguments, "--json")
    assert (status, set(keys.split()) - json.loads(output).keys()) == (0, set())
